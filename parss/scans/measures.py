"""The measures of runs, taken of a scan, whose opposite edges do not meet."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import fft, ndimage, optimize

from parss.grid import Grid, cell_centres, strips
from parss.measures.measurement import Measurement, measure, surface_options
from parss.measures.surface import Modes, Surface
from parss.parallel.world import World
from parss.scans.corrections import filled, levelled
from parss.scans.formats import open_height_map
from parss.scans.height_map import HeightMap, require_in_memory
from parss.scans.statistics import gather_statistics, line_offset_warnings
from parss.storage.snapshot import Snapshot, open_snapshot, read_settings, written_as
from parss.text import typed_path
from parss.units import Unit, conversion

# Correlation lengths across the shorter side, below which a scan's own mean and tilt bias them.
NARROW = 12
_DIRECTIONS = 90  # over half a turn, including both axes


@dataclass(frozen=True)
class MeasuredScan:
    """The measures of a file's surface. Lengths and heights are in metres if it states units."""

    name: str
    shape: tuple[int, int]
    length: tuple[float, float]
    length_unit: str  # "m", or else as the file has it, which may be empty
    height_unit: str
    measures: Measurement
    periodic: bool  # true of a snapshot alone, which is also the only kind to have a time
    read: Callable[..., np.ndarray] = field(repr=False)  # the measured heights, as `read(x, y)`
    time_unit: Unit = field(default_factory=Unit)  # of a snapshot's run
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class FunctionSurface(Surface):
    """A periodic surface whose heights a function gives, for a range of rows."""

    def __init__(self, grid: Grid, read: Callable[[slice], np.ndarray], **options: Any) -> None:
        super().__init__(grid, **options)
        self._read = read

    def read(self, rows: slice) -> np.ndarray:
        return self._read(rows)


class ScanSurface(FunctionSurface):
    """A piece cut out of a larger surface: no measure pairs points across its edges."""

    def __init__(self, heights: np.ndarray, length: tuple[float, float]) -> None:
        n_x, n_y = heights.shape
        super().__init__(Grid((n_x, n_y), length), heights.__getitem__)
        self._heights = heights

    def slopes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        (n_x, n_y), (h_x, h_y) = self.grid.shape, self.grid.spacing
        for rows in strips(n_x - 1, n_y):
            part = self._heights[rows.start : rows.stop + 1]
            rising, falling = part[1:, 1:] - part[:-1, :-1], part[1:, :-1] - part[:-1, 1:]
            yield (rising + falling) / (2 * h_x), (rising - falling) / (2 * h_y)

    def modes(self) -> Iterator[Modes]:
        """The modes under a Hann window, adjusted so that their power is the heights' variance."""
        window = np.outer(*(np.sin(cell_centres(n, np.pi / n)) ** 2 for n in self.grid.shape))
        heights = self._heights - self.mean
        heights = window * (heights - np.average(heights, weights=window))
        heights /= math.sqrt(np.mean(window**2))
        parts = list(FunctionSurface(self.grid, heights.__getitem__).modes())
        return _with_total_power(parts, self.central_moments[0])

    def mean_square_differences(self, distances: np.ndarray) -> np.ndarray:
        """H(r), averaged over the directions in which r spans at most half of the scan."""
        table = _mean_squares_by_shift(self._heights - self.mean)
        angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        steps = np.array([np.cos(angles), np.sin(angles)]) / np.array(self.grid.spacing)[:, None]
        shifts = steps[:, None, :] * distances[:, None]  # in cells, as [axis, distance, direction]
        middle = np.reshape(table.shape, (2, 1, 1)) // 2
        values = ndimage.map_coordinates(table, middle + shifts, order=3, mode="mirror")
        fits = np.all(np.abs(shifts) <= middle * (1 + 1e-9), axis=0)
        return np.maximum(values.mean(axis=1, where=fits), 0)


def _with_total_power(parts: list[Modes], variance: float) -> Iterator[Modes]:
    """A window weights the middle of a scan, so its modes miss the variance by some part.

    The strongest modes make up the difference, since their errors are the largest. One factor for
    all would also shift the weak, short waves, which the window measures well.
    """
    powers = [part.power for part in parts]
    strongest = max(float(power.max()) for power in powers)
    if not (strongest and variance):
        return iter(parts)
    shares = [np.abs(part.coefficients) ** 2 / strongest for part in parts]

    def gains(change: float) -> list[np.ndarray]:
        return [(1 + math.expm1(abs(change)) * share) ** np.sign(change) for share in shares]

    def excess(change: float) -> float:
        return math.log(sum(map(np.vdot, powers, gains(change))) / variance)

    best = gains(optimize.brentq(excess, -100, 100))
    return (
        part._replace(coefficients=part.coefficients * np.sqrt(gain))
        for part, gain in zip(parts, best, strict=True)
    )


