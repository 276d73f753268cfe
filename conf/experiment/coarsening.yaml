# @package _global_
# Neutral coarsening without flow, in the three models that have space.
defaults:
  - override /flow: none

replicas: 100
snapshots: 100
t_max: 400
record_every: 8
hydra:
  sweeper:
    params:
      model: particles,spde,fkpp
