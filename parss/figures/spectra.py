"""The statistics of the surfaces of a run or a group: spectra, correlations, slopes and sizes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from parss.analysis.ensembles import MeanCurve, MeanSurface
from parss.analysis.groups import Group
from parss.analysis.quantities import unit_of
from parss.analysis.scans import ComparedSurface, have_common_units
from parss.figures.laws import curve_of, draw_laws
from parss.figures.style import (
    GUIDES,
    PAGE_WIDTH,
    axis_label,
    draw_curve,
    figure_style,
    finish_axes,
    legend_above,
    line_styles,
    literal,
    new_figure,
    time_styles,
)
from parss.measures.measurement import Measurement
from parss.units import Units

_THREE_PANELS = 9.0  # inches
_SPECTRUM_RANGE = 1e-14  # of the structure factor's axis, so that round-off does not squash it
_DENSITY_RANGE = 1e-4  # of the colour scale: the ridges between facets hold few of the vertices


@figure_style()
def spectra_figure(group: Group, surfaces: Sequence[MeanSurface]) -> Figure:
    """Structure factor, height correlation and slopes at these times, and the pattern's size."""
    figure, panels = new_figure(2, 2)
    *statistics, size_axes = np.ravel(panels)
    units, dimensions = group.units, group.grid.dimensions
    for surface, style in zip(
        surfaces, time_styles([one.time for one in surfaces], units), strict=True
    ):
        draw_statistics(statistics, surface, units, dimensions, **style)
    finish_statistics(statistics, units, dimensions)
    _legend_of_times(figure, statistics[2], group)
    if (selected := group.expected.facet_slope) is not None:
        line = statistics[2].axvline(selected * units.slope, **GUIDES[0], linewidth=0.8, zorder=1)
        statistics[2].legend([line], ["selected slope"])
    size = _size_of(group)
    draw_laws(size_axes, [curve_of(group, size, units, marker="o")], axis_label(size, units), units)
    return figure


@figure_style()
def collapse_figure(group: Group, surfaces: Sequence[MeanSurface]) -> Figure | None:
    """The same three curves in units of each time's own size, roughness and slope.

    A film that scales has one curve for all times. A film with a measured α and z also gets S(k, t)
    scaled by those.
    """
    size, dimensions, growth = _size_of(group), group.grid.dimensions, group.growth_exponents
    if len(surfaces := [one for one in surfaces if one.time > 0 and one.mean(size)]) < 2:
        return None
    figure, panels = (
        new_figure(2, 2) if "z" in growth else new_figure(1, 3, size=(_THREE_PANELS, 2.9))
    )
    panels = list(np.ravel(panels))
    for surface, style in zip(
        surfaces, time_styles([one.time for one in surfaces], group.units), strict=True
    ):
        draw_collapse(panels, surface, size, dimensions, **style)
        if "z" in growth:
            factor, length = _in_log_bins(surface), surface.time ** (1 / growth["z"].mean)
            power = length ** -(dimensions + 2 * growth["alpha"].mean)
            _draw_spectrum(panels[3], factor.scaled(length, power), color=style["color"])
    finish_collapse(panels, size, {dimensions})
    if "z" in growth:
        finish_axes(panels[3], "$k\\,t^{1/z}$", rf"$S/t^{{({dimensions} + 2\alpha)/z}}$")
        panels[3].set_title(rf"$\alpha$ = {growth['alpha']:.3f},  $z$ = {growth['z']:.2f}")
    _legend_of_times(figure, panels[2], group)
    return figure


