#!/bin/bash
# A weak scaling ladder: time a grid that grows with the ranks (n and length are per rank) on each
# number of ranks, the largest first, and write the table and the plots.
#
# Arguments after the script's name are further settings, and --output among them names the folder.
# The job inherits the modules and variables of the shell that submits it.

#SBATCH --job-name=weak-scaling
#SBATCH --nodes=4
#SBATCH --exclusive
#SBATCH --time=01:00:00

python=(.venv/bin/python)
[[ -z ${PARSS_PYTHON:-} ]] || python=("$PARSS_PYTHON")
program=(-m parss)
launcher=srun  # srun or mpirun
output=runs/$SLURM_JOB_NAME
settings=(
    --grow-to=auto
    --weak
)
ladder=weak
rungs=()  # rising rank counts; if none, they double
rounds=1  # timings of each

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

if ((${#rungs[@]} == 0)); then
    # Double the ranks until a node is full, then the nodes until the job is.
    for ((count = 1; count < ranks_on_node[0]; count *= 2)); do rungs+=("$count"); done
    for ((count = ranks_on_node[0]; count < ranks; count *= 2)); do rungs+=("$count"); done
    rungs+=("$ranks")
fi

[[ $output == '~/'* ]] && output=$HOME/${output:2}  # as parss reads it
timings=$output/timings-$SLURM_JOB_ID
mkdir -p -- "$timings" || exit 2
settings+=(--output="$output" --json)

# Time $1 ranks into the file $2. That may fail, for lack of memory above all.
time_rung() {
    if (($1 > ranks)); then
        echo "the job has only $ranks ranks" >&2
        return 1
    fi
    use_ranks "$1"
    if "${launch[@]}" "${python[@]}" "${program[@]}" bench "${settings[@]}" >"$2.part"; then
        mv -- "$2.part" "$2"
    else
        rm -- "$2.part"
        return 1
    fi
}

# The results are written again after each rung, so that the time limit loses only the one under way.
status=0 table='no rung was timed'
trap 'echo "$table"' EXIT
for ((round = 1; round <= rounds; round++)); do
    for ((index = ${#rungs[@]} - 1; index >= 0; index--)); do
        count=${rungs[index]} name=ranks-${rungs[index]}
        ((round == 1)) || name+=-$round
        echo "timing $count of $ranks ranks, round $round of $rounds"
        if time_rung "$count" "$timings/$name.json"; then
            latest=$("${python[@]}" -m parss scaling "$ladder" --collect="$timings" \
                --output="$output") && table=$latest || status=$?
        else
            echo "the rung of $count ranks failed" >&2
            status=1
        fi
    done
done
exit "$status"
