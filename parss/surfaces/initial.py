"""The initial surface of a film. Each rank makes or reads only its own block."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from parss.errors import InputError
from parss.parallel.field import Field
from parss.parallel.world import World
from parss.settings.declarations import Settings
from parss.settings.initial import BUILT_IN_SURFACES, FROM_FUNCTION, InMemory, is_file
from parss.surfaces.functions import check_formulas, fill_formula, fill_function

if TYPE_CHECKING:
    from parss.surfaces.scan import InitialSurface

log = logging.getLogger(__name__)


def resolve_grid(settings: Settings, world: World) -> tuple[Settings, InitialSurface | None]:
    """The settings with `n` and `length` known, and the opened height map if there is one.

    Collective. What can be seen to be wrong before any kernel is compiled is refused here.
    """
    initial, surface = settings.initial, None
    if settings.start_from or is_file(initial) or isinstance(initial, InMemory):
        if initial != FROM_FUNCTION:
            settings, surface = _open_height_map(settings, world)
    elif not (initial in BUILT_IN_SURFACES or settings.initial_formula):
        raise InputError(
            f"initial was {describe_start(settings)} given in Python, and a run's settings do not "
            "store that: pass it again as initial, or start from the run's first snapshot"
        )
    for warning in check_formulas(settings, start_time(settings, surface)):
        log.warning(warning)
    return settings, surface


def _open_height_map(settings: Settings, world: World) -> tuple[Settings, InitialSurface]:
    from parss.surfaces.scan import open_initial

    surface = open_initial(settings, world)
    file = str(Path(surface.source.path).resolve())
    if settings.start_from:
        settings = settings.replace(start_from=file)
    elif is_file(settings.initial):
        settings = settings.replace(initial=file)
    if not (settings.length or settings.spacing):
        settings = settings.replace(length=surface.length)
    return settings.replace(n=surface.shape), surface


def start_time(settings: Settings, surface: InitialSurface | Tiles | None) -> float:
    """The time of the initial surface."""
    scan = surface.tile if isinstance(surface, Tiles) else surface
    snapshot = scan.source.snapshot if scan and settings.start_from else None
    return snapshot.time if snapshot else settings.t_start


@dataclass(frozen=True)
class Tiles:
    """Copies of a height map side by side, on a domain that is a whole multiple of its own."""

    tile: InitialSurface

    def read(self, x: slice, y: slice) -> np.ndarray:
        """The block `phi[x, y]`. Only the part of the tile that the block shows is read."""
        i, j = (
            np.arange(at.start, at.stop) % n for at, n in zip((x, y), self.tile.shape, strict=True)
        )
        heights = self.tile.read(slice(i.min(), i.max() + 1), slice(j.min(), j.max() + 1))
        return heights[np.ix_(i - i.min(), j - j.min())]


def tiled(
    settings: Settings, surface: InitialSurface | None, copies: tuple[int, int]
) -> tuple[Settings, Tiles | None]:
    """What `resolve_grid` gave, on a domain so many times as long along x and y."""
    (n_x, n_y), (length_x, length_y), (x, y) = settings.n, settings.length, copies
    larger = settings.replace(n=(n_x * x, n_y * y), length=(length_x * x, length_y * y))
    return larger, Tiles(surface) if surface else None


def fill_initial(phi: Field, settings: Settings, surface: InitialSurface | Tiles | None) -> float:
    """Fill this rank's block, log how, and return the time at which the film starts. Collective."""
    warnings: list[str] = []
    if surface is not None:
        from parss.surfaces import scan_log

        with phi.domain.world.together():
            phi.cells[...] = surface.read(*phi.domain.block)
        scan = surface.tile if isinstance(surface, Tiles) else surface
        notes, warnings = scan_log.report(scan, phi)
        for note in notes:
            log.info(note)
    elif settings.initial_formula:
        fill_formula(phi, settings.initial_formula)
    elif isinstance(settings.initial, InMemory):
        warnings = fill_function(phi, settings.initial.source)
    else:
        _fill_built_in(phi, settings)
    for warning in warnings:
        log.warning(warning)
    return start_time(settings, surface)


def describe_start(settings: Settings) -> str:
    """Where the film starts, in words that can follow "from"."""
    initial, formula = str(settings.initial), settings.initial_formula
    if formula:
        return formula if len(formula) <= 60 else f"{formula[:59]}…"
    if settings.start_from:
        return settings.start_from
    if initial in BUILT_IN_SURFACES or is_file(initial):
        return initial
    return "a function" if initial == FROM_FUNCTION else "an array"


def random_heights(seed: int, rows: slice, columns: slice) -> Iterator[np.ndarray]:
    """Row by row. Uniform in [−1, 1), and a function of the seed and the cell's index alone."""
    count, skip = divmod(columns.start, 4)  # Philox makes four numbers from each count.
    generator = np.random.Philox(key=seed)
    fresh = generator.state
    for row in range(rows.start, rows.stop):
        fresh["state"]["counter"][:] = count, 0, row, 0
        generator.state = fresh
        bits = generator.random_raw(skip + columns.stop - columns.start)[skip:]
        yield (bits >> np.uint64(11)) * 2.0**-52 - 1


def _fill_built_in(phi: Field, settings: Settings) -> None:
    grid, block = phi.domain.grid, phi.domain.block
    if settings.initial == "flat":
        phi.cells[...] = 0
        return
    if settings.initial == "random":
        for row, heights in zip(phi.cells, random_heights(settings.seed, *block), strict=True):
            row[:] = settings.amplitude * heights
        return
    (xs, y), (k_x, k_y) = grid.centres(block), (2 * np.pi / side for side in grid.length)
    for row, x in zip(phi.cells, xs, strict=True):
        if settings.initial == "smooth":  # the paper's
            ridges = np.sin(k_x * x) ** 2 * np.sin(2 * k_y * (y - 1.4))
            row[:] = 0.1 * (ridges - np.cos(k_x * (x - 2.0)) * np.sin(k_y * y))
        else:  # Li and Liu's, stretched from its side of 2π so that it stays periodic
            u, v = k_x * x, k_y * y
            row[:] = 0.1 * (np.sin(3 * u) * np.sin(2 * v) + np.sin(5 * u) * np.sin(5 * v))
