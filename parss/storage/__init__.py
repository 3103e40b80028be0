"""Files: the run folder, snapshots, series, checkpoints and height maps."""
