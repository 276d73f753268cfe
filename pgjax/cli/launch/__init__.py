"""Runs the points of a sweep as jobs, through submitit: as local processes, or on SLURM."""
