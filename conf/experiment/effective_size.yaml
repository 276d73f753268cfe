# @package _global_
# The effective size in sine flows that are too weak to change the density.
defaults:
  - override /flow: sine

model:
  lineages: true
  bins: 20
D: 1e-3
replicas: 256
snapshots: 0
t_max: 20000
record_every: 20
hydra:
  sweeper:
    params:
      flow.F: 0,0.003,0.006,0.01,0.015