@figure_style()
def scans_figure(compared: Sequence[ComparedSurface]) -> Figure:
    """The three curves of each surface: scaled, and above that as they are if the units allow."""
    first, plain = compared[0], have_common_units(compared)
    figure, panels = new_figure(1 + plain, 3, size=(_THREE_PANELS, 2.7 * (1 + plain)))
    panels, styles = np.reshape(panels, (-1, 3)), line_styles(len(compared))
    for one, style in zip(compared, styles, strict=True):
        style["linestyle"] = "-" if one.time is None or compared[0].time is not None else "--"
        if plain:
            draw_statistics(panels[0], one.surface, one.units, one.grid.dimensions, **style)
        draw_collapse(panels[-1], one.surface, "correlation_length", one.grid.dimensions, **style)
    if plain:
        finish_statistics(panels[0], first.units, first.grid.dimensions)
    finish_collapse(panels[-1], "correlation_length", {one.grid.dimensions for one in compared})
    times = ("" if s.time is None else f", t = {s.units.time.format(s.time)}" for s in compared)
    legend_above(figure, [s.name + time for s, time in zip(compared, times, strict=True)], styles)
    return figure


def draw_statistics(
    panels: Sequence[Axes], surface: MeanSurface, units: Units, dimensions: int, **style: Any
) -> None:
    """S(k), H(r) and the slopes, in three panels."""
    k, power, r, square = (
        unit_of(name, units, dimensions).size
        for name in ("wavenumber", "structure_factor", "distance", "height_correlation")
    )
    _draw_three(panels, surface, [(k, power), (r, square), (units.slope, 1 / units.slope)], style)


def finish_statistics(panels: Sequence[Axes], units: Units, dimensions: int) -> None:
    names = ("wavenumber", "structure_factor", "distance", "height_correlation")
    labels = [axis_label(name, units, dimensions) for name in names]
    _finish_three(panels, *labels, r"slope $|\nabla\phi|$")


def draw_collapse(
    panels: Sequence[Axes], surface: MeanSurface, size: str, dimensions: int, **style: Any
) -> None:
    """S(k), H(r) and the slopes without dimensions. `size` names the length that scales them."""
    length, roughness, slope = (surface.mean(name) for name in (size, "roughness", "slope"))
    if length and roughness and slope:
        spectrum = length, 1 / (roughness**2 * length**dimensions)
        factors = [spectrum, (1 / length, 1 / (2 * roughness**2)), (1 / slope, slope)]
        _draw_three(panels, surface, factors, style)


def finish_collapse(panels: Sequence[Axes], size: str, dimensions: set[int]) -> None:
    length = r"\lambda" if size == "mound_size" else r"\xi"
    volume = length + ("^d" if len(dimensions) > 1 else "^2" if 2 in dimensions else "")
    labels = f"$k{length}$", f"$S/W^2{volume}$", f"$r/{length}$", "$H/2W^2$"
    _finish_three(panels, *labels, "slope / mean slope")


def _draw_three(
    panels: Sequence[Axes],
    surface: MeanSurface,
    factors: Sequence[tuple[float, float]],
    style: dict[str, Any],
) -> None:
    draw_curve(panels[2], _slopes_in_full_bins(surface).scaled(*factors[2]), **style)
    if surface.mean("roughness"):
        _draw_spectrum(panels[0], _in_log_bins(surface).scaled(*factors[0]), **style)
        draw_curve(panels[1], surface.height_correlation.scaled(*factors[1]), **style)


def _finish_three(panels: Sequence[Axes], *labels: str) -> None:
    finish_axes(panels[0], *labels[:2])
    finish_axes(panels[1], *labels[2:4])
    finish_axes(panels[2], labels[4], "probability density", log_x=False, log_y=False)
    panels[2].set(xlim=(0, None), ylim=(0, None))


def _draw_spectrum(axes: Axes, factor: MeanCurve, **style: Any) -> None:
    shown = factor.values > _SPECTRUM_RANGE * factor.values.max()
    # A ring with no neighbour on show would be a line of no length.
    alone = shown & ~np.r_[False, shown[:-1]] & ~np.r_[shown[1:], False]
    visible = replace(factor, values=np.where(shown, factor.values, np.nan))
    draw_curve(axes, visible, **style | {"marker": ".", "markevery": list(alone)})


def _in_log_bins(surface: MeanSurface) -> MeanCurve:
    """S(k), averaged over rings within 4%; or 10% on a line, where a ring is one noisy mode."""
    factor, per_e_fold = surface.structure_factor, 25 if surface.modes.max() > 2 else 10
    bins = np.floor(per_e_fold * np.log(factor.x / factor.x[0]))
    return _merged(factor, np.unique(bins, return_inverse=True)[1], surface.modes)