def _mean_squares_by_shift(heights: np.ndarray) -> np.ndarray:
    """The mean of (φ(x + d) − φ(x))² over the pairs inside the scan, with d = 0 in the middle."""
    shifts = [np.arange(-((n + 1) // 2), (n + 1) // 2 + 1) for n in heights.shape]
    # The padding keeps the transform from wrapping round.
    padded = [fft.next_fast_len(n + (n + 1) // 2, real=True) for n in heights.shape]
    squares = (fft.rfft2(heights**2, padded) * fft.rfft2(np.ones_like(heights), padded).conj()).real
    sums = 2 * fft.irfft2(squares - np.abs(fft.rfft2(heights, padded)) ** 2, padded)
    pairs = np.outer(*(n - np.abs(d) for n, d in zip(heights.shape, shifts, strict=True)))
    return sums[np.ix_(*shifts)] / pairs


def measure_scan(
    path: str | os.PathLike[str],
    *,
    dataset: str | None = None,
    level: str = "none",
    fill_voids: bool = False,
    decimal: str | None = None,
) -> MeasuredScan:
    """Measure a scan, or a snapshot, which is periodic and to which the options do not apply."""
    file = typed_path(path)
    if os.path.isfile(file) and written_as(file) == "snapshot":  # noqa: PTH113 (never raises)
        return _measure_snapshot(open_snapshot(file))
    source = open_height_map(file, World(), dataset, decimal, fill_voids)
    source.require_surface()
    require_in_memory(f"{source.path} has", math.prod(source.shape), "crop it to measure it")
    source = filled(source, World()) if fill_voids else source
    if level != "none":
        source = levelled(source, gather_statistics(source), level)
    return _measure_map(source)


def _measure_map(source: HeightMap) -> MeasuredScan:
    statistics = gather_statistics(source)
    across = conversion(source.extent_unit, "m") if source.extent else None
    up = conversion(source.height_unit, "m")
    width, height = (side * (across or 1.0) for side in source.extent or source.shape)
    heights = source.read(slice(0, None)) * (up or 1)
    heights = np.ascontiguousarray(heights.T) if source.rows_are_y else heights
    surface = ScanSurface(heights, (width, height))
    if slope := (up or 1) * statistics.rms_slope(np.array(surface.grid.spacing)):
        surface.slope_bin = min(surface.slope_bin, 10.0 ** math.floor(math.log10(slope / 10)))
    measures = measure(surface)

    path, warnings = source.path, [*source.warnings, *line_offset_warnings(source, statistics)]
    if not source.extent:
        warnings.append(f"{path} does not state its extent: lengths are counted in cells")
    elif bool(across) != bool(up):
        warnings.append(
            f"{path} has its extent in {source.extent_unit or 'no unit'} and its heights in "
            f"{source.height_unit or 'no unit'}, so its slopes are not pure numbers"
        )
    if statistics.is_tilted:
        warnings.append(f"{path} is tilted, and its measures include that: give --level plane")
    widths = min(width, height) / (measures.correlation_length or math.inf)
    if measures.roughness and widths < NARROW:
        size = f"only {widths:.2g} correlation lengths" if widths else "under 2 correlation lengths"
        warnings.append(
            f"{path} is too narrow for its correlation length ({size} across), so that length and "
            f"the roughness come out too small: scan an area at least {NARROW} of them wide"
        )
    return MeasuredScan(
        name=str(path),
        shape=source.shape,
        length=(width, height),
        length_unit="m" if across else source.extent_unit if source.extent else "",
        height_unit="m" if up else source.height_unit,
        measures=measures,
        periodic=False,
        read=lambda x=slice(None), y=slice(None): heights[x, y],
        notes=[f"{path}: {note}" for note in source.notes],
        warnings=warnings,
    )


def _measure_snapshot(snapshot: Snapshot) -> MeasuredScan:
    snapshot.verify()
    settings = read_settings(snapshot.path)
    units, options = settings.units, surface_options(settings)
    length = snapshot.length[0] * units.length.si, snapshot.length[1] * units.length.si
    slope = units.height.si / units.length.si
    options["tilt"] = tuple(slope * part for part in options["tilt"])

    def read(x: slice = slice(None), y: slice = slice(None)) -> np.ndarray:
        return snapshot.read(x, y) * units.height.si

    surface = FunctionSurface(Grid(snapshot.shape, length), read, **options)
    surface.slope_bin *= slope
    return MeasuredScan(
        name=str(snapshot.path),
        shape=snapshot.shape,
        length=length,
        length_unit="m" if units.length else "",
        height_unit="m" if units.height else "",
        measures=measure(surface, snapshot.time, snapshot.step),
        periodic=True,
        read=read,
        time_unit=units.time,
    )
