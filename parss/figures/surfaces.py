"""Pictures of φ beside Δφ, in which the ridges and valleys stand out."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import sparse

from parss.analysis.expectations import grid_of
from parss.analysis.quantities import unit_of
from parss.analysis.scans import ComparedSurface, in_common_units
from parss.errors import InputError
from parss.figures.style import (
    PAGE_WIDTH,
    PANEL_HEIGHT,
    InlineFigure,
    figure_style,
    time_styles,
)
from parss.grid import Grid, cell_centres
from parss.measures.measurement import Measurement
from parss.measures.surface import SnapshotSurface, Surface
from parss.scans.measures import FunctionSurface, MeasuredScan
from parss.storage.reader import StoredRun
from parss.storage.snapshot import Snapshot
from parss.units import Units

_LONGEST_TRUE_SHAPE = 4.0  # a thinner domain is stretched, or it would be a line
# Inches around an image. An automatic layout would be slow, and would shake in a movie.
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.53, 0.68, 0.42, 0.28
# In pixels. This Gaussian passes under 1e-3 of a ripple with one period a pixel, which plain
# sampling would show at full height as a wave that is not there.
_BLUR = 0.6
_REACH = 3
_PIXELS = 1024


class UnreadableSurfaceError(InputError):
    """A snapshot that was to be drawn is damaged or gone."""


@dataclass(frozen=True)
class Frame:
    """A surface that can be drawn."""

    time: float | None
    grid: Grid
    units: Units
    fields: Callable[[], tuple[np.ndarray, np.ndarray]]  # reads φ and Δφ, indexed [x, y]

    @classmethod
    def of(cls, snapshot: Snapshot, units: Units) -> "Frame":
        grid = Grid(snapshot.shape, snapshot.length)
        return cls(snapshot.time, grid, units, functools.partial(surface_pictures, snapshot))

    @classmethod
    def of_scan(cls, scan: MeasuredScan) -> "Frame":
        (shown,) = in_common_units([ComparedSurface.of_scan(scan)])
        surface = FunctionSurface(shown.grid, scan.read)
        fields = functools.partial(_pictures, surface, _PIXELS, periodic=scan.periodic)
        return cls(shown.time, shown.grid, shown.units, fields)


def frames_of(run: StoredRun, *, every_time: bool = False) -> list[Frame]:
    """The snapshots. If they are just the first and the last, also the run's small pictures."""
    units = run.settings.units
    frames = {one.time: Frame.of(one, units) for one in run.snapshots}
    for record in run.measure_records if every_time or len(frames) <= 2 else ():
        if (one := Measurement.from_record(record)).picture and one.time not in frames:
            frames[one.time] = Frame(one.time, grid_of(run.settings), units, one.picture.fields)
    return [frames[time] for time in sorted(frames)]


@figure_style()
def surface_figure(frames: Sequence[Frame]) -> Figure:
    """φ beside Δφ for each frame: one pair a row, or two if there are more than two."""
    if frames[0].grid.dimensions == 1:
        return _profile_figure(frames)
    aspect = _box_aspect(frames[0].grid)
    columns = 4 if len(frames) > 2 and aspect > 0.45 else 2
    rows = math.ceil(2 * len(frames) / columns)
    width = (2.4 if columns == 2 else 1.5) / max(1, math.sqrt(aspect))
    height = width * aspect
    pitch_x, pitch_y = _LEFT + width + _RIGHT, _BOTTOM + height + _TOP
    figure = InlineFigure(figsize=(columns * pitch_x, rows * pitch_y))

    def panel(index: int) -> Axes:
        row, column = divmod(index, columns)
        x, y = (column + _LEFT / pitch_x) / columns, (rows - 1 - row + _BOTTOM / pitch_y) / rows
        return figure.add_axes((x, y, width / pitch_x / columns, height / pitch_y / rows))

    for index, frame in enumerate(frames):
        _draw_surface(panel(2 * index), panel(2 * index + 1), frame)
    return figure


def _profile_figure(frames: Sequence[Frame]) -> Figure:
    """A film in one dimension: the height along the line at each time, less its rising mean."""
    figure = InlineFigure(figsize=(PAGE_WIDTH, PANEL_HEIGHT))
    axes, units = figure.add_axes((0.1, 0.16, 0.87, 0.72)), frames[0].units
    axis = int(np.argmax(frames[0].grid.shape))
    side = frames[0].grid.length[axis] * units.length.size
    for frame, style in zip(
        frames, time_styles([one.time or 0 for one in frames], units), strict=True
    ):
        heights = frame.fields()[0].ravel() * units.height.size
        heights -= heights.mean()
        axes.plot(cell_centres(heights.size, side / heights.size), heights, linewidth=0.7, **style)
    smoothed = "" if heights.size == frames[0].grid.cells else "  (smoothed)"
    axes.set_xlabel(units.length.label(f"${'xy'[axis]}$") + smoothed)
    axes.set(ylabel=units.height.label(r"$\phi - \langle\phi\rangle$"), xlim=(0, side))
    figure.legend(loc="upper center", ncols=6)
    return figure


