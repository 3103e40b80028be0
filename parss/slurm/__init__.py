"""SLURM job scripts: the one source of `parss slurm` and of the ready scripts in slurm/."""
