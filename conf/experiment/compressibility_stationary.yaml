# @package _global_
# The stationary population at the points of the compressibility sweep.

N: 256
D: 2.0e-3
f0: 1
stop_at_fixation: false
snapshots: 0
replicas: 8
t_max: 100
hydra:
  sweeper:
    params:
      flow: cellular,eddies
      flow.F: 0.03,0.1,0.3
      flow.kappa: 0,0.25,0.5,0.75,1
