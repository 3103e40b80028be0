"""The study's table, its JSON, and its figures of local exponents."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from parss.analysis.expectations import shorter_side
from parss.analysis.fits import Estimate
from parss.analysis.groups import Group
from parss.analysis.quantities import GROWTH_EXPONENTS
from parss.analysis.summary import group_to_dict, json_ready
from parss.analysis.tables import Table, expected_text
from parss.figures.exponents import draw_local_exponents
from parss.figures.style import (
    LABELS,
    PAGE_WIDTH,
    TIME,
    figure_style,
    finish_axes,
    group_styles,
    legend_above,
    new_figure,
    save_figure,
    save_text,
)
from parss.studies.exponents.study import COUPLED_PRESET, COUPLING, Case, Plan
from parss.version import __version__

Groups = Mapping[Case, Group]
_DPI = 130
_ROW_HEIGHT = 1.5  # inches
_DIMENSIONS = {1: "one dimension", 2: "two dimensions"}


def write_report(plan: Plan, groups: Groups, output: Path) -> str:
    """Write the table, the figures and the JSON, and return the table's text."""
    runs = {
        "finished": sum(len(group.members) for group in groups.values()),
        "planned": len(plan.cases) * plan.seeds,
    }
    text = "\n\n".join(map(str, _blocks(groups, **runs))) + "\n"
    save_text(text, output / "table.txt")
    cases = [_to_dict(group) for group in groups.values()]
    results = {"version": __version__, "plan": plan, "runs": runs, "cases": cases}
    save_text(json.dumps(json_ready(results)), output / "results.json")

    presets: dict[str, dict[str, Group]] = {}
    couplings = {}
    for case, group in groups.items():
        if case.coupling is None:
            presets.setdefault(case.preset, {})[_DIMENSIONS[case.dimensions]] = group
        if (case.preset, case.dimensions) == (COUPLED_PRESET, 2):
            couplings[plan.given(case)[COUPLING]] = group
    if presets:
        save_figure(_local_figure(presets), output / "exponents.png", _DPI)
    if couplings:
        curves = {f"λ = {value:g}": couplings[value] for value in sorted(couplings)}
        save_figure(_local_figure({COUPLED_PRESET: curves}), output / "couplings.png", _DPI)
    return text


def _blocks(groups: Groups, finished: int, planned: int) -> Iterator[str | Table]:
    yield (
        f"{finished} of the {planned} runs have finished. Each ± is a standard error over seeds.\n"
        "The fits are over the last decade. The skewness, and the correlation length as a share\n"
        "of the side, are those at the end."
    )
    rows = []
    for group in groups.values():
        cells = [group.label, str(len(group.members)), f"{group.window[1]:g}"]
        for name in GROWTH_EXPONENTS:
            cells += [_cell(group.growth_exponents.get(name)), expected_text(group, name)]
        rows.append((*cells, *map(_cell, _at_the_end(group).values())))
    exponents = (title for name in GROWTH_EXPONENTS for title in (name, "expected"))
    yield Table(("case", "seeds", "to t", *exponents, "skewness", "length/side"), rows)
    for group in groups.values():
        if rate := group.square_roughness_rate:
            yield f"{group.label}: the roughness squared grows as ({rate:.4f}) ln t"


def _cell(estimate: Estimate | None) -> str:
    return f"{estimate:.3f}" if estimate else "-"


def _at_the_end(group: Group) -> dict[str, Estimate | None]:
    numbers, side = group.surfaces[-1].numbers, shorter_side(group.grid)
    length = numbers["correlation_length"]
    return {"skewness": numbers["skewness"], "length_over_side": length and length * (1 / side)}


def _to_dict(group: Group) -> dict[str, Any]:
    return {
        **group_to_dict(group),
        **_at_the_end(group),
        "exponents": group.exponents | group.growth_exponents,
        "local_exponents": group.local_exponents | group.local_growth_exponents,
        "expected": group.expected.to_dict(),
        "square_roughness_rate": group.square_roughness_rate,
    }


@figure_style()
def _local_figure(rows: Mapping[str, Mapping[str, Group]]) -> Figure:
    """A row of panels for each title, with a curve for each group. Dotted lines are expected."""
    size = (PAGE_WIDTH, 0.9 + _ROW_HEIGHT * len(rows))
    figure, panels = new_figure(len(rows), len(GROWTH_EXPONENTS), size=size)
    names = list(dict.fromkeys(name for curves in rows.values() for name in curves))
    styles = dict(zip(names, group_styles(len(names)), strict=True))
    for row, (title, curves) in zip(np.atleast_2d(panels), rows.items(), strict=True):
        for axes, exponent in zip(row, GROWTH_EXPONENTS, strict=True):
            levels: dict[float, list[str]] = {}
            for name, group in curves.items():
                draw_local_exponents(axes, group.local_growth_exponents[exponent], **styles[name])
                for level in group.expected.exponents(exponent):
                    levels.setdefault(float(level), []).append(styles[name]["color"])
            finish_axes(axes, TIME * (title == list(rows)[-1]), LABELS[exponent], log_y=False)
            for level, (colour, *shared) in levels.items():
                axes.axhline(level, color="0.35" if shared else colour, linestyle=":", zorder=1)
        row[1].set_title(title)
        for axes in row[1:]:
            axes.sharex(row[0])
    legend_above(figure, names, list(styles.values()))
    return figure
