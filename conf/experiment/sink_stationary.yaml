# @package _global_
# The stationary population at the points of the sink sweep.
defaults:
  - override /flow: sink

f0: 1
stop_at_fixation: false
snapshots: 0
replicas: 32
t_max: 520
hydra:
  sweeper:
    params:
      flow.k: 0.075,0.1,0.15,0.25,0.5,1,2
