"""Predicting strong and weak scaling: the cost model, calibrated by timings of one rank here."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from parss.errors import InputError
from parss.grid import Layout, split_grid
from parss.settings.declarations import Settings
from parss.stepping.cost import Network, step_cost
from parss.studies.bench.growth import resized, usual_growth_time, weak_copies
from parss.studies.bench.result import Benchmark, format_pair
from parss.studies.bench.timing import bench
from parss.surfaces.initial import tiled

RANK_COUNTS = tuple(1 << power for power in range(6, 15))
SAMPLE_SIDE = 512  # cells: enough to take as many iterations a step as the whole film
LARGEST_SIDE = 1024  # of a block that is timed; a larger one costs the same for each cell
Timer = Callable[[Settings], Benchmark]


class Projection(NamedTuple):
    """The predictions for one method, on those of RANK_COUNTS that the grid allows."""

    method: str  # a preconditioner, or a scheme that has none
    rows: list[dict[str, Any]]  # one step on the busiest rank, for each count
    limit: str  # why they end before RANK_COUNTS does, or empty
    sample: Benchmark


def timer_for(whole: Settings, start: float, grow_to: float, steps: int, warm_up: int) -> Timer:
    """Times the film itself, and in place of any part of it, a random start that has grown."""
    timed = functools.partial(bench, steps=steps, warm_up=warm_up)

    @functools.cache
    def timer(film: Settings) -> Benchmark:
        if film.n == whole.n:
            return timed(film, grow_to=grow_to)
        if film.initial not in ("random", "flat"):
            film = film.replace(initial="random", start_from=None)
        age = usual_growth_time(film.replace(t_start=0, t_end=2 * start), has_end=True)
        return timed(film.replace(t_start=0), grow_to=max(age, grow_to - film.t_start))

    return timer


def project(settings: Settings, timer: Timer, network: Network, *, weak: bool) -> list[Projection]:
    """Predict for the method that the run would use, and for those to compare it with."""
    sample = timer(resized(settings, settings.n, SAMPLE_SIDE))
    if not sample.iterates:
        return [_project(settings.scheme, settings, timer, network, weak)]
    # Long adaptive steps would need a polynomial of too high a degree.
    others = ["fft"] if settings.adaptive else ["polynomial", "fft"]
    return [
        _project(name, settings.replace(preconditioner=name), timer, network, weak)
        for name in dict.fromkeys([sample.preconditioner.split()[0], *others])
    ]


def _project(
    method: str, settings: Settings, timer: Timer, network: Network, weak: bool
) -> Projection:
    sample = timer(resized(settings, settings.n, SAMPLE_SIDE))
    rows: list[dict[str, Any]] = []
    for ranks in RANK_COUNTS:
        copies = weak_copies(settings, ranks) if weak else None
        whole = tiled(settings, None, copies or (1, 1))[0]
        try:
            layout = split_grid(whole.n, ranks, copies, fft=method == "fft")
        except InputError as error:
            return Projection(method, rows, str(error).partition(":")[0], sample)
        block = resized(settings, (max(layout.widths(0)), max(layout.widths(1))), LARGEST_SIDE)
        rows.append({"modelled": method} | predict(whole, layout, sample, timer(block), network))
    return Projection(method, rows, "", sample)


def predict(
    settings: Settings, layout: Layout, sample: Benchmark, block: Benchmark, network: Network
) -> dict[str, Any]:
    """A step like the sample's, on cores that are as fast as the timing of one `block` shows."""
    ranks, alone = math.prod(layout.process_grid), resized(settings, block.n, LARGEST_SIDE)
    modelled = step_cost(
        alone.replace(dt=block.mean_step), split_grid(block.n, 1), block.iterations_per_step
    )
    slowness = block.seconds / block.steps / modelled.arithmetic
    cost = step_cost(settings.replace(dt=sample.mean_step), layout, sample.iterations_per_step)
    waits = cost.waits(network)
    seconds = slowness * cost.arithmetic + float(waits.max())
    return {
        "ranks": ranks,
        "n": format_pair(settings.n),
        "messages": float(cost.messages[waits.argmax()]),
        "bytes": float(cost.bytes[waits.argmax()]),
        "seconds_per_step": seconds,
        "efficiency": 1e-9 * sample.ns_per_cell_step * math.prod(settings.n) / ranks / seconds,
    }
