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
