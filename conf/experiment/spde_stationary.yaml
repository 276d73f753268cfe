# @package _global_
# The stationary population at the points of the spde sweep.
defaults:
  - override /model: spde

f0: 1
stop_at_fixation: false
snapshots: 0
replicas: 32
t_max: 160
hydra:
  sweeper:
    params:
      flow: sine,shell
      model.cells: 256,512
      flow.F: 0.05,0.1,0.2
