# @package _global_
# Fixation times as the sine flow's forcing leaves 0.
defaults:
  - override /flow: sine

replicas: 300
snapshots: 0
t_max: 30000
record_every: 50
hydra:
  sweeper:
    params:
      flow.F: 0,0.001,0.003,0.01