def _draw_surface(left: Axes, right: Axes, frame: Frame) -> None:
    """φ on the left and Δφ on the right, with x across and y upward."""
    (height, curvature), units = frame.fields(), frame.units
    per_length = unit_of("wavenumber", units)
    height = height * units.height.size
    curvature = curvature * units.slope * per_length.size
    when = "" if frame.time is None else f",  $t$ = {units.time.format(frame.time, digits=5)}"
    limit = float(np.abs(curvature).max()) or 1.0
    low, high = float(height.min()), float(height.max())
    if high - low <= 1e-13 * abs(high):  # flat, round-off aside
        low, high = low - 1, high + 1
    _draw_field(left, height, frame, "viridis", (low, high))
    _draw_field(right, curvature, frame, "RdBu_r", (-limit, limit))
    left.set_title(units.height.label(r"$\phi$") + when)
    right.set_title(per_length.label(r"$\Delta\phi$"))


def _draw_field(
    axes: Axes, field: np.ndarray, frame: Frame, colours: str, limits: tuple[float, float]
) -> None:
    grid, unit = frame.grid, frame.units.length
    image = axes.imshow(
        field.T,
        origin="lower",
        extent=(0, grid.length[0] * unit.size, 0, grid.length[1] * unit.size),
        aspect="auto",
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        interpolation="hanning",
        interpolation_stage="data",
    )
    axes.set_box_aspect(_box_aspect(grid))
    smoothed = "" if field.shape == grid.shape else "  (smoothed)"
    axes.set_xlabel(unit.label("$x$") + smoothed, labelpad=1)
    axes.set_ylabel(unit.label("$y$"), labelpad=1)
    axes.locator_params(nbins=4, steps=[1, 2, 4, 5, 10])
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.ax.yaxis.set_offset_position("left")  # a common factor must not run into the title
    bar.ax.ticklabel_format(axis="y", scilimits=(-2, 4))  # nor a long label out of its margin


def _box_aspect(grid: Grid) -> float:
    ratio = grid.length[1] / grid.length[0]
    return min(max(ratio, 1 / _LONGEST_TRUE_SHAPE), _LONGEST_TRUE_SHAPE)


def surface_pictures(snapshot: Snapshot, pixels: int = _PIXELS) -> tuple[np.ndarray, np.ndarray]:
    """φ and its five-point Laplacian, indexed [x, y], with at most `pixels` values a side.

    The Laplacian is taken on the full grid, and only then smoothed and shrunk.
    """
    try:
        snapshot.verify()
        return _pictures(SnapshotSurface(snapshot), pixels, periodic=True)
    except InputError as error:
        raise UnreadableSurfaceError(str(error)) from None


def _pictures(surface: Surface, pixels: int, *, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    (n_x, _), (h_x, h_y) = surface.grid.shape, surface.grid.spacing
    along_x, along_y = (_shrinking_matrix(n, pixels, periodic) for n in surface.grid.shape)
    height, curvature = np.zeros((2, along_x.shape[0], along_y.shape[0]))
    for rows, padded in surface.padded_strips():
        laplacian = np.diff(padded[:, 1:-1], 2, axis=0) / h_x**2
        laplacian += np.diff(padded[1:-1], 2, axis=1) / h_y**2
        if not periodic:  # The cells on the edges have no Laplacian.
            laplacian[np.isin(np.r_[rows], (0, n_x - 1))] = laplacian[:, [0, -1]] = 0
        touched = np.unique(along_x[:, rows].indices)
        weights = along_x[:, rows][touched]
        height[touched] += weights @ padded[1:-1, 1:-1] @ along_y.T
        curvature[touched] += weights @ laplacian @ along_y.T
    return height, curvature


def _shrinking_matrix(cells: int, pixels: int, periodic: bool) -> sparse.csc_matrix:
    """Weighted means of the cells around each pixel's centre, one row a pixel."""
    if cells <= pixels:
        return sparse.identity(cells, format="csc")
    position = (np.arange(cells)[:, None] + 0.5) * pixels / cells - 0.5
    pixel = np.rint(position).astype(int) + np.arange(-_REACH, _REACH + 1)
    weights = np.exp(-0.5 * ((pixel - position) / _BLUR) ** 2).ravel()
    row = (pixel % pixels if periodic else pixel.clip(0, pixels - 1)).ravel()
    column = np.repeat(np.arange(cells), pixel.shape[1])
    weights /= np.bincount(row, weights)[row]
    return sparse.csc_matrix((weights, (row, column)), shape=(pixels, cells))
