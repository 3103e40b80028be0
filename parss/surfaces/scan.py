"""A height map on a run's grid: levelled, mirrored, scaled and resampled, one block at a time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from parss.errors import InputError
from parss.grid import strips
from parss.parallel.world import World
from parss.scans.corrections import filled, levelled
from parss.scans.formats import open_height_map
from parss.scans.height_map import HeightMap, LazyArray
from parss.scans.statistics import Statistics, gather_statistics
from parss.settings.declarations import Settings
from parss.settings.derived import DEFAULT_LENGTH, both_axes, domain_length
from parss.settings.initial import InMemory
from parss.storage.snapshot import verify_together
from parss.surfaces.start_from import find_snapshot
from parss.units import Unit, conversion
from parss.values import OneValue


@dataclass(frozen=True)
class InitialSurface:
    """The initial field of a run, read from its file block by block."""

    source: HeightMap  # as read
    settings: Settings
    before_levelling: Statistics | None  # of the source, if it is to be levelled

    @cached_property
    def scan(self) -> HeightMap:
        """The source, levelled if that was asked for."""
        before = self.before_levelling
        return levelled(self.source, before, self.settings.level) if before else self.source

    @cached_property
    def tile(self) -> HeightMap:
        """What covers the domain: the scan, mirrored if that was asked for."""
        return _mirrored(self.scan) if self.settings.mirror else self.scan

    @cached_property
    def statistics_as_read(self) -> Statistics:
        return self.before_levelling or gather_statistics(self.source)

    @cached_property
    def statistics(self) -> Statistics:
        return gather_statistics(self.scan) if self.before_levelling else self.statistics_as_read

    @property
    def shape(self) -> tuple[int, int]:
        return self.settings.n or self.tile.shape

    @property
    def length(self) -> tuple[float, float]:
        settings, extent = self.settings, self.tile.extent
        if given := domain_length(vars(settings), self.shape):
            return given
        if extent and (settings.length_scale or self.source.snapshot):
            scale = settings.length_scale or 1
            return extent[0] * scale, extent[1] * scale
        if extent and (factor := in_units(self.source.extent_unit, settings.units.length)):
            # Rounded, so that 80 nm in units of 20 nm is 4, from whatever unit it came.
            return float(f"{extent[0] * factor:.14g}"), float(f"{extent[1] * factor:.14g}")
        side = DEFAULT_LENGTH[0] * (2 if settings.mirror else 1)
        return both_axes(OneValue((side, side)), self.shape)

    @property
    def unit_factor(self) -> float:
        """The factor that puts heights in the extent's unit, so that equal scales keep slopes."""
        factor = conversion(self.source.height_unit, self.source.extent_unit)
        if not (factor and self.source.extent and self.settings.length_scale):
            return 1.0
        # Scales that differ about as the units do have made this conversion already.
        ratio = math.log(self.settings.height_scale) - math.log(self.settings.length_scale)
        return factor if abs(ratio) <= abs(ratio - math.log(factor)) else 1.0

    @property
    def unit_conversion(self) -> float | None:
        """From the file's unit of height to the run's, unless a scale is given to do that."""
        has_scales = self.settings.length_scale or self.settings.height_scale != 1
        return None if has_scales else in_units(self.source.height_unit, self.settings.units.height)

    @property
    def height_factor(self) -> float:
        """From the file's heights to the run's."""
        return self.unit_conversion or self.unit_factor * self.settings.height_scale

    def read(self, x: slice = slice(None), y: slice = slice(None)) -> np.ndarray:
        """The block `phi[x, y]`, in float64."""
        x, y = slice(*x.indices(self.shape[0])[:2]), slice(*y.indices(self.shape[1])[:2])
        block = np.empty((x.stop - x.start, y.stop - y.start))
        try:
            with np.errstate(over="raise", invalid="raise"):
                if self.tile.rows_are_y:
                    _fill_block(block.T, self.tile, self.shape[::-1], y, x)
                else:
                    _fill_block(block, self.tile, self.shape, x, y)
                block *= self.height_factor
        except FloatingPointError:
            raise InputError(f"the heights of {self.source.path} overflow when scaled") from None
        return block


