"""An analysis as tables and sentences, for the terminal and for the report."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from parss.analysis.convergence import Convergence
from parss.analysis.expectations import exponent_text
from parss.analysis.fits import Estimate, LocalExponent
from parss.analysis.groups import Group, describe_settings, have_one_window, shared_window
from parss.analysis.quantities import (
    DIRECTED_SIZES,
    GROWTH_EXPONENTS,
    in_words,
    shared_units,
    unit_of,
)
from parss.analysis.runs import RunAnalysis, quantities_of
from parss.analysis.scans import ComparedSurface, have_common_units, in_common_units
from parss.analysis.selection import printable
from parss.analysis.sizes import SizeStudy
from parss.equation import registry
from parss.settings.declarations import default_of
from parss.units import Unit

if TYPE_CHECKING:
    from parss.scans.measures import MeasuredScan

_MOST_NAMES = 16  # of the runs in one sentence
_COMPARED = {
    "roughness": "roughness",
    "skewness": "skewness",
    "kurtosis": "kurtosis",
    "correlation_length": "correlation length",
    "roughness_exponent": "local alpha",
    "mound_size": "mound size",
    "slope": "mean slope",
}


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]

    def __bool__(self) -> bool:
        return bool(self.rows)

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(["", line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in lines
        )


# Sentences and tables, in the order in which they are shown.
Blocks = Iterator[str | Table]


def describe_run(result: RunAnalysis) -> str:
    settings, units = result.run.settings, result.run.settings.units
    state = f"at t = {units.time.format(result.stages.last_time, digits=6)}"
    end = units.time.format(settings.t_end, digits=6)
    facts = [f"finished {state}" if result.finished else f"unfinished, {state} of {end}"]
    if settings.n and settings.length:
        domain = units.length.format(*settings.length, digits=6)
        facts.append("{}x{} cells on {}".format(*settings.n, domain))
    facts.append(f"epsilon {settings.epsilon:g}")
    if result.origin.is_random:
        facts.append(f"seed {result.origin.settings['seed']}")
    equation = {name: getattr(settings, name) for name in ("model", *registry.SETTINGS)}
    if unusual := {name: value for name, value in equation.items() if value != default_of(name)}:
        facts.append(describe_settings(unusual))
    facts += [
        f"continues {printable(str(folder))} from t = {units.time.format(time, digits=6)}"
        for folder, time in result.continues.items()
    ]
    return ", ".join(facts)


def describe_laws(result: RunAnalysis) -> list[str]:
    """What the equation expects, any fit against ln t, and the energy's bound."""
    expected, energy = result.expected, result.series["energy"]
    laws = ["energy as -ln t"] if expected.laws.logarithmic_energy else []
    for quantity in expected.quantities:
        if exponents := expected.exponents(quantity):
            disputed = " (disputed)" if len(exponents) > 1 else ""
            laws.append(
                f"{in_words(quantity)} {' or '.join(map(exponent_text, exponents))}{disputed}"
            )
    if law := expected.growth_law:
        laws = [law.name, *(["roughness squared as ln t"] if law.logarithmic else laws)]
    lines = [f"expected: {', '.join(laws)}" if laws else "no law is claimed for this equation"]
    units = result.run.settings.units
    square = unit_of("height_correlation", units)
    for name, fit, unit in (
        ("energy", result.logarithmic_energy, Unit()),
        ("roughness squared", result.logarithmic_roughness, square),
    ):
        if fit:
            shown = fit.scaled(units.time.size, unit.size)
            lines.append(
                f"{unit.label(name)} = {shown.formula} ln t, "
                f"{_span((fit.start, fit.end), units.time)}, with scatter {shown.scatter:.2g}"
            )
    if expected.least_energy is not None and energy.size:
        lines.append(
            f"last energy {energy[-1]:.6g}; no film here has less than {expected.least_energy:.6g}"
        )
    return lines


def fit_table(result: RunAnalysis) -> Table:
    units, rows = result.run.settings.units, []
    for quantity, law in result.fits.items():
        unit = unit_of(quantity, units)
        fit = law.scaled(units.time.size, unit.size)
        numbers = (
            f"{fit.exponent:.4f}",
            f"{fit.prefactor:#.4g}",
            *_ends((fit.start, fit.end), Unit()),
        )
        rows.append(
            (unit.label(in_words(quantity)), *numbers, str(fit.points), f"{fit.scatter:.1%}")
        )
    return Table(
        ("fit", "exponent", "prefactor", *_end_titles(units.time), "points", "scatter"), rows
    )


