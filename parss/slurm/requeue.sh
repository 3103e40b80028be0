# SLURM sends this shell SIGUSR1 before the time limit, and SIGTERM when it ends the job. The launcher
# passes SIGUSR1 on to the ranks, which write a checkpoint; SIGTERM would make it kill them.
child='' warned=false ended=false
trap 'interrupted=true warned=true; kill -USR1 "$child" 2>/dev/null' USR1
trap 'interrupted=true ended=true; kill -USR1 "$child" 2>/dev/null' TERM

use_ranks "$ranks"
launched=$(date +%s)
"${launch[@]}" "${python[@]}" "${program[@]}" "${work[@]}" --resume &
child=$!

# A signal ends `wait` early, while the ranks are still writing.
interrupted=true
while $interrupted; do
    interrupted=false
    wait "$child"
    status=$?
done
child=''

# With an array's first number alone, SLURM would take the whole array.
job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}

# The launcher's status is that of whichever rank ended first, or was killed, so the run is asked.
verdict=$(timeout --signal=KILL 120 "${python[@]}" -m parss.slurm.verdict --output="$output" \
    --launched="$launched" --status="$status" --warned="$warned" | tail -n 1)
if [[ ! $verdict =~ ^[0-9]+\  ]]; then
    verdict="$status the run's state cannot be read (launcher's status $status)"
fi
read -r status reason <<<"$verdict"

# Requeueing would bring a cancelled job back, and its ranks may end before this shell is told.
case $(squeue --noheader --states=all --jobs="$job" --format='%T %r' 2>/dev/null) in
    *TimeLimit) ended=false ;;
    COMPLETING* | CANCELLED*) ended=true ;;
esac

if ((status == 0)); then
    exit 0
elif $ended; then
    echo "not requeueing job $job: it was cancelled, or SLURM took it back" >&2
elif ((status != 75)); then
    echo "not requeueing job $job: $reason" >&2
else
    echo "requeueing job $job: $reason"
    scontrol requeue "$job" || echo "could not requeue: submit this script again to carry on" >&2
fi
exit "$status"