def open_initial(settings: Settings, world: World | None = None) -> InitialSurface:
    """Open the file, array or snapshot that the settings name. Collective, if given a world.

    The heights of .npy, HDF5 and netCDF files stay on disk, unless they are to be corrected.
    """
    world, fill_voids = world or World(), settings.fill_voids
    if isinstance(settings.initial, InMemory):
        source = HeightMap("<array>", settings.initial.source, "NumPy array")
        cells = tuple(side * (2 if settings.mirror else 1) for side in source.shape)
        if settings.n == cells[::-1] != cells:
            raise InputError(
                f"the array given as initial has shape {source.shape}, and n is "
                f"{settings.n[0]}x{settings.n[1]}: it is indexed [x, y], so transpose it"
            )
    else:
        name, origin = settings.initial, settings.start_from
        if origin:
            name = world.on_first(lambda: str(find_snapshot(Path(origin)).path))
        source = open_height_map(name, world, settings.dataset, settings.decimal, fill_voids)
        source = _verified(source, settings, world)
    fits_a_line = settings.n and np.all(np.greater(source.shape, 1) | np.equal(settings.n, 1))
    if not (source.snapshot or fits_a_line):
        source.require_surface()
    if settings.length_scale and not (settings.length or settings.spacing or source.extent):
        raise InputError(
            f"{source.path} does not state its extent, so length_scale has nothing to "
            "multiply: give --length instead"
        )
    source = filled(source, world) if fill_voids else source
    before = world.on_first(lambda: gather_statistics(source)) if settings.level != "none" else None
    return InitialSurface(source, settings, before)


def in_units(written: str, unit: Unit) -> float | None:
    """How many units of the equation make one of the file's, if both are known lengths."""
    factor = conversion(written, unit.symbol) if unit else None
    return factor and factor / unit.size


def _verified(source: HeightMap, settings: Settings, world: World) -> HeightMap:
    """Check a snapshot's checksum. A mismatch refuses `start_from`, and only warns `initial`."""
    if source.snapshot:
        try:
            verify_together(source.snapshot, world)
        except InputError:
            if settings.start_from:
                raise
            warning = f"{source.path} is damaged or was edited: its heights are used as they are"
            return replace(source, warnings=[warning])
    return source


def _mirrored(source: HeightMap) -> HeightMap:
    """The map and its three reflections in its far edges, which together are periodic."""
    shape = tuple(2 * cells for cells in source.stored.shape)

    def window(rows: slice, columns: slice) -> np.ndarray:
        i, j = np.arange(shape[0])[rows], np.arange(shape[1])[columns]
        i, j = np.minimum(i, shape[0] - 1 - i), np.minimum(j, shape[1] - 1 - j)
        if not (i.size and j.size):
            return np.empty((i.size, j.size))
        heights = source.read(slice(i.min(), i.max() + 1), slice(j.min(), j.max() + 1))
        return heights[np.ix_(i - i.min(), j - j.min())]

    extent = source.extent and (2 * source.extent[0], 2 * source.extent[1])
    return source.with_heights(LazyArray(shape, window), extent=extent)


def _resample_rows(rows: np.ndarray, cells: int) -> np.ndarray:
    """Each row's Fourier series, less the modes too fine for `cells`, at the new cell centres."""
    old_cells = rows.shape[1]
    fewer = min(old_cells, cells)
    modes = np.arange(fewer // 2 + 1)
    # The first centre moves from half an old cell to half a new one.
    factors = np.exp(1j * np.pi * modes * (1 / cells - 1 / old_cells))
    if fewer % 2 == 0 and cells != old_cells:
        # The coarser grid's Nyquist mode stands for both +k and -k of the finer grid.
        factors[-1] *= 0.5 if cells > old_cells else 2
    spectrum = np.fft.rfft(rows, norm="forward")[:, : modes.size] * factors
    return np.fft.irfft(spectrum, cells, norm="forward")


def _fill_block(
    block: np.ndarray, source: HeightMap, shape: tuple[int, int], rows: slice, columns: slice
) -> None:
    """Fill `block` with a window of the source resampled to `shape`, all in stored order."""
    old_rows, old_columns = source.stored.shape

    def resampled_across(strip: slice) -> np.ndarray:
        if shape[1] == old_columns:
            return source.read(strip, columns)
        return _resample_rows(source.read(strip), shape[1])[:, columns]

    if shape[0] == old_rows:
        for strip in strips(rows, max(old_columns, shape[1])):
            block[strip.start - rows.start : strip.stop - rows.start] = resampled_across(strip)
        return

    # An FFT down the columns would need them whole. Resampling is linear, so each strip can
    # add its share instead, with the weights that resampling gives to unit impulses.
    block[...] = 0
    for strip in strips(old_rows, max(old_rows, old_columns, *shape)):
        heights = np.ascontiguousarray(resampled_across(strip))
        impulses = np.eye(len(heights), old_rows, strip.start)
        weights = np.ascontiguousarray(_resample_rows(impulses, shape[0])[:, rows].T)
        for part in strips(*block.shape):
            block[part] += weights[part] @ heights