def surface_table(result: RunAnalysis) -> Table:
    expected, units = result.expected, result.run.settings.units
    names = ["roughness", *(["mound_size"] if expected.has_mounds else [])]
    names += DIRECTED_SIZES if expected.square_symmetry else ()
    names += ["correlation_length", "skewness", "kurtosis"] if expected.roughens else []
    columns = {name: unit_of(name, units) for name in names}
    # Slopes far from 1 need more than three decimals.
    mean, peak = (".3f", ".2f") if units.slope == 1 else ("#.4g", "#.3g")
    rows = [
        (
            f"{one.time * units.time.size:.6g}",
            *(_measure_text(name, getattr(one, name), unit) for name, unit in columns.items()),
            format(one.slopes.mean * units.slope, mean),
            format(one.slopes.peak * units.slope, peak),
            *(number(one.own.get(name)) for name in result.own_numbers),
        )
        for one in result.surfaces
    ]
    titles = [unit.label(in_words(name)) for name, unit in columns.items()]
    time = units.time.label("snapshot at t")
    return Table((time, *titles, "mean slope", "likeliest slope", *result.own_numbers), rows)


def local_table(local: dict[str, list[LocalExponent]], time: Unit) -> Table:
    """The local exponents of a run, or their means over a group."""
    cells = {
        quantity: {(one.start, one.end): f"{one.exponent:.4f}" for one in column}
        for quantity, column in local.items()
        if column
    }
    rows = [
        (
            " to ".join(f"{end * time.size:.5g}" for end in ends),
            *(column.get(ends, "-") for column in cells.values()),
        )
        for ends in sorted(set().union(*cells.values()))
    ]
    return Table((f"local exponent, {time.label('t')} from", *map(in_words, cells)), rows)


def group_blocks(group: Group) -> Blocks:
    """The means over a group's seeds, and its β, α and z."""
    time, members = group.units.time, group.members
    if len(members) > 1 and group.exponents:
        names = ", ".join(member.name for member in members[:_MOST_NAMES])
        names += f" and {len(members) - _MOST_NAMES} more" if members[_MOST_NAMES:] else ""
        yield f"Mean over the seeds of {names}, {_span(group.window, time)}"
        means = {in_words(quantity): one for quantity, one in group.exponents.items()}
        means |= {"dE/d ln t": group.energy_rate} if group.energy_rate else {}
        rows = [
            (name, f"{one.mean:.4f}", f"{one.standard_error:.4f}", str(one.count))
            for name, one in means.items()
            if one.count > 1
        ]
        yield Table(("fit", "mean exponent", "standard error", "seeds"), rows)
        yield local_table(group.local_exponents, time)
    if growth := group.growth_exponents:
        yield f"Growth exponents of {group.label}, {_span(group.window, time)}"
        law = group.expected.growth_law
        rows = [
            (name, str(growth.get(name, "-")), source, expected_text(group, name))
            for name, source in zip(GROWTH_EXPONENTS, ("W(t)", "S(k, t)", "S(k, t)"), strict=True)
        ]
        yield Table(("exponent", "measured", "from", law.name if law else "expected"), rows)
        if rate := group.square_roughness_rate:
            square = unit_of("height_correlation", group.units)
            yield f"{square.label('dW²/d ln t')} = {number(rate, square)}"
        if "z" not in growth:
            yield (
                "the spectra do not fix alpha and z: that needs a longer window with more "
                "--measures in it, a larger domain, or more seeds"
            )
        yield local_table(group.local_growth_exponents, time)


def expected_text(group: Group, name: str) -> str:
    law = group.expected.growth_law
    if law and law.logarithmic and name != "z":
        return "0 (logarithmic)"
    return " or ".join(map(exponent_text, group.expected.exponents(name))) or "-"


def comparison_blocks(groups: Sequence[Group]) -> Blocks:
    if len(groups) > 1:
        yield "Exponents of the groups, with the standard error over their seeds"
        if not have_one_window(groups):
            start, end = shared_window(groups)
            advice = f"give --window {start:.6g}:{end:.6g}" if start < end else "they share no time"
            yield f"The groups' windows differ, so their exponents may not compare: {advice}"
        yield comparison_table(groups)