def _slopes_in_full_bins(surface: MeanSurface) -> MeanCurve:
    """The density of slopes, in bins that are wide enough for the number of vertices."""
    slopes, vertices = surface.slopes, surface.count * (surface.modes.sum() + 1)
    width = 1 / slopes.values.sum()
    lower, upper, steep = np.searchsorted(width * np.cumsum(slopes.values), (0.25, 0.75, 0.99))
    merged = max(1, round(1.5 * (upper - lower) / vertices ** (1 / 3)))  # Freedman and Diaconis
    # Empty bins at the end bring the curve down to the axis.
    index = np.arange(slopes.x.size + 2 * merged - 1)
    share = np.where(index, 1, 0.5)  # No slope lies in the first bin's negative half.
    values, error = (
        np.pad(column, (0, 2 * merged - 1)) / share
        for column in (slopes.values, slopes.standard_error)
    )
    curve = _merged(MeanCurve(width * index, values, error), index // merged, share)
    shown = 2 + round(1.5 * steep / merged)  # A scan's few spikes must not stretch the axis.
    return curve.part(slice(shown))


def _merged(curve: MeanCurve, bins: np.ndarray, weights: np.ndarray) -> MeanCurve:
    """The weighted mean of the points in each bin, whose errors are taken to be independent."""
    weights = weights / np.bincount(bins, weights)[bins]
    x, values = (np.bincount(bins, weights * column) for column in (curve.x, curve.values))
    return MeanCurve(x, values, np.sqrt(np.bincount(bins, (weights * curve.standard_error) ** 2)))


def _size_of(group: Group) -> str:
    return "mound_size" if group.expected.has_mounds else "correlation_length"


def _legend_of_times(figure: Figure, axes: Axes, group: Group) -> None:
    lines, labels = axes.get_legend_handles_labels()
    title = literal(group.title())
    figure.legend(lines, labels, loc="outside upper center", ncols=min(len(lines), 6), title=title)


@figure_style()
def symmetry_figure(group: Group, surfaces: Sequence[Measurement]) -> Figure:
    """The slopes of the first of these surfaces that has mounds and of the last, and the sizes."""
    start, units = group.members[0].stages.coarsening_start, group.units
    shown = [*[one for one in surfaces[:-1] if one.time >= start][:1], surfaces[-1]]
    figure, panels = new_figure(1, len(shown) + 1, size=(PAGE_WIDTH * (len(shown) + 2) / 3, 3.1))
    for axes, surface in zip(panels, shown, strict=False):
        draw_slope_plane(axes, surface, units)
    guides = group.expected.exponents("mound_size")
    curves = [
        replace(curve_of(group, quantity, units, marker="o"), guides=guides, name=name)
        for quantity, name in (("axis_size", "axes"), ("diagonal_size", "diagonals"))
    ]
    draw_laws(panels[-1], curves, units.length.label("size"), units)
    if legend := panels[-1].get_legend():  # The formulas are wider than the panel.
        legend.remove()
        figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper right", ncols=5)
    return figure


def draw_slope_plane(axes: Axes, surface: Measurement, units: Units | None = None) -> None:
    plane, units = surface.slope_plane, units or Units()
    assert plane is not None
    slope, density = plane.slope * units.slope, plane.density / units.slope**2
    reach, peak = slope[-1] + (slope[1] - slope[0]) / 2, density.max() or 1
    image = axes.imshow(
        np.maximum(density, _DENSITY_RANGE * peak).T,
        origin="lower",
        extent=(-reach, reach, -reach, reach),
        cmap="magma_r",
        norm=LogNorm(_DENSITY_RANGE * peak, peak),
        interpolation="nearest",
    )
    axes.set(xlabel=r"$p = \partial_x\phi$", ylabel=r"$q = \partial_y\phi$")
    axes.set_title(f"density of slopes,  $t$ = {units.time.format(surface.time, digits=5)}")
    axes.locator_params(nbins=4)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
