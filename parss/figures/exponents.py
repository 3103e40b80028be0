"""The exponents of groups of runs: against time, and compared between groups and sizes."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from parss.analysis.convergence import Convergence
from parss.analysis.expectations import Exponent, exponent_text
from parss.analysis.fits import LocalExponent
from parss.analysis.groups import Group, have_one_window
from parss.analysis.quantities import (
    COMMON_QUANTITIES,
    GROWTH_EXPONENTS,
    ROUGH_QUANTITIES,
    in_words,
    shared_units,
    unit_of,
)
from parss.analysis.sizes import SizeStudy
from parss.figures.style import (
    GUIDES,
    LABELS,
    PAGE_WIDTH,
    InlineFigure,
    axis_label,
    distinct_labels,
    draw_curve,
    figure_style,
    finish_axes,
    group_styles,
    legend_above,
    literal,
    new_figure,
    panel_grid,
)
from parss.units import Units

_CURVES_HEIGHT, _ROW_HEIGHT = 2.4, 0.2  # inches


@figure_style()
def exponents_figure(groups: Sequence[Group]) -> Figure:
    """A panel for each quantity, with a curve for each group. A lone group's window is shaded."""
    local = [group.local_exponents | group.local_growth_exponents for group in groups]
    found = {name for columns in local for name, column in columns.items() if column}
    if all(group.expected.roughens for group in groups):
        found.discard("roughness")  # Its exponent is β.
    names = sorted(found & set(LABELS), key=[*GROWTH_EXPONENTS, *LABELS].index)
    names += sorted(found - set(LABELS))
    figure, panels = panel_grid(len(names := names or list(COMMON_QUANTITIES)))
    units, styles = shared_units(one.units for one in groups), group_styles(len(groups))
    for axes, name in zip(panels, names, strict=True):
        for columns, style in zip(local, styles, strict=True):
            draw_local_exponents(axes, columns.get(name, []), units.time.size, **style)
        finish_axes(axes, axis_label("time", units), "local exponent", log_y=False)
        axes.set_title(axis_label(name, Units()))
        if axes.lines:
            drawn = (group for group, one in zip(groups, local, strict=True) if one.get(name))
            expected = itertools.chain.from_iterable(one.expected.exponents(name) for one in drawn)
            if levels := draw_levels(axes, expected):
                axes.legend(levels.values(), levels)
            if len(groups) == 1 and groups[0].window[0] < groups[0].window[1]:
                window = np.clip(np.multiply(groups[0].window, units.time.size), *axes.get_xlim())
                axes.axvspan(*window, color="0.93", zorder=0)
    legend_above(figure, [group.title() for group in groups], styles)
    return figure


def draw_local_exponents(
    axes: Axes, local: Sequence[LocalExponent], time_factor: float = 1.0, **style: Any
) -> None:
    """Each at the middle of its interval, with the standard error over the seeds."""
    if local:
        time = [time_factor * math.sqrt(one.start * one.end) for one in local]
        errors = np.nan_to_num([one.exponent.standard_error for one in local])
        axes.errorbar(time, [one.exponent.mean for one in local], errors, elinewidth=0.8, **style)
        ends = [(time_factor * local[0].start, 0), (time_factor * local[-1].end, 0)]
        axes.update_datalim(ends, updatey=False)


def draw_levels(axes: Axes, exponents: Iterable[Exponent]) -> dict[str, Line2D]:
    """A level line for each expected exponent. Returns the lines by their labels."""
    levels = {exponent_text(one).replace("-", "−"): float(one) for one in exponents}
    return {
        text: axes.axhline(level, **style, linewidth=0.8, zorder=1)
        for (text, level), style in zip(levels.items(), itertools.cycle(GUIDES))
    }


