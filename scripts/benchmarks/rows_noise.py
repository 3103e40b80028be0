"""Rows of measure.py: the exponential scheme's step of the noisy KPZ equation."""

import functools
import json
import math
import statistics
import timeit
from collections.abc import Iterator

import numpy as np
from case import CELLS
from lines import Line, in_turns, ratio
from machine import SCRIPTS, Machine

DT, KPZ = 0.02, 2  # The step that parss derives for this λ, at ν = D = h = 1.
EQUATION = "--model=linear", "--tension=1", "--epsilon=0", "--noise=1", f"--kpz={KPZ}", f"--dt={DT}"
BLOCK, LARGE = 64, 4096
CELL_STEPS = 2**27  # in one timing


def _bench(machine: Machine, shape: tuple[int, int], ranks: int = 1, steps: int = 0) -> dict:
    flags = *EQUATION, "--initial=flat", "--spacing=1", f"--n={shape[0]}x{shape[1]}"
    return machine.bench(*flags, steps=steps or CELL_STEPS // math.prod(shape), ranks=ranks)


def _nanoseconds(machine: Machine, shape: tuple[int, int], ranks: int = 1) -> float:
    """For one step of one cell, on the core that holds it."""
    timing = _bench(machine, shape, ranks)
    return 1e9 * timing["seconds"] / timing["steps"] / math.prod(shape) * ranks


def _usual(machine: Machine) -> float:
    return _nanoseconds(machine, (machine.side(CELLS),) * 2)


def py_pde(machine: Machine) -> Iterator[Line]:
    """One line for each of its backends. Its step is Euler's, with one stage to parss's two."""
    side = machine.side(CELLS)

    def peer() -> dict:
        flags = f"--n={side}", f"--dt={DT}", f"--kpz={KPZ}", "--steps=100"
        return json.loads(machine.launch(SCRIPTS / "py_pde_peer.py", *flags)[1])

    reports, own = in_turns(machine.turns(3), peer, functools.partial(_usual, machine))
    for backend in reports[0]["seconds"]:
        theirs = [1e9 * report["seconds"][backend] / side**2 for report in reports]
        what = f"the KPZ step of py-pde {reports[0]['version']} with {backend} over ours, {side}²"
        yield ratio(what, theirs, own, "ns")


def normals(machine: Machine) -> Iterator[Line]:
    field = np.empty((machine.side(CELLS),) * 2)
    draw = functools.partial(np.random.default_rng(0).standard_normal, out=field)

    def drawing() -> float:
        return 1e9 * statistics.median(timeit.repeat(draw, number=1, repeat=100)) / field.size

    times = in_turns(machine.turns(5), functools.partial(_usual, machine), drawing)
    yield ratio("a noisy KPZ step over NumPy drawing its normals", *times, "ns")


def small_blocks(machine: Machine) -> Iterator[Line]:
    pair = functools.partial(_nanoseconds, machine, (2 * BLOCK, BLOCK), 2)
    times = in_turns(machine.turns(5), functools.partial(_usual, machine), pair)
    what = f"efficiency of two ranks of {BLOCK}², against one of {machine.side(CELLS)}²"
    yield ratio(what, *times, "ns")


def one_dimension(machine: Machine) -> Iterator[Line]:
    cells = machine.side(CELLS) ** 2
    for shape in (cells, 1), (1, cells):
        line = functools.partial(_nanoseconds, machine, shape)
        times = in_turns(machine.turns(3), line, functools.partial(_usual, machine))
        yield ratio(f"a noisy KPZ step on {shape[0]}x{shape[1]}, over a square", *times, "ns")


def memory(machine: Machine) -> Iterator[Line]:
    side = machine.side(LARGE)
    timing = _bench(machine, (side, side), steps=3)
    yield Line(f"peak bytes a cell with noise, {side}²", timing["peak_bytes_per_cell"])


ROWS = {
    "noise-py-pde": py_pde,
    "noise-normals": normals,
    "noise-small-blocks": small_blocks,
    "noise-one-dimension": one_dimension,
    "noise-memory": memory,
}
