# @package _global_
# Where the winners are born in those flows. Lines mix in 1/(4π²D) = 25 generations, so a short run shows it.
defaults:
  - override /flow: sine

model:
  lineages: true
  bins: 20
D: 1e-3
replicas: 640
snapshots: 0
t_max: 150
record_every: 10
hydra:
  sweeper:
    params:
      flow.F: 0.003,0.006,0.015
