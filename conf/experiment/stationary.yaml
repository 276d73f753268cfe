# @package _global_
# The stationary population at the points of the sine and shell sweeps.

f0: 1
stop_at_fixation: false
snapshots: 0
replicas: 32
t_max: 160
hydra:
  sweeper:
    params:
      flow: sine,shell
      flow.F: 0.02,0.05,0.1,0.2,0.5,1
