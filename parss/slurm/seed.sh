settings+=(--seed "$SLURM_ARRAY_TASK_ID")
output+=/seed-$SLURM_ARRAY_TASK_ID
