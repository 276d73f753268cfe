# @package _global_
# The potential flows of the compressibility sweep, with four times the population.

N: 1024
D: 2.0e-3
replicas: 64
snapshots: 0
t_max: 8000
record_every: 4
hydra:
  sweeper:
    params:
      flow: cellular,eddies
      flow.F: 0.03,0.1
      flow.kappa: 1