def comparison_table(groups: Sequence[Group]) -> Table:
    """A row for each group, also for one that has no fits."""
    time = shared_units(group.units for group in groups).time
    exponents = [
        group.exponents | {n: one for n, one in group.growth_exponents.items() if n != "beta"}
        for group in groups
    ]
    known = [name for group in groups for name in quantities_of(group.members)]
    names = [n for n in dict.fromkeys([*known, "alpha", "z"]) if any(n in e for e in exponents)]
    has_rates = any(group.energy_rate for group in groups)
    rows = []
    for group, found in zip(groups, exponents, strict=True):
        runs = len(group.members)
        unfinished = sum(not member.finished for member in group.members)
        state = "failed" if group.members[0].failed else "unfinished"
        rows.append(
            (
                group.label,
                f"{runs} ({unfinished} {state})" if unfinished else str(runs),
                *_ends(group.window, time),
                *([str(group.energy_rate or "-")] if has_rates else []),
                *(str(found.get(name, "-")) for name in names),
            )
        )
    rate = ["dE/d ln t"] if has_rates else []
    return Table(("group", "runs", *_end_titles(time), *rate, *map(in_words, names)), rows)


def size_blocks(study: SizeStudy) -> Blocks:
    units = study.sizes[0].group.units
    names = list(dict.fromkeys(name for size in study.sizes for name in size.exponents))
    if names:
        yield f"Sizes compared, with exponents {_span(study.window, units.time)} for all"
    else:
        yield "Sizes compared. Their windows share too few times for exponents"
    rows = []
    for size in study.sizes:
        members = size.group.members
        onsets = [one.stages.saturation_time for one in members if one.stages.saturation_time]
        rows.append(
            (
                size.group.label,
                number(size.side, units.length),
                str(len(members)),
                *(str(size.exponents.get(name, "-")) for name in names),
                number(min(onsets, default=None), units.time),
                number(size.saturated_roughness, units.height),
            )
        )
    saturation = units.time.label("saturates from t"), units.height.label("saturated roughness")
    side = units.length.label("side")
    yield Table(("group", side, "runs", *map(in_words, names), *saturation), rows)
    if study.alpha:
        expected = expected_text(study.sizes[0].group, "alpha")
        known = "" if expected == "-" else f"; expected: {expected}"
        yield f"The saturated roughness grows as side^alpha, with alpha = {study.alpha}{known}"


def convergence_blocks(study: Convergence) -> Blocks:
    yield (
        f"Convergence in {study.setting}: the RMS difference between successive runs' surfaces "
        f"at t = {study.time:.6g}, in the equation's units"
    )
    rows = [
        (
            f"{one.coarse}, {one.fine}",
            f"{one.size:.6g}",
            f"{one.difference:.4e}",
            "-" if one.order is None else f"{one.order:.2f}",
        )
        for one in study.refinements
    ]
    size = "finer dt" if study.setting == "dt" else "finer h"
    yield Table(("runs", size, "difference", "order"), rows)


def scan_blocks(scans: Sequence[MeasuredScan], groups: Sequence[Group]) -> Blocks:
    """A row for each scan, and for the last measured surface of each group."""
    if not scans:
        return
    last = [ComparedSurface.of_group(one, one.surfaces[-1]) for one in groups if one.surfaces]
    compared = in_common_units([*map(ComparedSurface.of_scan, scans), *last])
    rows = []
    for one in compared:
        cells = [
            one.name,
            "-" if one.time is None else one.units.time.format(one.time, digits=6),
            "{}x{}".format(*one.grid.shape),
            one.units.length.format(*one.grid.length),
        ]
        for name in _COMPARED:
            value, unit = one.surface.numbers[name], unit_of(name, one.units)
            cells.append(
                f"{_measure_text(name, value, unit)} {unit.symbol if value else ''}".strip()
            )
        rows.append(tuple(cells))
    yield "Surfaces compared" if compared[1:] else "Measures of the surface"
    yield Table(("surface", "t", "cells", "extent", *_COMPARED.values()), rows)
    if not have_common_units(compared):
        yield (
            "These differ in their units or dimensions, so only pure numbers compare. "
            "A run gets its units from --length-unit and --height-unit"
        )


def number(value: float | Estimate | None, unit: Unit = Unit()) -> str:  # noqa: B008 (frozen)
    if value is None:
        return "-"
    return re.sub(r"\.(?!\d)", "", format(value * unit.size, "#.4g"))  # 1024, and not 1024.


def _measure_text(name: str, value: float | Estimate | None, unit: Unit) -> str:
    """A skewness or a kurtosis is often zero but for round-off."""
    if value is not None and name in ("skewness", "kurtosis"):
        return format(value, ".3f").replace("-0.000", "0.000")
    return number(value, unit)


def _span(window: tuple[float, float], time: Unit) -> str:
    return f"from t = {time.format(window[0])} to {time.format(window[1], digits=5)}"


def _ends(window: tuple[float, float], time: Unit) -> tuple[str, str]:
    start, end = (one * time.size for one in window)
    return (f"{start:.4g}", f"{end:.5g}") if start < end else ("-", "-")


def _end_titles(time: Unit) -> tuple[str, str]:
    return time.label("from t"), time.label("to t")
