"""φ beside Δφ, in which the ridges and valleys stand out."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parss.analysis.pictures import surface_pictures
from parss.analysis.style import PAGE_WIDTH, figure_style, new_figure
from parss.storage.reader import Snapshot

_LONGEST_TRUE_SHAPE = 4.0  # a thinner domain is stretched, or it would be a line


@figure_style()
def surface_figure(snapshots: Sequence[Snapshot]) -> Figure:
    """φ beside Δφ for each snapshot: one pair a row, or two if there are more than two."""
    pairs = 2 if len(snapshots) > 2 and _box_aspect(snapshots[0]) > 0.6 else 1
    rows = math.ceil(len(snapshots) / pairs)
    # Inches, as left over by the labels and colour bars.
    image_width, margin = (2.3, 0.7) if pairs == 1 else (1.35, 0.65)
    image_height = image_width * min(_box_aspect(snapshots[0]), 1.5)
    width = PAGE_WIDTH if pairs == 1 else 1.35 * PAGE_WIDTH
    figure, grid = new_figure(rows, 2 * pairs, size=(width, rows * (image_height + margin)))
    panels = grid.reshape(-1, 2)
    for snapshot, (left, right) in zip(snapshots, panels, strict=False):
        draw_surface(left, right, snapshot)
    for unused in panels[len(snapshots) :].flat:
        unused.set_axis_off()
    return figure


def draw_surface(left: Axes, right: Axes, snapshot: Snapshot) -> None:
    """φ on the left and Δφ on the right, with x across and y upward."""
    height, curvature = surface_pictures(snapshot)
    when = f"$t$ = {snapshot.time:.5g}" + ("" if height.shape == snapshot.shape else " (smoothed)")
    limit = float(np.abs(curvature).max()) or 1.0
    low, high = float(height.min()), float(height.max())
    if high - low <= 1e-13 * abs(high):  # flat, round-off aside
        low, high = low - 1, high + 1
    _draw_field(left, height, snapshot, "viridis", (low, high))
    _draw_field(right, curvature, snapshot, "RdBu_r", (-limit, limit))
    left.set_title(rf"$\phi$,  {when}")
    right.set_title(rf"$\Delta\phi$,  {when}")


def _draw_field(
    axes: Axes, field: np.ndarray, snapshot: Snapshot, colours: str, limits: tuple[float, float]
) -> None:
    image = axes.imshow(
        field.T,
        origin="lower",
        extent=(0, snapshot.length[0], 0, snapshot.length[1]),
        aspect="auto",
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        interpolation="hanning",
        interpolation_stage="data",
    )
    axes.set_box_aspect(_box_aspect(snapshot))
    axes.set_xlabel("$x$", labelpad=1)
    axes.set_ylabel("$y$", labelpad=1)
    axes.locator_params(nbins=4, steps=[1, 2, 4, 5, 10])
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.ax.yaxis.set_offset_position("left")


def _box_aspect(snapshot: Snapshot) -> float:
    ratio = snapshot.length[1] / snapshot.length[0]
    return min(max(ratio, 1 / _LONGEST_TRUE_SHAPE), _LONGEST_TRUE_SHAPE)
