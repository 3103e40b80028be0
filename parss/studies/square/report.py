"""The study's tables, and its figures, which have a column for each anisotropy."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from parss.analysis.fits import Estimate, LocalExponent
from parss.analysis.groups import Group
from parss.analysis.quantities import COMMON_QUANTITIES, DIRECTED_SIZES, in_words
from parss.analysis.tables import Table
from parss.figures.exponents import draw_levels, draw_local_exponents
from parss.figures.spectra import draw_slope_plane
from parss.figures.style import (
    PAGE_WIDTH,
    TIME,
    figure_style,
    finish_axes,
    group_styles,
    new_figure,
    save_figure,
    save_text,
)
from parss.figures.surfaces import surface_pictures
from parss.studies.square.study import REFERENCE, Results, Span

_DPI = 150
_QUANTITIES = (*COMMON_QUANTITIES, *DIRECTED_SIZES)
Curves = Sequence[tuple[str, str, str]]  # of each: its name, variant and quantity
_NAMES = {"roughness": "roughness", "mound_size": "mound size", "energy": "1 / energy"}


def write_report(results: Results, output: Path) -> str:
    """Write the tables, the figures and the JSON, and return the tables' text."""
    text = "\n\n".join(str(part) for part in _parts(results) if part) + "\n"
    save_text(text, output / "table.txt")
    save_text(json.dumps(results.to_dict()), output / "results.json")
    box = results.largest_box
    exponents = {
        "local exponent": [(name, box, quantity) for quantity, name in _NAMES.items()],
        "local exponent of a size": [(in_words(size), box, size) for size in DIRECTED_SIZES],
    }
    checks = {
        f"exponent of {name}": [(one.name, one.name, quantity) for one in results.plan.variants]
        for name, quantity in (("the roughness", "roughness"), ("1 / energy", "energy"))
    }
    for name, rows in (("exponents", exponents), ("checks", checks)):
        save_figure(_local_figure(results, rows), output / f"{name}.png", _DPI)
    save_figure(_films_figure(results), output / "films.png", _DPI)
    return text


def _parts(results: Results) -> Iterator[str | Table]:
    plan = results.plan
    yield (
        f"{results.finished_runs} of the {len(plan.members)} runs have finished.\n"
        f"The reference film has {plan.cells}x{plan.cells} cells on a side of {plan.length:g}, "
        f"epsilon {plan.epsilon:g} and rtol {plan.rtol:g}.\nEach ± is a standard error over seeds."
    )
    for window in plan.windows:
        times = "from t = {:g} to {:g}".format(*window)
        for variant in dict.fromkeys((results.largest_box, REFERENCE)):
            if table := _exponent_table(results, variant, window):
                yield from (f"Exponents of the {variant} film, {times}", table)
        if table := _check_table(results, window):
            yield from (f"Checks, {times}: an exponent's shift is from the reference film's", table)


def _exponent_table(results: Results, variant: str, window: Span) -> Table:
    rows = [
        (
            f"{b:g}",
            str(len(group.members)),
            *(_cell(group.exponents, quantity, len(group.members)) for quantity in _QUANTITIES),
        )
        for b in results.plan.anisotropies
        if (group := results.find(b, variant, window))
    ]
    return Table(("b", "seeds", *map(in_words, _QUANTITIES)), rows)


def _check_table(results: Results, window: Span) -> Table:
    rows: list[tuple[str, ...]] = []
    for case in sorted(results.plan.cases, key=lambda case: case.anisotropy):
        if group := results.groups.get((case, window)):
            shifts, cells = results.shifts(case, window), []
            for quantity in ("energy", "roughness"):
                cells += [_cell(group.exponents, quantity), _cell(shifts, quantity)]
            rows.append((group.label, str(len(group.members)), *_resolution(group), *cells))
    measures = ("h/epsilon", "mound/L", "ridge/L", "energy", "shift", "roughness", "shift")
    return Table(("case", "seeds", *measures), rows)


