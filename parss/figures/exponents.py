"""The exponents of groups of runs: against time, and compared with each other."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from parss.analysis.expectations import COMMON_QUANTITIES, Exponent, exponent_text
from parss.analysis.fits import LocalExponent
from parss.analysis.groups import Group
from parss.analysis.runs import in_words
from parss.figures.style import (
    GUIDES,
    LABELS,
    PAGE_WIDTH,
    TIME,
    InlineFigure,
    figure_style,
    finish_axes,
    group_styles,
    legend_above,
    literal,
    new_figure,
)

_COLUMNS = 3
_LONGEST_GROUP_LEGEND = 12
_CURVES_HEIGHT, _ROW_HEIGHT, _MOST_HEIGHT = 2.4, 0.2, 40  # inches


@figure_style()
def exponents_figure(groups: Sequence[Group]) -> Figure:
    """A panel for each quantity, with a curve for each group. A lone group's window is shaded."""
    found = (name for group in groups for name, local in group.local_exponents.items() if local)
    quantities = sorted(set(found), key=list(LABELS).index) or list(COMMON_QUANTITIES)
    columns = 2 if len(quantities) in (2, 4) else min(len(quantities), _COLUMNS)
    rows = math.ceil(len(quantities) / columns)
    figure, panels = new_figure(rows, columns, size=(PAGE_WIDTH, 0.3 + 2.3 * rows))
    for axes, quantity in itertools.zip_longest(np.ravel(panels), quantities):
        if quantity is None:
            axes.remove()
            continue
        for group, style in zip(groups, group_styles(len(groups)), strict=True):
            draw_local_exponents(axes, group.local_exponents.get(quantity, []), **style)
        finish_axes(axes, TIME, "local exponent", log_y=False)
        axes.set_title(LABELS[quantity])
        if axes.lines:
            drawn = (group for group in groups if group.local_exponents.get(quantity))
            expected = (group.members[0].expected.exponents(quantity) for group in drawn)
            if levels := draw_levels(axes, itertools.chain.from_iterable(expected)):
                axes.legend(levels.values(), levels)
            if len(groups) == 1 and groups[0].window[0] < groups[0].window[1]:
                axes.axvspan(*np.clip(groups[0].window, *axes.get_xlim()), color="0.93", zorder=0)
    if 1 < len(groups) <= _LONGEST_GROUP_LEGEND:
        lines = [Line2D([], [], **style) for style in group_styles(len(groups))]
        legend_above(figure, lines, group_labels(groups))
    return figure


def group_labels(groups: Sequence[Group]) -> list[str]:
    """The labels, numbered as the table's rows if shortening would make two of them alike."""
    labels = [group.label for group in groups]
    if len(set(map(literal, labels))) == len(labels):
        return labels
    return [f"{row}: {label}" for row, label in enumerate(labels, start=1)]


def draw_local_exponents(axes: Axes, local: Sequence[LocalExponent], **style: Any) -> None:
    """Each at the middle of its interval, with the standard error over the seeds."""
    if local:
        time = [math.sqrt(one.start * one.end) for one in local]
        errors = np.nan_to_num([one.exponent.standard_error for one in local])
        axes.errorbar(time, [one.exponent.mean for one in local], errors, elinewidth=0.8, **style)
        axes.update_datalim([(local[0].start, 0), (local[-1].end, 0)], updatey=False)


def draw_levels(axes: Axes, exponents: Iterable[Exponent]) -> dict[str, Line2D]:
    """A level line for each expected exponent. Returns the lines by their labels."""
    levels = {exponent_text(one).replace("-", "−"): float(one) for one in exponents}
    return {
        text: axes.axhline(level, **style, linewidth=0.8, zorder=1)
        for (text, level), style in zip(levels.items(), itertools.cycle(GUIDES))
    }


@figure_style()
def comparison_figure(groups: Sequence[Group]) -> Figure:
    """The lower panels have a row for each group, and so serve as the upper ones' legend."""
    key_height = min(0.9 + _ROW_HEIGHT * len(groups), _MOST_HEIGHT)
    heights = (_CURVES_HEIGHT, key_height)
    figure = InlineFigure(figsize=(PAGE_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    curves, rows = upper.subplots(1, 3), lower.subplots(1, 3, sharey=True)
    for quantity, above, below in zip(COMMON_QUANTITIES, curves, rows, strict=True):
        _draw_means(above, groups, quantity)
        _draw_exponents(below, groups, quantity)
    rows[0].set_yticks(range(len(groups)), list(map(literal, group_labels(groups))))
    rows[0].set_ylim(len(groups) - 0.5, -0.5)
    return figure


def _draw_means(axes: Axes, groups: Sequence[Group], quantity: str) -> None:
    log_y = True
    for group, style in zip(groups, group_styles(len(groups)), strict=True):
        time, values = group.history(quantity)
        if quantity == "energy":  # The groups' domains may differ.
            values = values / math.prod(group.members[0].run.settings.length or (1,))
        log_y &= bool((values > 0).all())
        axes.plot(time, values, markevery=0.2 if time.size > 1 else None, **style)
    label = "energy per area" if quantity == "energy" else LABELS[quantity]
    finish_axes(axes, TIME, label, log_y=log_y)


def _draw_exponents(axes: Axes, groups: Sequence[Group], quantity: str) -> None:
    """Each group's exponent with its standard error, and a tick at what its model expects."""
    as_rates = quantity == "energy" and not any(quantity in group.exponents for group in groups)
    as_rates &= any(group.energy_rate for group in groups)
    for row, (group, style) in enumerate(zip(groups, group_styles(len(groups)), strict=True)):
        if estimate := group.energy_rate if as_rates else group.exponents.get(quantity):
            error = np.nan_to_num(estimate.standard_error)
            axes.errorbar(estimate.mean, row, xerr=error, markersize=5, **style)
        else:
            place = axes.get_yaxis_transform()
            words = "goes as ln $t$" if quantity == "energy" and group.energy_rate else "no fit"
            axes.text(0.5, row, words, transform=place, ha="center", va="center", color="0.4")
        expected = list(map(float, group.members[0].expected.exponents(quantity)))
        axes.vlines(expected, row - 0.5, row + 0.5, **GUIDES[0], linewidth=0.8)
    axes.set_xlabel("d$E$/d ln $t$" if as_rates else f"exponent of the\n{in_words(quantity)}")
    axes.locator_params(axis="x", nbins=3)
