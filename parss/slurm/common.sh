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
