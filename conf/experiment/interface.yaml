# @package _global_
# The weak sink with and without selection. Every replica keeps its densities.
defaults:
  - override /flow: sink

replicas: 400
snapshots: 400
t_max: 500
record_every: 4
flow:
  k: 0.075
hydra:
  sweeper:
    params:
      s: 0,0.3
