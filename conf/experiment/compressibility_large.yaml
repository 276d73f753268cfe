# @package _global_
# Two points of the compressibility sweep with four times the population. They outlast the transient of Z.
defaults:
  - override /flow: eddies

N: 1024
D: 2.0e-3
replicas: 48
snapshots: 0
t_max: 8000
record_every: 4
flow:
  F: 0.1
hydra:
  sweeper:
    params:
      flow.kappa: 0.5,1
