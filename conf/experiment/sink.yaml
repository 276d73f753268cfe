# @package _global_
# Fixation times in the linear sink.
defaults:
  - override /flow: sink

replicas: 600
snapshots: 0
t_max: 2000
record_every: 5
hydra:
  sweeper:
    params:
      flow.k: 0.075,0.1,0.15,0.25,0.5,1,2
