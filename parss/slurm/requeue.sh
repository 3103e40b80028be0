# SLURM warns this shell before the time limit. The launcher passes the signal on to the ranks,
# which write a checkpoint and end with status 75. SIGTERM (scancel) reaches them by itself.
child='' cancelled=false
trap 'interrupted=true; kill -USR1 "$child" 2>/dev/null' USR1
trap 'interrupted=true; cancelled=true' TERM

use_ranks "$ranks"
"${launch[@]}" "$python" -m parss run "${settings[@]}" --output="$output" --resume &
child=$!

# A signal ends `wait` early, while the ranks are still writing.
interrupted=true
while $interrupted; do
    interrupted=false
    wait "$child"
    status=$?
done

# A failure would only fail again, so nothing but status 75 goes back into the queue.
if ((status == 75)) && ! $cancelled; then
    echo "requeueing job $SLURM_JOB_ID"
    # With an array's first number alone, scontrol would requeue the whole array.
    scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}" ||
        echo "could not requeue: submit this script again to carry on" >&2
fi
exit "$status"
