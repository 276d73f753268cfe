# @package _global_
# Fixation times in turbulence.
defaults:
  - override /flow: shell

replicas: 256
snapshots: 0
t_max: 4000
record_every: 4
hydra:
  sweeper:
    params:
      flow.F: 0.02,0.05,0.1,0.2,0.5,1
