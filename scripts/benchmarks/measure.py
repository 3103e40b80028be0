"""Measure speed and memory, as ratios within this one run. Use two idle cores.

The two sides of a ratio are timed in turns, and a process that had to compile is timed again.
The first six rows hold the working tree against a commit, by default the last release. Rows are
printed as they come. Files go to a temporary folder inside the current one, so start it on the
file system whose speed matters.

Cost: about 40 minutes, most of it for `numpy` and the two long coarsening rows; 3 with --small.

    python scripts/benchmarks/measure.py [ROW ...] [--against COMMIT] [--turns 5] [--keep FOLDER]
"""

import sys

import rows_commit
import rows_costs
import rows_measures
import rows_model
import rows_noise
import rows_passes
import rows_peers
import rows_ranks
from machine import add_commit, add_dedalus, machine_parser, open_machine

ROWS = {
    "default": rows_commit.default_run,
    "coarsening": rows_commit.coarsening,
    "large-step": rows_commit.large_step,
    "small-blocks": rows_commit.small_blocks,
    "start-warm": rows_commit.start_warm,
    "start-cold": rows_commit.start_cold,
    "two-ranks-fixed": rows_ranks.fixed_steps,
    "two-ranks-coarsening": rows_ranks.coarsening_steps,
    "two-ranks-large": rows_ranks.large_grid,
    "two-ranks-whole-default": rows_ranks.whole_default_run,
    "two-ranks-whole-coarsening": rows_ranks.whole_coarsening,
    "weak": rows_ranks.weak,
    "model-shared-memory": rows_model.over_shared_memory,
    "model-tcp": rows_model.over_tcp,
    "model-constants": rows_model.constants,
    "rkc2": rows_peers.rkc2,
    "etdrk2": rows_peers.etdrk2,
    "peers": rows_peers.all_peers,
    "numpy": rows_peers.plain_numpy,
    "iterations": rows_costs.iterations,
    "no-slope-selection": rows_costs.no_slope_selection,
    "preconditioners": rows_costs.preconditioners,
    "cell-cost": rows_costs.cell_cost,
    "passes": rows_passes.passes,
    "steps-by-domain": rows_costs.steps_by_domain,
    "memory": rows_costs.memory,
    "snapshot": rows_costs.snapshot,
    "measures-time": rows_measures.time_share,
    "measures-size": rows_measures.memory_and_file,
    "measures-analyze": rows_measures.analysis,
    **rows_noise.ROWS,
}


def main() -> int:
    parser = machine_parser(__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)} [all]")
    parser.add_argument("--turns", type=int, help="timings of each side [1 to 7, by their cost]")
    add_commit(parser)
    add_dedalus(parser)
    options = parser.parse_intermixed_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"unknown row {unknown[0]}: choose from {', '.join(ROWS)}")
    if options.turns is not None and options.turns < 1:
        parser.error("--turns must be at least 1")
    status = 0
    with open_machine(options) as machine:
        processor = machine.bench("--n=32", "--length=0.8", steps=1, warm_up=0)["processor"]
        print(processor + ("; small grids, only to try the script" if options.small else ""))
        for name in options.rows or ROWS:
            try:
                for line in ROWS[name](machine):
                    print(line, flush=True)
            except RuntimeError as error:  # The other rows are still worth having.
                print(f"{name}: {error}", file=sys.stderr, flush=True)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
