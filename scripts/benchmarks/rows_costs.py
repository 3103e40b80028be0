"""Rows of measure.py: what iterations, cells and snapshots cost in the working tree."""

import functools
import os
import timeit
from collections.abc import Iterator
from typing import Any

import numpy as np
from case import CELLS
from lines import Line, in_turns, ratio
from machine import Machine

LARGE = 4096
EARLY_STEPS = (
    20  # Large grids are timed on early steps, which take more iterations than later ones.
)


def iterations(machine: Machine) -> Iterator[Line]:
    run = machine.run()
    yield Line("iterations a step, default run", run.iterations / run.steps)
    late = machine.bench(*machine.grid(CELLS), steps=200, warm_up=10_000)
    yield Line(f"iterations a step at t = {late['times'][0]:g}", late["iterations_per_step"])


def no_slope_selection(machine: Machine) -> Iterator[Line]:
    flags = ["--preset=no-slope-selection", *(["--t-end=2"] if machine.small else [])]
    machine.run(*flags, "--n=32", "--length=0.8")  # Its late steps have kernels of their own.
    before, preset, after = machine.run(), machine.run(*flags), machine.run()
    unit = (before.seconds + after.seconds) / 2
    yield ratio(
        "the preset no-slope-selection over the default run", [preset.seconds], [unit]
    ).noting(f"{preset.steps} steps, {preset.iterations} iterations")


def preconditioners(machine: Machine) -> Iterator[Line]:
    def seconds(kind: str, dt: float, **counts: int) -> float:
        flags = *machine.grid(CELLS), f"--dt={dt}", f"--preconditioner={kind}"
        return machine.bench(*flags, **counts)["seconds"]

    for dt, steps in ((0.001, 990), (0.3, 60)):
        for ranks in (1, 2):
            timers = (
                functools.partial(seconds, kind, dt, steps=steps, ranks=ranks)
                for kind in ("fft", "auto")
            )
            what = f"steps of {dt} on {ranks} rank(s): fft over auto"
            yield ratio(what, *in_turns(machine.turns(1), *timers))


def cell_cost(machine: Machine) -> Iterator[Line]:
    large, small = (_early(machine, n)["ns_per_cell_iteration"] for n in (LARGE, LARGE // 4))
    side = machine.side(LARGE)
    yield ratio(f"cost per cell and iteration, {side}² over {side // 4}²", [large], [small], "ns")


def steps_by_domain(machine: Machine) -> Iterator[Line]:
    flags = "--model=square", "--adaptive", "--rtol=1e-3", "--t-end=30", "--snapshots=none"
    large, small = (machine.run(*flags, *machine.grid(n), ranks=2) for n in (4 * CELLS, CELLS))
    what = f"steps to t = 30, {machine.side(4 * CELLS)}² over {machine.side(CELLS)}²"
    yield ratio(what, [large.steps], [small.steps], "steps").noting(
        f"iterations {large.iterations} / {small.iterations}"
    )


def memory(machine: Machine) -> Iterator[Line]:
    # Ten steps fill the history. The large ones bring in the coarse grids of multigrid.
    for ranks, flags in ((1, []), (2, []), (1, ["--dt=0.3", "--tol=1e-2"])):
        timing = machine.bench(*machine.grid(LARGE), *flags, steps=10, warm_up=0, ranks=ranks)
        what = f"peak bytes a cell less interpreters, {machine.side(LARGE)}², {ranks} rank(s)"
        detail = f"{timing['peak_bytes'] / 2**20:,.0f} MiB with them; {timing['preconditioner']}"
        yield Line(what, timing["peak_bytes_per_cell"], detail)


def snapshot(machine: Machine) -> Iterator[Line]:
    side = machine.side(LARGE)
    heights, path = np.random.default_rng(0).random((side, side)), machine.new_path("phi")

    def write() -> None:
        with path.open("wb") as file:
            file.write(heights.data)
            file.flush()
            os.fsync(file.fileno())

    def plain() -> float:
        path.unlink(missing_ok=True)
        return timeit.timeit(write, number=1)

    def ours() -> float:
        flags = *machine.grid(LARGE), "--tol=0.5"
        return machine.bench(*flags, steps=1, warm_up=0)["output_seconds"]

    what = f"a {side}² snapshot over a plain synced write"
    yield ratio(what, *in_turns(machine.turns(5), ours, plain))


@functools.cache
def _early(machine: Machine, cells: int) -> dict[str, Any]:
    return machine.bench(*machine.grid(cells), steps=EARLY_STEPS)
