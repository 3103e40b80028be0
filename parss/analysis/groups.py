"""Groups of runs that differ only in their seed, and their means."""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parss.analysis.ensembles import MeanCurve, MeanSurface, by_time, mean_surface
from parss.analysis.expectations import Expectations, grid_of
from parss.analysis.fits import (
    FEWEST_POINTS,
    Estimate,
    LocalExponent,
    average_local_exponents,
    estimate_mean,
    in_window,
)
from parss.analysis.growth import Spectra
from parss.analysis.runs import RunAnalysis, quantities_of
from parss.analysis.selection import printable
from parss.analysis.windows import Window
from parss.grid import Grid
from parss.settings.declarations import DECLARATIONS, default_of
from parss.settings.initial import FROM_FORMULA, FROM_RUN
from parss.settings.schedules import reached
from parss.units import Units

_IGNORED_SETTINGS = ("seed", "output", "resume")
_POINTS_OF_A_MEAN_CURVE = 200
_MOST_SETTINGS_IN_A_LABEL = 4  # Runs that differ in more are better known by their names.
_LATENESS = 1.1  # Fixed steps measure on the first step at or past the time that was asked for.


@dataclass(frozen=True, eq=False)
class Group:
    """Independent samples of one experiment, and their means over the window that they share."""

    label: str
    varied: dict[str, Any]  # its values of the settings that tell the groups apart
    members: list[RunAnalysis]
    window: tuple[float, float]
    exponents: dict[str, Estimate]
    energy_rate: Estimate | None  # dE/d ln t, where the energy is fitted against ln t
    local_exponents: dict[str, list[LocalExponent]]

    def __repr__(self) -> str:
        means = "".join(f", {name} {estimate}" for name, estimate in self.exponents.items())
        return f"<Group {self.label}: {len(self.members)} run(s){means}>"

    def title(self, seeds: int | None = None) -> str:
        """The label, with the count of the seeds in a mean. By default that is all of them."""
        if len(self.members) == 1:
            return self.label
        seeds = seeds or len(self.members)
        return f"{self.label} ({seeds} seeds)" if self.varied else f"mean of {seeds} seeds"

    @property
    def expected(self) -> Expectations:
        return self.members[0].expected

    @property
    def grid(self) -> Grid:
        return grid_of(self.members[0].run.settings)

    @property
    def units(self) -> Units:
        return self.members[0].run.settings.units

    @property
    def own_numbers(self) -> list[str]:
        return list(dict.fromkeys(name for one in self.members for name in one.own_numbers))

    @property
    def square_roughness_rate(self) -> Estimate | None:
        """dW²/d ln t, where the equation expects that to be constant."""
        rates = [fit.rate for one in self.members if (fit := one.logarithmic_roughness)]
        return estimate_mean(rates) if rates else None

    @functools.cached_property
    def surfaces(self) -> list[MeanSurface]:
        """The mean measurements at each time that two members have, or the only member has."""
        samples = by_time([member.surfaces for member in self.members])
        return [mean_surface(row) for row in samples if len(row) >= min(2, len(self.members))]

    @functools.cached_property
    def growth_exponents(self) -> dict[str, Estimate]:
        """For a film that roughens: `beta` from the roughness, `alpha` and `z` from S(k, t)."""
        if not self.expected.roughens or "roughness" not in self.exponents:
            return {}
        return {"beta": self.exponents["roughness"], **self._alpha_and_z(*self.window)}

    @functools.cached_property
    def local_growth_exponents(self) -> dict[str, list[LocalExponent]]:
        """The same three over each half decade."""
        if not self.expected.roughens:
            return {}
        local = {"beta": self.local_exponents["roughness"], "alpha": [], "z": []}
        for one in local["beta"]:
            for name, estimate in self._alpha_and_z(one.start, one.end * _LATENESS).items():
                local[name].append(LocalExponent(one.start, one.end, estimate))
        return local

    def history(self, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean over the members, at positive times that all of them span."""
        curve = self.mean_curve(quantity)
        return curve.x, curve.values

    def mean_curve(self, quantity: str) -> MeanCurve:
        """As `history`, with the standard error."""
        curves = [member.history(quantity) for member in self.members]
        curves = [(np.log(time[time > 0]), values[time > 0]) for time, values in curves]
        if not (curves := [curve for curve in curves if curve[0].size]):
            return MeanCurve(*np.zeros((3, 0)))
        known = np.unique(np.concatenate([x for x, _ in curves]))
        known = known[
            (known >= max(x[0] for x, _ in curves)) & (known <= min(x[-1] for x, _ in curves))
        ]
        if known.size > _POINTS_OF_A_MEAN_CURVE:
            known = np.linspace(known[0], known[-1], _POINTS_OF_A_MEAN_CURVE)
        return MeanCurve.of(np.exp(known), [np.interp(known, *curve) for curve in curves])

    def _alpha_and_z(self, start: float, end: float) -> dict[str, Estimate]:
        spectra = self._spectra
        return spectra.exponents(in_window(spectra.time, (start, end))) if spectra else {}

    @functools.cached_property
    def _spectra(self) -> Spectra | None:
        """S(k, t) at the times that all the members have, on the grid that they end on."""
        rows = by_time([member.surfaces for member in self.members])
        rows = [row for row in rows if len(row) == len(self.members)]
        if not rows:
            return None
        modes = rows[-1][0].structure_factor.modes
        rows = [r for r in rows if all(np.array_equal(m.structure_factor.modes, modes) for m in r)]
        return Spectra.of(list(zip(*rows, strict=True)), self.grid) if rows else None


def fit_in_groups(results: Sequence[RunAnalysis], window: Window) -> list[Group]:
    """Sort the runs into groups, and fit each run over its group's window.

    A run that another continues from its end is part of that one's curves, and joins no group.
    """
    left_at = [pair for one in results if not one.failed for pair in one.continues.items()]
    latest, last_runs = dict(sorted(left_at, key=lambda pair: pair[1])), []
    for result in results:
        time = latest.get(result.run.path.resolve())
        if time is not None and reached(time, result.stages.last_time):
            result.fit(window.of_run(result.stages))
        else:
            last_runs.append(result)
    experiments = _experiments(last_runs)
    sets = _sort_by_experiment(last_runs, experiments, window)
    groups: dict[int, Group] = {}
    labels = set()
    # Where two groups have the same settings, the larger is named after them.
    for index, members in sorted(
        enumerate(sets),
        key=lambda one: (-len(one[1]), one[1][0].failed, not one[1][0].finished),
    ):
        varied = experiments[members[0].name]
        label = describe_settings(varied) if len(varied) <= _MOST_SETTINGS_IN_A_LABEL else ""
        if not label or label in labels:
            label = members[0].name + (f" and {len(members) - 1} more" if members[1:] else "")
        labels.add(label)
        shared = window.shared_by([member.stages for member in members])
        reach = max(window.of_run(member.stages)[1] for member in members)
        for member in members:
            for warning in window.warnings(member.stages, shared):
                member.warn(warning)
            if not member.finished and shared[0] < member.stages.last_time == shared[1] < reach:
                member.warn(
                    f"is unfinished, so the fits of all its group stop at t = {shared[1]:.4g}"
                )
            member.fit(shared)
        groups[index] = average(label, varied, members, shared)
    return [groups[index] for index in sorted(groups)]


def average(
    label: str, varied: dict[str, Any], members: list[RunAnalysis], window: tuple[float, float]
) -> Group:
    """The means of runs that have been fitted over this window."""
    exponents, local = {}, {}
    for quantity in quantities_of(members):
        if samples := [one.fits[quantity].exponent for one in members if quantity in one.fits]:
            exponents[quantity] = estimate_mean(samples)
        means = average_local_exponents(one.local_exponents.get(quantity, []) for one in members)
        local[quantity] = [mean for mean in means if mean.exponent.count >= min(2, len(members))]
    rates = [one.logarithmic_energy.rate for one in members if one.logarithmic_energy]
    rate = estimate_mean(rates) if rates else None
    return Group(label, varied, members, window, exponents, rate, local)


def shared_window(groups: Sequence[Group]) -> tuple[float, float]:
    """The times that lie in the window of every group that has exponents. It may be empty."""
    windows = [group.window for group in groups if group.exponents] or [(0.0, 0.0)]
    return max(start for start, _ in windows), min(end for _, end in windows)


def have_one_window(groups: Sequence[Group]) -> bool:
    """Whether all the exponents were fitted over the same times, to within 1%."""
    shared = shared_window(groups)
    return all(
        np.allclose(one.window, shared, rtol=0.01, atol=0) for one in groups if one.exponents
    )


def _experiments(results: Sequence[RunAnalysis]) -> dict[str, dict[str, Any]]:
    """For each run's name, its values of the settings by which these runs' experiments differ.

    One that a resumed run may change counts only if it tells apart two runs of the same seed.
    """

    def differing(some: Sequence[Mapping[str, Any]], names: Iterable[str]) -> list[str]:
        return [name for name in names if len({one[name] for one in some}) > 1]

    def differing_among_alike(same: Sequence[str], names: Sequence[str]) -> list[str]:
        alike: dict[tuple[Any, ...], list[Mapping[str, Any]]] = {}
        for table in tables:
            alike.setdefault(tuple(table[name] for name in same), []).append(table)
        found = itertools.chain.from_iterable(differing(some, names) for some in alike.values())
        return list(dict.fromkeys(found))

    tables = [one.origin.settings | {"continued from": one.origin.changes} for one in results]
    names = [name for name in DECLARATIONS if name not in _IGNORED_SETTINGS]
    fixed = differing(tables, (name for name in names if DECLARATIONS[name].fixed))
    fixed += differing_among_alike(fixed, ["continued from"])
    telling = [*fixed, *differing_among_alike(["seed", *fixed], names)]
    return {
        result.name: {name: table[name] for name in telling}
        for result, table in zip(results, tables, strict=True)
    }


def _sort_by_experiment(
    results: Sequence[RunAnalysis], experiments: Mapping[str, Mapping[str, Any]], window: Window
) -> list[list[RunAnalysis]]:
    """Independent samples of one experiment go together, and every other run stands alone."""
    sets: dict[object, list[RunAnalysis]] = {}
    first_of_seed: dict[object, str] = {}
    fitted = set()
    for index, result in enumerate(results):
        experiment = tuple(experiments[result.name].values())
        # Runs too short to fit stay apart: they would shrink the others' window to nothing.
        rows = in_window(result.series["time"], window.of_run(result.stages)).sum()
        key = (experiment, long_enough := rows >= FEWEST_POINTS)
        sample = (key, result.origin.settings["seed"])
        if repeated := first_of_seed.get(sample):
            result.warn(f"has the same seed as {repeated}, so it is left out of any mean")
        joins = result.origin.is_random and not result.failed and not repeated
        sets.setdefault(key if joins else index, []).append(result)
        if joins:
            first_of_seed[sample] = result.name
        if joins and long_enough:
            fitted.add(experiment)
    for experiment in fitted:
        for result in sets.get((experiment, False), []):
            result.warn("has too few rows in the window, so it is left out of its seeds' mean")
    return list(sets.values())


def describe_settings(settings: Mapping[str, object]) -> str:
    """As in `n 256, epsilon 0.03`. Placeholders such as `initial <formula>` are left out."""
    shown = {name: v for name, v in settings.items() if v not in (FROM_FORMULA, FROM_RUN)}
    given = {name: value for name, value in shown.items() if value is not None} or shown
    return ", ".join(f"{name} {_setting_text(name, value)}" for name, value in given.items())


def _setting_text(name: str, value: object) -> str:
    if isinstance(value, tuple):
        parts = [_setting_text(name, part) for part in value]
        is_vector = isinstance(default_of(name), tuple)  # such as a tilt, and unlike a size
        return ",".join(parts) if is_vector else "x".join(dict.fromkeys(parts))
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else printable(str(value))
