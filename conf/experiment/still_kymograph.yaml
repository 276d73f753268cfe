# @package _global_
# One replica without flow, until it fixes.
defaults:
  - override /flow: none

replicas: 1
snapshots: 1
t_max: 20000
record_every: 5
