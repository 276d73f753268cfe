# @package _global_
# Fixation times in the sine flow.
defaults:
  - override /flow: sine

replicas: 2000
snapshots: 0
t_max: 4000
record_every: 4
hydra:
  sweeper:
    params:
      flow.F: 0.02,0.05,0.1,0.2,0.5,1