@figure_style()
def comparison_figure(groups: Sequence[Group]) -> Figure | None:
    """The lower panels have a row for each group, and so serve as the upper ones' legend."""
    if len(groups) < 2:
        return None
    heights = (_CURVES_HEIGHT, 0.9 + _ROW_HEIGHT * len(groups))
    figure = InlineFigure(figsize=(PAGE_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    rough = all(group.expected.roughens for group in groups)
    quantities = ROUGH_QUANTITIES if rough else COMMON_QUANTITIES
    units = shared_units(group.units for group in groups)
    for axes, quantity in zip(upper.subplots(1, len(quantities)), quantities, strict=True):
        _draw_means(axes, groups, quantity, units)
    rows = lower.subplots(1, 3, sharey=True)
    for axes, name in zip(rows, GROWTH_EXPONENTS if rough else COMMON_QUANTITIES, strict=True):
        _draw_exponents(axes, groups, name)
    labels = distinct_labels([group.label for group in groups])
    rows[0].set_yticks(range(len(groups)), labels)
    rows[0].set_ylim(len(groups) - 0.5, -0.5)
    if not have_one_window(groups):
        lower.suptitle("The exponents are fitted over different times, which stand on the right")
        windows = (np.multiply(group.window, units.time.size) for group in groups)
        texts = [f"{start:.3g} to {end:.3g}" if start < end else "" for start, end in windows]
        rows[-1].secondary_yaxis("right").set_yticks(range(len(groups)), texts)
    return figure


def _draw_means(axes: Axes, groups: Sequence[Group], quantity: str, units: Units) -> None:
    log_y = True
    for group, style in zip(groups, group_styles(len(groups)), strict=True):
        factor = unit_of(quantity, units).size
        if quantity == "energy":  # The groups' domains may differ.
            factor /= math.prod(group.grid.length)
        curve = group.mean_curve(quantity).scaled(units.time.size, factor)
        log_y &= bool((curve.values > 0).all())
        draw_curve(axes, curve, markevery=0.2 if curve.x.size > 1 else None, **style)
    label = "energy per area" if quantity == "energy" else axis_label(quantity, units)
    finish_axes(axes, axis_label("time", units), label, log_y=log_y)


def _draw_exponents(axes: Axes, groups: Sequence[Group], name: str) -> None:
    """Each group's exponent with its standard error, and a tick at what its equation expects."""
    as_rates = name == "energy" and not any(name in group.exponents for group in groups)
    as_rates &= any(group.energy_rate for group in groups)
    for row, (group, style) in enumerate(zip(groups, group_styles(len(groups)), strict=True)):
        exponents = group.growth_exponents if name in GROWTH_EXPONENTS else group.exponents
        if estimate := group.energy_rate if as_rates else exponents.get(name):
            error = np.nan_to_num(estimate.standard_error)
            axes.errorbar(estimate.mean, row, xerr=error, markersize=5, **style)
        else:
            place = axes.get_yaxis_transform()
            words = "goes as ln $t$" if name == "energy" and group.energy_rate else "no fit"
            axes.text(0.5, row, words, transform=place, ha="center", va="center", color="0.4")
        expected = list(map(float, group.expected.exponents(name)))
        axes.vlines(expected, row - 0.5, row + 0.5, **GUIDES[0], linewidth=0.8)
    label = LABELS[name] if name in GROWTH_EXPONENTS else f"exponent of the\n{in_words(name)}"
    axes.set_xlabel("d$E$/d ln $t$" if as_rates else label)
    axes.locator_params(axis="x", nbins=3)


@figure_style()
def sizes_figure(studies: Sequence[SizeStudy]) -> Figure | None:
    """For each study, the roughness of each size, and its collapse as W/L^α against t/L^z."""
    if not studies:
        return None
    figure, panels = new_figure(len(studies), 2)
    for study, (left, right) in zip(studies, np.reshape(panels, (-1, 2)), strict=True):
        units, exponents = study.sizes[0].group.units, _collapse_exponents(study)
        for size, style in zip(study.sizes, group_styles(len(study.sizes)), strict=True):
            curve, side = size.group.mean_curve("roughness"), size.side * units.length.size
            curve = curve.scaled(units.time.size, units.height.size)
            style["markevery"] = 0.2 if curve.x.size > 1 else None
            draw_curve(left, curve, label=literal(size.group.title()), **style)
            if exponents:
                draw_curve(
                    right, curve.scaled(side ** -exponents[1], side ** -exponents[0]), **style
                )
        finish_axes(left, axis_label("time", units), axis_label("roughness", units))
        finish_axes(right, "$t/L^z$", r"$W/L^\alpha$")
        left.legend()
        if exponents:
            right.set_title(r"measured $\alpha$ = {:.3g},  $z$ = {:.3g}".format(*exponents))
    return figure


def _collapse_exponents(study: SizeStudy) -> tuple[float, float] | None:
    """α and z from the largest domain's S(k, t), or else from saturated sizes, or from mounds."""
    group = study.sizes[-1].group
    known = {name: one.mean for name, one in (group.exponents | group.growth_exponents).items()}
    beta = known.get("roughness", 0)
    if "z" in group.growth_exponents:
        return known["alpha"], known["z"]
    if study.alpha and beta > 0:
        return study.alpha.mean, study.alpha.mean / beta
    if (size := known.get("mound_size", 0)) > 0.05:
        return beta / size, 1 / size
    return None


@figure_style()
def convergence_figure(studies: Sequence[Convergence]) -> Figure | None:
    """The differences between successive runs, beside half of what second order would give."""
    if not studies:
        return None
    figure, panels = panel_grid(len(studies))
    for axes, study in zip(panels, studies, strict=True):
        if pairs := [one for one in study.refinements if one.difference > 0]:
            size, difference = [one.size for one in pairs], [one.difference for one in pairs]
            name = f"{pairs[0].coarse} to {pairs[-1].fine}"
            axes.plot(size, difference, "o-", label=literal(name))
            # This is a straight line only if each run is refined by the same ratio.
            guide = np.array([one.coarse_size**2 - one.size**2 for one in pairs])
            guide *= difference[-1] / guide[-1] / 2
            axes.plot(size, guide, **GUIDES[0], label="second order")
            axes.legend()
        finer = "dt" if study.setting == "dt" else "$h$"
        finish_axes(axes, f"{finer} of the finer run", f"RMS difference at $t$ = {study.time:.4g}")
    return figure
