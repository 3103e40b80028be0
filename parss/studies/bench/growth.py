"""The film that a timing starts from: grown as in a run, and repeated over a large grid."""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from parss.film import Film
from parss.grid import Grid
from parss.parallel.world import World
from parss.settings.declarations import Settings
from parss.settings.schedules import reached
from parss.stepping.cost import FITTED_SIDE, length_scale

TILE_SIDE = 256  # cells, about
LATEST_TIME = 100.0  # at FITTED_SIDE and FITTED_EPSILON; later, the film holds too few mounds
MOST_FIXED_STEPS = 1000  # of growth: by then, the iterations of a fixed step have settled
SETTLING = 1.05  # Adaptive steps begin short, and regain their length as t grows by this factor.


def usual_growth_time(settings: Settings, *, has_end: bool) -> float:
    """The middle of a run whose grid is known, unless a tile cannot be grown that far."""
    start, half = settings.t_start, (settings.t_end - settings.t_start) / 2
    if not settings.adaptive:
        return start + min(half, MOST_FIXED_STEPS * settings.dt)
    scale, tile = length_scale(settings), resized(settings, settings.n, TILE_SIDE)
    side = max(length for length, cells in zip(tile.length, tile.n, strict=True) if cells > 1)
    latest = LATEST_TIME * scale**2 * (side / scale / FITTED_SIDE) ** 3  # Mounds grow as t^(1/3).
    return start + float(f"{min(half, latest) if has_end else latest / 10:.6g}")


def weak_copies(settings: Settings, ranks: int) -> tuple[int, int]:
    """How often weak scaling repeats one rank's block along x and y: near-square, or in a line."""
    along_y = max(y for y in range(1, math.isqrt(ranks) + 1) if ranks % y == 0)
    if 1 in settings.n:
        along_y = 1 if settings.n[1] == 1 else ranks
    return settings.ranks or (ranks // along_y, along_y)


def resized(settings: Settings, n: tuple[int, int], side: int) -> Settings:
    """A part of the film with `n` cells, but no more than a square of this `side` has."""
    most = side**2 if 1 in settings.n else side
    x, y = (min(max(cells, 2), most, whole) for cells, whole in zip(n, settings.n, strict=True))
    h_x, h_y = Grid(settings.n, settings.length).spacing
    if (x, y) == settings.n:
        return settings.replace(ranks=None)
    return settings.replace(n=(x, y), length=(x * h_x, y * h_y), ranks=None)


def from_grown_tiles(
    settings: Settings, copies: tuple[int, int], time: float, world: World
) -> Settings:
    """Settings that start at `time` from copies of one small film, which the first rank grows.

    Growing the whole film would cost as much as the run. Each of the grid's `copies` holds whole
    tiles, so that all rungs of a weak ladder take the same steps.
    """
    counts = [
        copy * max(1, round(cells / copy / TILE_SIDE))
        for cells, copy in zip(settings.n, copies, strict=True)
    ]
    n = [round(cells / count) for cells, count in zip(settings.n, counts, strict=True)]
    length = [side / count for side, count in zip(settings.length, counts, strict=True)]
    tile = settings.replace(n=n, length=length, ranks=None, preconditioner="auto")
    heights, start = world.on_first(lambda: _grown(tile, time))
    h_x, h_y = Grid(tile.n, tile.length).spacing

    def surface(x: np.ndarray, y: np.ndarray) -> Any:
        from scipy.ndimage import map_coordinates

        cells = np.broadcast_arrays(x / h_x - 0.5, y / h_y - 0.5)
        return map_coordinates(heights, cells, mode="grid-wrap")

    return settings.replace(initial=surface, t_start=start)


def grow(film: Film, time: float) -> None:
    """Step to `time`, and until adaptive steps from a grown surface have their usual length."""
    settled = film.start_time * (SETTLING if film.settings.adaptive else 1)
    while not reached(film.time, max(time, settled)):
        film.step()


@functools.lru_cache(maxsize=1)  # The model times several blocks that have the same tile.
def _grown(tile: Settings, time: float) -> tuple[np.ndarray, float]:
    with contextlib.closing(Film.start_on(tile, None, World())) as film:
        grow(film, time)
        return film.heights(film.time).copy(), film.time
