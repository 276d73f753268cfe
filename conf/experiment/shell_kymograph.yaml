# @package _global_
# One replica in turbulence, until it fixes.
defaults:
  - override /flow: shell

replicas: 1
snapshots: 1
t_max: 500
record_every: 0.1
flow:
  F: 0.05
