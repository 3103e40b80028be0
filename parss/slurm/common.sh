while (($#)); do
    case $1 in
        --output) output=${2:?--output needs a folder} && shift ;;
        --output=*) output=${1#*=} ;;
        *) settings+=("$1") ;;
    esac
    shift
done

if ! command -v "$python" >/dev/null; then
    echo "$python not found: set PARSS_PYTHON to the Python that has parss" >&2
    exit 2
fi

ranks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * SLURM_CPUS_ON_NODE))}
ranks_per_node=$(((ranks + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))

# Set `launch` to the command that starts some ranks on as few nodes as hold them.
use_ranks() {
    if [[ $launcher == mpirun ]]; then
        launch=(mpirun -n "$1")
    else
        # Without --kill-on-bad-exit, the others would wait for a dead rank until the time limit.
        launch=(srun --kill-on-bad-exit --cpus-per-task "${SLURM_CPUS_PER_TASK:-1}"
            --nodes $((($1 + ranks_per_node - 1) / ranks_per_node)) --ntasks "$1"
            --ntasks-per-node $(($1 < ranks_per_node ? $1 : ranks_per_node)))
    fi
}
