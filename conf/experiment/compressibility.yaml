# @package _global_
# Fixation times in the plane, in a steady flow and in a random one. A Fisher front travels at 0.09 here.

N: 256
D: 2.0e-3
replicas: 100
snapshots: 0
t_max: 4000
record_every: 4
hydra:
  sweeper:
    params:
      flow: cellular,eddies
      flow.F: 0.03,0.1,0.3
      flow.kappa: 0,0.25,0.5,0.75,1
