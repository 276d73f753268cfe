# @package _global_
# The sine flow near F = 0.1, where the population has two long-lived states.
defaults:
  - override /flow: sine

f0: 1
stop_at_fixation: false
snapshots: 0
replicas: 48
t_max: 1000
record_every: 2
hydra:
  sweeper:
    params:
      flow.F: 0.08,0.09,0.1,0.11
