# @package _global_
# One path of the well-mixed Langevin pair.
defaults:
  - override /flow: none
  - override /model: langevin

N: 500
replicas: 1
t_max: 5000
record_every: 0.2
