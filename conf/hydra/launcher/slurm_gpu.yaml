# @package _global_
defaults:
  - submitit_slurm@hydra.launcher

devices: gpu  # a job without a working GPU fails instead of crawling on the CPU

hydra:
  launcher:
    partition: null  # the cluster's default
    gres: gpu:1
    cpus_per_task: 4
    mem_gb: 32
    timeout_min: 240
