"""Quantities against time, with their fits and the laws that are expected of them."""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parss.analysis.ensembles import MeanCurve
from parss.analysis.expectations import Exponent, exponent_text
from parss.analysis.fits import LogarithmicLaw, PowerLaw, fit_logarithm, fit_power_law
from parss.analysis.groups import Group
from parss.analysis.quantities import ROUGH_QUANTITIES, shared_units, unit_of
from parss.errors import InputError
from parss.figures.style import (
    GUIDES,
    axis_label,
    draw_curve,
    figure_style,
    finish_axes,
    group_styles,
    legend_above,
    line_styles,
    literal,
    new_figure,
    panel_grid,
)
from parss.storage.reader import StoredRun
from parss.units import Units

_GUIDE_OFFSET = 1.6  # a guide runs this factor above the data
_MOST_FORMULAS = 8  # in one panel's legend


@dataclass(frozen=True)
class Curve:
    """One quantity of a run or a group against time, in the units in which it is drawn."""

    points: MeanCurve
    fit: PowerLaw | LogarithmicLaw | None = None
    guides: tuple[Exponent, ...] = ()
    bound: float | None = None  # the least possible value
    name: str = ""  # for the panel's legend
    style: dict[str, Any] = field(default_factory=dict)

    @property
    def time(self) -> np.ndarray:
        return self.points.x

    @property
    def values(self) -> np.ndarray:
        return self.points.values


@figure_style()
def coarsening_figure(groups: Sequence[Group]) -> Figure:
    """Energy and roughness, with their fits and the laws that the equations expect.

    Where noise holds most of the energy, the correlation length takes its place.
    """
    figure, panels = new_figure(1, 2)
    units, styles = shared_units(one.units for one in groups), line_styles(len(groups))
    rough = all(group.expected.roughens for group in groups)
    for axes, name in zip(
        panels, ROUGH_QUANTITIES if rough else ("energy", "roughness"), strict=True
    ):
        curves = [
            curve_of(one, name, units, **style) for one, style in zip(groups, styles, strict=True)
        ]
        draw_laws(axes, curves, axis_label(name, units), units)
    legend_above(figure, [group.title() for group in groups], styles)
    return figure


@figure_style()
def own_measures_figure(groups: Sequence[Group]) -> Figure | None:
    """Each of the user's numbers against time, and each array as it was last measured."""
    numbers = dict.fromkeys(name for one in groups for name in one.own_numbers)
    last = [
        {name: curve for surface in group.surfaces for name, curve in surface.arrays.items()}
        for group in groups
    ]
    arrays = dict.fromkeys(name for curves in last for name in curves)
    if not (numbers or arrays):
        return None
    figure, panels = panel_grid(len(numbers) + len(arrays))
    units, styles = shared_units(one.units for one in groups), group_styles(len(groups))
    for axes, name in zip(panels, numbers, strict=False):
        curves = [
            curve_of(group, name, units, **style)
            for group, style in zip(groups, styles, strict=True)
            if name in group.own_numbers
        ]
        draw_laws(axes, curves, literal(name), units)
    for axes, name in zip(panels[len(numbers) :], arrays, strict=True):
        for of_group, style in zip(last, styles, strict=True):
            if name in of_group:
                draw_curve(axes, of_group[name], **style)
        finish_axes(axes, "index", f"{literal(name)}, at the end", log_x=False, log_y=False)
    legend_above(figure, [group.title() for group in groups], styles)
    return figure


@figure_style()
def steps_figure(runs: Mapping[str, StoredRun]) -> Figure:
    """The size of the recorded steps, and the iterations that each took."""
    figure, (left, right) = new_figure(1, 2)
    units, styles = (
        shared_units(run.settings.units for run in runs.values()),
        group_styles(len(runs)),
    )
    for run, style in zip(runs.values(), styles, strict=True):
        stepped = run.series["dt"] > 0
        time, step = (units.time.size * run.series[name][stepped] for name in ("time", "dt"))
        left.plot(time, step, markersize=1.5, **style)
        right.plot(time, run.series["iterations"][stepped], linestyle="", markersize=2, **style)
    finish_axes(left, axis_label("time", units), units.time.label("step size"))
    finish_axes(right, axis_label("time", units), "iterations a step", log_y=False)
    right.set_ylim(0, max(right.get_ylim()[1], 1) + 0.5)
    right.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    legend_above(figure, list(runs), styles)
    return figure


