"""Runs the points of a sweep as jobs: in joblib's workers, or through submitit, locally or on SLURM."""
