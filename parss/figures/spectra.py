"""The statistics of a run's surfaces: spectra, correlations, slopes and sizes."""

from collections.abc import Sequence
from dataclasses import replace

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from parss.analysis.runs import RunAnalysis
from parss.analysis.surfaces import Surface
from parss.figures.laws import curve_of, draw_laws
from parss.figures.style import (
    GUIDES,
    LABELS,
    PAGE_WIDTH,
    figure_style,
    finish_axes,
    new_figure,
)

_SPECTRUM_RANGE = (
    1e-14  # of the structure factor's axis, so that round-off does not squash the curves
)
_DENSITY_RANGE = 1e-4  # of the colour scale: the ridges between the facets hold few of the vertices


@figure_style()
def spectra_figure(result: RunAnalysis, surfaces: Sequence[Surface]) -> Figure:
    """Structure factor, height correlation and slopes of these surfaces, and the mound size."""
    figure, ((factor_axes, correlation_axes), (slope_axes, size_axes)) = new_figure(2, 2)
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(surfaces)))
    for surface, colour in zip(surfaces, colours, strict=True):
        slopes, label = surface.slopes, f"$t$ = {surface.time:.5g}"
        # The empty bin at the end brings the curve down to the axis.
        beyond = 2 * slopes.slope[-1] - slopes.slope[-2] if slopes.slope.size > 1 else 0.01
        slope_axes.plot([*slopes.slope, beyond], [*slopes.density, 0], color=colour, label=label)
        if surface.mound_size is None:
            continue
        factor, correlation = surface.structure_factor, surface.height_correlation
        shown = factor.values > _SPECTRUM_RANGE * factor.values.max()
        values = np.where(shown, factor.values, np.nan)
        # A ring with no neighbour on show would be a line of no length.
        alone = shown & ~np.r_[False, shown[:-1]] & ~np.r_[shown[1:], False]
        factor_axes.plot(factor.wavenumber, values, ".-", color=colour, markevery=list(alone))
        correlation_axes.plot(correlation.distance, correlation.values, color=colour)

    finish_axes(factor_axes, "wavenumber $k$", "structure factor $S(k)$")
    finish_axes(correlation_axes, "distance $r$", "height-height correlation $H(r)$")
    finish_axes(
        slope_axes, r"slope $|\nabla\phi|$", "probability density", log_x=False, log_y=False
    )
    if (selected := result.expected.facet_slope) is not None:
        slope_axes.axvline(selected, **GUIDES[0], linewidth=0.8, zorder=1)
    slope_axes.set(xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=min(len(surfaces), 6))

    draw_laws(size_axes, [curve_of(result, "mound_size")], LABELS["mound_size"], marker="o")
    return figure


@figure_style()
def symmetry_figure(result: RunAnalysis, surfaces: Sequence[Surface]) -> Figure:
    """The slopes of the first of these surfaces that has mounds and of the last, and the sizes."""
    mounded = [one for one in surfaces[:-1] if one.time >= result.stages.coarsening_start]
    shown = [*mounded[:1], surfaces[-1]]
    figure, panels = new_figure(1, len(shown) + 1, size=(PAGE_WIDTH * (len(shown) + 2) / 3, 2.8))
    for axes, surface in zip(panels, shown, strict=False):
        draw_slope_plane(axes, surface)
    guides = result.expected.exponents("mound_size")
    curves = [
        replace(curve_of(result, quantity, name), guides=guides)
        for quantity, name in (("axis_size", "axes"), ("diagonal_size", "diagonals"))
    ]
    draw_laws(panels[-1], curves, "size", marker="o")
    return figure


def draw_slope_plane(axes: Axes, surface: Surface) -> None:
    plane = surface.slope_plane
    assert plane is not None
    reach, peak = plane.slope[-1] + (plane.slope[1] - plane.slope[0]) / 2, plane.density.max() or 1
    image = axes.imshow(
        np.maximum(plane.density, _DENSITY_RANGE * peak).T,
        origin="lower",
        extent=(-reach, reach, -reach, reach),
        cmap="magma_r",
        norm=LogNorm(_DENSITY_RANGE * peak, peak),
        interpolation="nearest",
    )
    axes.set(xlabel=r"$p = \partial_x\phi$", ylabel=r"$q = \partial_y\phi$")
    axes.set_title(f"density of slopes,  $t$ = {surface.time:.5g}")
    axes.locator_params(nbins=4)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
