# @package _global_
# Density fluctuations of the SPDE without flow.
defaults:
  - override /flow: none
  - override /model: spde

f0: 1
stop_at_fixation: false
replicas: 16
snapshots: 16
t_max: 220
hydra:
  sweeper:
    params:
      model.cells: 128,256,512