def _resolution(group: Group) -> tuple[str, ...]:
    """h/ε, and the mean mound size and ridge length at the window's end, as shares of the side."""
    settings, end = group.members[0].run.settings, group.window[1]
    last = [min(one.surfaces, key=lambda surface: abs(surface.time - end)) for one in group.members]
    side = settings.length[0]
    mounds, ridges = np.mean([(one.mound_size or 0, one.ridge_length) for one in last], axis=0)
    return (
        f"{side / settings.n[0] / settings.epsilon:.2f}",
        *(f"{size / side:.2f}" if size < np.inf else "spanning" for size in (mounds, ridges)),
    )


def _cell(estimates: Mapping[str, Estimate], quantity: str, fewest: int = 1) -> str:
    """A dash if under `fewest` seeds have a fit: those are the slow ones, a biased sample."""
    return f"{one:.3f}" if (one := estimates.get(quantity)) and one.count >= fewest else "-"


@figure_style()
def _films_figure(results: Results) -> Figure:
    """The ridges and the slopes of the largest box's first seed, at the end."""
    anisotropies = results.plan.anisotropies
    figure, panels = new_figure(2, len(anisotropies), size=(0.4 + 2.6 * len(anisotropies), 4.6))
    for b, (above, below) in zip(anisotropies, np.reshape(panels, (2, -1)).T, strict=True):
        if (group := results.find(b, results.largest_box, results.plan.windows[0])) is None:
            finish_axes(above, "", "")
            finish_axes(below, "", "")
            continue
        first = group.members[0]
        snapshot = first.run.snapshots[-1]
        _, curvature = surface_pictures(snapshot, pixels=300)
        limit, (side, _) = np.abs(curvature).max() / 2, snapshot.length
        extent = (0, side, 0, side)
        above.imshow(curvature.T, "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=extent)
        above.set(
            title=rf"$b$ = {b:g}:  $\Delta\phi$,  $t$ = {snapshot.time:g}",
            xlabel="$x$",
            ylabel="$y$",
        )
        draw_slope_plane(below, first.surfaces[-1])
    return figure


@figure_style()
def _local_figure(results: Results, rows: Mapping[str, Curves]) -> Figure:
    """Local exponents: a row of panels for each label, and a column for each anisotropy."""
    anisotropies, window = results.plan.anisotropies, results.plan.windows[0]
    figure, panels = new_figure(len(rows), len(anisotropies), size=(PAGE_WIDTH, 5))
    panels = np.reshape(panels, (len(rows), -1))
    names = list(dict.fromkeys(name for curves in rows.values() for name, _, _ in curves))
    styles = dict(zip(names, group_styles(len(names)), strict=True))
    key = {name: Line2D([], [], **style) for name, style in styles.items()}
    for row, (label, curves) in zip(panels, rows.items(), strict=True):
        for axes, b in zip(row, anisotropies, strict=True):
            axes.sharey(row[0])
            for name, variant, quantity in curves:
                if group := results.find(b, variant, window):
                    draw_local_exponents(axes, _growth(group, quantity, window[0]), **styles[name])
                    key |= draw_levels(axes, group.members[0].expected.exponents("mound_size"))
            finish_axes(axes, TIME, label if axes is row[0] else "", log_y=False)
            axes.set_title(f"$b$ = {b:g}")
    figure.legend(key.values(), key, loc="outside upper center", ncols=4)
    return figure


def _growth(group: Group, quantity: str, start: float) -> list[LocalExponent]:
    """The local exponents that all the seeds have. Those of the energy are negated."""
    sign = -1 if quantity == "energy" else 1
    return [
        replace(one, exponent=replace(one.exponent, mean=sign * one.exponent.mean))
        for one in group.local_exponents[quantity]
        if one.end > start and one.exponent.count == len(group.members)
    ]
