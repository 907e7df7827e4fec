"""Running jobs: chunks of samples, executors, checkpoints, shards and Slurm."""
