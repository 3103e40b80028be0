"""Quantities against time, with their fits and the laws that are expected of them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from parss.analysis.expectations import Exponent, exponent_text
from parss.analysis.fits import LogarithmicLaw, PowerLaw
from parss.analysis.runs import RunAnalysis
from parss.figures.style import (
    GUIDES,
    LABELS,
    LONGEST_LEGEND,
    TIME,
    figure_style,
    finish_axes,
    legend_above,
    new_figure,
)
from parss.storage.reader import StoredRun

_GUIDE_OFFSET = 1.6  # a guide runs this factor above the data


@figure_style()
def coarsening_figure(results: Sequence[RunAnalysis]) -> Figure:
    """Energy and roughness, with their fits and the laws that the models expect."""
    figure, panels = new_figure(1, 2)
    for axes, quantity in zip(panels, ("energy", "roughness"), strict=True):
        draw_laws(axes, [curve_of(result, quantity) for result in results], LABELS[quantity])
    _name_runs(figure, [result.name for result in results])
    return figure


@figure_style()
def steps_figure(runs: Mapping[str, StoredRun]) -> Figure:
    """The size of the recorded steps, and the iterations that each took."""
    figure, (left, right) = new_figure(1, 2)
    for run in runs.values():
        stepped = run.series["time"] > 0
        time = run.series["time"][stepped]
        left.plot(time, run.series["dt"][stepped], ".-", markersize=2)
        right.plot(time, run.series["iterations"][stepped], ".", markersize=3)
    finish_axes(left, TIME, "step size")
    finish_axes(right, TIME, "iterations a step", log_y=False)
    right.set_ylim(0, max(right.get_ylim()[1], 1) + 0.5)
    right.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    _name_runs(figure, list(runs))
    return figure


def _name_runs(figure: Figure, names: Sequence[str]) -> None:
    if 1 < len(names) <= LONGEST_LEGEND:
        legend_above(figure, [Line2D([], [], color=f"C{i}") for i in range(len(names))], names)


@dataclass(frozen=True)
class Curve:
    """One quantity of one run against time."""

    name: str  # for the legend, if there is to be one
    time: np.ndarray
    values: np.ndarray
    fit: PowerLaw | LogarithmicLaw | None = None
    guides: tuple[Exponent, ...] = ()
    bound: float | None = None  # the least possible value


def curve_of(result: RunAnalysis, quantity: str, name: str = "") -> Curve:
    is_energy = quantity == "energy"
    fit = result.fits.get(quantity) or (result.logarithmic_energy if is_energy else None)
    bound = result.expected.least_energy if is_energy else None
    guides = result.expected.exponents(quantity)
    return Curve(name, *result.history(quantity), fit, guides, bound)


def draw_laws(axes: Axes, curves: Sequence[Curve], label: str, marker: str = "") -> None:
    """Curves against log t, each with its fit. The axes are log-log where that is possible."""
    log_y = not any(
        (curve.values < 0).any() or isinstance(curve.fit, LogarithmicLaw) for curve in curves
    )
    for curve in curves:
        shown = (curve.time > 0) & ((curve.values > 0) | (not log_y))
        (line,) = axes.plot(curve.time[shown], curve.values[shown], marker=marker)
        words = [curve.name] if curve.name else []
        if fit := curve.fit:
            time = np.geomspace(fit.start, fit.end, 30)
            colour = "black" if len(curves) == 1 else line.get_color()
            (dashes,) = axes.plot(time, fit(time), "--|", color=colour, markevery=[0, -1])
            dashes.set(linewidth=0.8, zorder=3)
            if len(curves) == 1:
                dashes.set_label(f"{_formula(fit)},  {fit.start:.4g} ≤ $t$ ≤ {fit.end:.4g}")
            else:
                words.append(_formula(fit))
        if len(curves) <= LONGEST_LEGEND and words:
            line.set_label(": ".join(words))
    if log_y:
        _draw_guides(axes, curves)
    bounds = {curve.bound for curve in curves if curve.bound is not None and curve.time.size}
    for count, bound in enumerate(bounds if not log_y else ()):
        name = None if count else "least possible"
        axes.axhline(bound, **GUIDES[0], label=name)
    finish_axes(axes, TIME, label, log_y=log_y)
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
        curve = max(expecting, key=lambda curve: (curve.fit is not None, curve.time[-1]))
        last = curve.time[-1]
        ends = np.array([curve.fit.start, curve.fit.end] if curve.fit else [last / 10, last])
        near = (curve.time >= ends[0]) & (curve.time <= ends[1])
        # Competing exponents start from one point, so that their lines diverge.
        flattest = float(min(curve.guides))
        level = np.max(curve.values[near] * (ends[0] / curve.time[near]) ** flattest)
        values = _GUIDE_OFFSET * level * (ends / ends[0]) ** float(exponent)
        label = f"$t^{{{exponent_text(exponent)}}}$"
        axes.plot(ends, values, **style, label=label)
