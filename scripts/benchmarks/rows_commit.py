"""Rows of measure.py: the working tree against a commit, each at its own default settings."""

import functools
import time
from collections.abc import Iterator

from case import CELLS, SPACING, relative_error
from lines import Line, in_turns, ratio
from machine import Machine

BLOCK = 64  # cells a side that each of 64 ranks has of the default film
FIRST_STEP = """
import sys, time, parss
def stop(_):
    global stepped
    stepped = time.time()
    return True
parss.run(n=sys.argv[1], length=sys.argv[2], output=sys.argv[3], observers=[stop])
print(stepped)
"""


def default_run(machine: Machine) -> Iterator[Line]:
    yield _whole_runs(machine, "default run", machine.turns(3))


def coarsening(machine: Machine) -> Iterator[Line]:
    flags = coarsening_flags(machine)
    for version in (machine.baseline, machine):
        compile_for_coarsening(version)
    yield _whole_runs(machine, "coarsening on one rank", machine.turns(1), *flags)


def coarsening_flags(machine: Machine) -> list[str]:
    return ["--preset=coarsening", *(["--t-end=2"] if machine.small else [])]


def compile_for_coarsening(machine: Machine, ranks: int = 1) -> None:
    """Late steps have kernels of their own, and a long run that compiles is timed again."""
    machine.run("--preset=coarsening", "--n=64", "--length=1.6", "--rtol=1e-3", ranks=ranks)


def _whole_runs(machine: Machine, what: str, turns: int, *flags: str) -> Line:
    versions = machine.baseline, machine
    old, new = in_turns(turns, *(functools.partial(one.run, *flags) for one in versions))
    seconds = ([run.seconds for run in runs] for runs in (old, new))
    return ratio(f"{what}, whole process: {_over(machine)}", *seconds).noting(
        f"steps {old[0].steps} / {new[0].steps}; "
        f"iterations {old[0].iterations} / {new[0].iterations}; "
        f"the last fields differ by {relative_error(new[0].phi, old[0].phi):.1e}"
    )


def large_step(machine: Machine) -> Iterator[Line]:
    """Fixed steps once the noise has decayed, when they take about four iterations."""
    for ranks in (1, 2):
        options = {"steps": 40, "warm_up": 90, "ranks": ranks}
        benches = (
            functools.partial(version.bench, *machine.grid(4 * CELLS), **options)
            for version in (machine.baseline, machine)
        )
        old, new = in_turns(machine.turns(3), *benches)
        each = ([1e3 * one["seconds"] / one["steps"] for one in side] for side in (old, new))
        what = f"a step at {machine.side(4 * CELLS)}² on {ranks} rank(s): {_over(machine)}"
        yield ratio(what, *each, "ms").noting(
            f"iterations {old[0]['iterations']} / {new[0]['iterations']}"
        )


def small_blocks(machine: Machine) -> Iterator[Line]:
    film = f"--n={2 * BLOCK}x{BLOCK}", f"--length={2 * BLOCK * SPACING}x{BLOCK * SPACING}"
    # Adaptive steps are timed once mounds have formed, as most steps of a long run are.
    for kind, flag, warm_up, steps in (
        ("fixed", "--no-adaptive", 10, 990),
        ("adaptive", "--adaptive", 500, 300),
    ):
        options = {"steps": steps, "warm_up": warm_up, "ranks": 2}
        benches = (
            functools.partial(version.bench, *film, "--ranks=2x1", flag, **options)
            for version in (machine.baseline, machine)
        )
        old, new = in_turns(machine.turns(5), *benches)
        each = ([1e6 * one["seconds"] / one["steps"] for one in side] for side in (old, new))
        what = f"{kind} step, two ranks of {BLOCK}²: {_over(machine)}"
        yield ratio(what, *each, "µs").noting(
            "iterations a step {:.2f} / {:.2f}; t = {:.3g} to {:.3g}".format(
                old[0]["iterations_per_step"], new[0]["iterations_per_step"], *new[0]["times"]
            )
        )


def start_warm(machine: Machine) -> Iterator[Line]:
    for version in (machine.baseline, machine):
        _to_first_step(version, cold=False)
    yield _start(machine, machine.turns(7), cold=False)


def start_cold(machine: Machine) -> Iterator[Line]:
    yield _start(machine, machine.turns(1), cold=True)


def _start(machine: Machine, turns: int, *, cold: bool) -> Line:
    versions = machine, machine.baseline
    new, old = in_turns(turns, *(functools.partial(_to_first_step, v, cold=cold) for v in versions))
    what = f"start to the first step's end, {'cold' if cold else 'warm'}"
    return ratio(f"{what}: the tree over {machine.baseline.tree.name}", new, old)


def _to_first_step(machine: Machine, *, cold: bool) -> float:
    side = machine.side(CELLS)
    cache = {"NUMBA_CACHE_DIR": str(machine.new_path("kernels"))} if cold else {}
    arguments, began = (side, side * SPACING, machine.new_path("run")), time.time()
    return float(machine.launch("-c", FIRST_STEP, *arguments, **cache)[1]) - began


def _over(machine: Machine) -> str:
    return f"{machine.baseline.tree.name} over the tree"
