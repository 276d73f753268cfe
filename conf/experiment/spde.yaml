# @package _global_
# Fixation times of the continuum equations, at two resolutions.
defaults:
  - override /model: spde

replicas: 400
snapshots: 0
t_max: 4000
record_every: 4
hydra:
  sweeper:
    params:
      flow: sine,shell
      model.cells: 256,512
      flow.F: 0.05,0.1,0.2
