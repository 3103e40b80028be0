#!/bin/bash
# One run of parss, which requeues itself before each time limit until it is done. After a failure
# or scancel, submit it again and it carries on from its checkpoint.
#
# Arguments after the script's name are further settings, and --output among them names the folder.
# The job inherits the modules and variables of the shell that submits it.

#SBATCH --job-name=parss
#SBATCH --nodes=2
#SBATCH --exclusive
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

python=(.venv/bin/python)
[[ -z ${PARSS_PYTHON:-} ]] || python=("$PARSS_PYTHON")
program=(-m parss)
launcher=srun  # srun or mpirun
output=runs/$SLURM_JOB_NAME
settings=()

while (($#)); do
    case $1 in
        --output) output=${2:?--output needs a folder} && shift ;;
        --output=*) output=${1#*=} ;;
        *) settings+=("$1") ;;
    esac
    shift
done

if ! command -v -- "${python[0]}" >/dev/null; then
    echo "${python[0]} not found: name the Python that has parss, in PARSS_PYTHON or --python" >&2
    exit 2
fi

# The ranks on each node. SLURM lists counts as in 64(x3),48.
cpus_per_rank=${SLURM_CPUS_PER_TASK:-1}
counts=$SLURM_JOB_CPUS_PER_NODE divisor=$cpus_per_rank
if [[ -n ${SLURM_NTASKS:-}${SLURM_NTASKS_PER_NODE:-} ]]; then
    counts=$SLURM_TASKS_PER_NODE divisor=1
fi
ranks=0 ranks_on_node=()
for group in ${counts//,/ }; do
    IFS='(x)' read -r count _ repeats <<<"${group%)}"
    for ((node = 0; node < ${repeats:-1}; node++)); do
        ranks_on_node+=($((count / divisor)))
        ((ranks += count / divisor))
    done
done

# Set `launch` to the command that starts some ranks on as few nodes as hold them.
use_ranks() {
    if [[ $launcher == mpirun ]]; then
        launch=(mpirun -n "$1")
        # Intel's mpirun is a shell script around this program, and would die of SLURM's warning.
        if grep -qsI I_MPI_MPIRUN "$(command -v mpirun)"; then
            launch[0]=mpiexec.hydra
        fi
        return
    fi
    local nodes=0 held=0
    while ((held < $1)); do ((held += ranks_on_node[nodes++])); done
    # Without --kill-on-bad-exit, the others would wait for a dead rank until the time limit.
    launch=(srun --kill-on-bad-exit --cpus-per-task "$cpus_per_rank" --ntasks "$1" --nodes "$nodes")
    ((nodes == ${#ranks_on_node[@]})) || launch+=(--relative 0)
    if [[ -n ${SLURM_NTASKS_PER_NODE:-} ]]; then
        launch+=(--ntasks-per-node $(($1 < SLURM_NTASKS_PER_NODE ? $1 : SLURM_NTASKS_PER_NODE)))
    fi
}

work=(run "${settings[@]}" --output="$output")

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
