defaults:
  - submitit_slurm

partition: null  # the cluster's default
cpus_per_task: 8
mem_gb: 8
timeout_min: 240