def curve_of(group: Group, quantity: str, units: Units, **style: Any) -> Curve:
    """A lone run's values and fit, or a group's mean values and the fit to those."""
    first, is_energy = group.members[0], quantity == "energy"
    fit = first.fits.get(quantity) or (first.logarithmic_energy if is_energy else None)
    if len(group.members) == 1:
        time, values = first.history(quantity)
        points = MeanCurve.of(time, [values])
    else:
        points, fitting = group.mean_curve(quantity), fit
        fit, law = None, fit_logarithm if isinstance(fit, LogarithmicLaw) else fit_power_law
        with contextlib.suppress(InputError):
            fit = law(points.x, points.values, group.window) if fitting else None
    factors = units.time.size, unit_of(quantity, units).size
    bound = group.expected.least_energy if is_energy else None
    guides = tuple(filter(None, group.expected.exponents(quantity)))
    return Curve(points.scaled(*factors), fit and fit.scaled(*factors), guides, bound, "", style)


def draw_laws(axes: Axes, curves: Sequence[Curve], label: str, units: Units) -> None:
    """Curves against log t, each with its fit. The axes are log-log where that is possible."""
    log_y = not any(
        (curve.values < 0).any() or isinstance(curve.fit, LogarithmicLaw) for curve in curves
    )
    windows = np.array([(one.fit.start, one.fit.end) for one in curves if one.fit])
    windows_differ = not np.allclose(windows, windows[:1], rtol=0.01, atol=0)
    for curve in curves:
        shown = (curve.time > 0) & ((curve.values > 0) | (not log_y))
        line = draw_curve(axes, curve.points.part(shown), **curve.style)
        words = [curve.name] if curve.name else []
        if fit := curve.fit:
            time = np.geomspace(fit.start, fit.end, 30)
            colour = "black" if len(curves) == 1 else line.get_color()
            (dashes,) = axes.plot(time, fit(time), "--|", color=colour, markevery=[0, -1])
            dashes.set(linewidth=0.8, zorder=3)
            over_times = f"{_formula(fit)},  {fit.start:.4g} ≤ $t$ ≤ {fit.end:.4g}"
            if len(curves) == 1:
                dashes.set_label(over_times)
            else:
                words.append(over_times if windows_differ else _formula(fit))
        if len(curves) <= _MOST_FORMULAS and words:
            line.set_label(": ".join(words))
    if log_y:
        _draw_guides(axes, curves)
    bounds = {curve.bound for curve in curves if curve.bound is not None and curve.time.size}
    for count, bound in enumerate(bounds if not log_y else ()):
        axes.axhline(bound, **GUIDES[0], label=None if count else "least possible")
    finish_axes(axes, axis_label("time", units), label, log_y=log_y)
    if axes.get_legend_handles_labels()[0]:
        falling = sum(c.values[-1] < c.values[0] for c in curves if c.values.size) > len(curves) / 2
        floor = 0.06 if bounds and not log_y else 0  # clear of the bound's line
        box = (0, floor, 1, 1 - floor)
        axes.legend(loc="lower left" if falling else "upper left", bbox_to_anchor=box)


def _formula(fit: PowerLaw | LogarithmicLaw) -> str:
    if isinstance(fit, LogarithmicLaw):
        return f"{fit.formula} ln $t$".replace("-", "−")
    return f"{fit.prefactor:#.3g}".removesuffix(".") + rf"$\,t^{{{fit.exponent:.3f}}}$"


def _draw_guides(axes: Axes, curves: Sequence[Curve]) -> None:
    """Lines of the expected slopes above the fitted times, or else above the last decade."""
    drawn = [curve for curve in curves if np.count_nonzero(curve.time * curve.values > 0) > 1]
    exponents = dict.fromkeys(exponent for curve in drawn for exponent in curve.guides)
    for exponent, style in zip(exponents, itertools.cycle(GUIDES)):
        expecting = [curve for curve in drawn if exponent in curve.guides]
        curve = max(expecting, key=lambda one: (one.fit.end if one.fit else 0, one.time[-1]))
        last = curve.time[-1]
        ends = np.array([curve.fit.start, curve.fit.end] if curve.fit else [last / 10, last])
        near = (curve.time >= ends[0]) & (curve.time <= ends[1])
        # Competing exponents start from one point, so that their lines diverge.
        flattest = float(min(curve.guides))
        level = np.max(curve.values[near] * (ends[0] / curve.time[near]) ** flattest)
        values = _GUIDE_OFFSET * level * (ends / ends[0]) ** float(exponent)
        label = f"$t^{{{exponent_text(exponent)}}}$"
        axes.plot(ends, values, **style, label=label)
