"""Groups of runs that differ only in their seed, and their means."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parss.analysis.fits import (
    FEWEST_POINTS,
    Estimate,
    LocalExponent,
    average_local_exponents,
    estimate_mean,
    in_window,
)
from parss.analysis.runs import RunAnalysis
from parss.analysis.selection import printable
from parss.analysis.windows import Window
from parss.settings.declarations import DECLARATIONS, Settings, depends_on_seed
from parss.settings.initial import FROM_FORMULA, FROM_RUN

_IGNORED_SETTINGS = ("seed", "output", "resume")
_POINTS_OF_A_MEAN_CURVE = 200
_MOST_SETTINGS_IN_A_LABEL = 4  # Runs that differ in more are better known by their names.


@dataclass(frozen=True)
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

    def history(self, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean over the members, at positive times that all of them span."""
        curves = [member.history(quantity) for member in self.members]
        curves = [(np.log(time[time > 0]), values[time > 0]) for time, values in curves]
        if not (curves := [curve for curve in curves if curve[0].size]):
            return np.zeros(0), np.zeros(0)
        known = np.unique(np.concatenate([x for x, _ in curves]))
        known = known[
            (known >= max(x[0] for x, _ in curves)) & (known <= min(x[-1] for x, _ in curves))
        ]
        if known.size > _POINTS_OF_A_MEAN_CURVE:
            known = np.linspace(known[0], known[-1], _POINTS_OF_A_MEAN_CURVE)
        return np.exp(known), np.mean([np.interp(known, *curve) for curve in curves], axis=0)


def fit_in_groups(results: Sequence[RunAnalysis], window: Window) -> list[Group]:
    """Sort the runs into groups, and fit each run over its group's window."""
    names = _distinguishing_settings([result.run.settings for result in results])
    sets = _sort_by_experiment(results, names, window)
    groups: list[Group] = []
    # Where two groups have the same settings, the larger is named after them.
    for members in sorted(
        sets, key=lambda runs: (-len(runs), runs[0].failed, not runs[0].run.finished)
    ):
        varied = {name: getattr(members[0].run.settings, name) for name in names}
        label = describe_settings(varied) if len(varied) <= _MOST_SETTINGS_IN_A_LABEL else ""
        if not label or label in (group.label for group in groups):
            label = members[0].name + (f" and {len(members) - 1} more" if members[1:] else "")
        shared = window.shared_by([member.stages for member in members])
        for member in members:
            _warn_about_window(member, members, window, shared)
            member.fit(shared)
        groups.append(average(label, varied, members, shared))
    order = [id(members) for members in sets]
    return sorted(groups, key=lambda group: order.index(id(group.members)))


def average(
    label: str, varied: dict[str, Any], members: list[RunAnalysis], window: tuple[float, float]
) -> Group:
    """The means of runs that have been fitted over this window."""
    exponents, local = {}, {}
    for quantity in members[0].expected.quantities:
        if samples := [one.fits[quantity].exponent for one in members if quantity in one.fits]:
            exponents[quantity] = estimate_mean(samples)
        means = average_local_exponents(one.local_exponents.get(quantity, []) for one in members)
        local[quantity] = [mean for mean in means if mean.exponent.count >= min(2, len(members))]
    rates = [one.logarithmic_energy.rate for one in members if one.logarithmic_energy]
    rate = estimate_mean(rates) if rates else None
    return Group(label, varied, members, window, exponents, rate, local)


def _distinguishing_settings(all_settings: Sequence[Settings]) -> list[str]:
    """The settings by which these runs' experiments differ.

    One that a resumed run may change counts only if it tells apart two runs of the same seed.
    """

    def differing(some: Sequence[Settings], names: Iterable[str]) -> list[str]:
        return [name for name in names if len({getattr(one, name) for one in some}) > 1]

    names = [name for name in DECLARATIONS if name not in _IGNORED_SETTINGS]
    fixed = differing(all_settings, (name for name in names if DECLARATIONS[name].fixed))
    same_seed: dict[tuple[Any, ...], list[Settings]] = {}
    for one in all_settings:
        same_seed.setdefault((one.seed, *(getattr(one, name) for name in fixed)), []).append(one)
    free = itertools.chain.from_iterable(differing(some, names) for some in same_seed.values())
    return [*fixed, *dict.fromkeys(free)]


def _sort_by_experiment(
    results: Sequence[RunAnalysis], names: Sequence[str], window: Window
) -> list[list[RunAnalysis]]:
    """Independent samples of one experiment go together, and every other run stands alone."""
    sets: dict[object, list[RunAnalysis]] = {}
    fitted = set()
    for index, result in enumerate(results):
        settings = result.run.settings
        experiment = tuple(getattr(settings, name) for name in names)
        # Runs too short to fit stay apart: they would shrink the others' window to nothing.
        rows = in_window(result.run.series["time"], window.of_run(result.stages)).sum()
        key = (experiment, long_enough := rows >= FEWEST_POINTS)
        repeats = [one.name for one in sets.get(key, []) if one.run.settings.seed == settings.seed]
        if repeats:
            result.warn(f"has the same seed as {repeats[0]}, so it is left out of any mean")
        joins = depends_on_seed(settings) and not result.failed and not repeats
        sets.setdefault(key if joins else index, []).append(result)
        if joins and long_enough:
            fitted.add(experiment)
    for experiment in fitted:
        for result in sets.get((experiment, False), []):
            result.warn("has too few rows in the window, so it is left out of its seeds' mean")
    return list(sets.values())


def _warn_about_window(
    result: RunAnalysis, members: list[RunAnalysis], asked: Window, used: tuple[float, float]
) -> None:
    for warning in asked.warnings(result.stages, used):
        result.warn(warning)
    reach = max(asked.of_run(member.stages)[1] for member in members)
    if not result.run.finished and used[0] < result.stages.last_time == used[1] < reach:
        result.warn(f"is unfinished, so the fits of all its group stop at t = {used[1]:.4g}")


def describe_settings(settings: Mapping[str, object]) -> str:
    """As in `n 256, epsilon 0.03`. Placeholders such as `initial <formula>` are left out."""
    shown = {name: v for name, v in settings.items() if v not in (FROM_FORMULA, FROM_RUN)}
    given = {name: value for name, value in shown.items() if value is not None} or shown
    return ", ".join(f"{name} {_setting_text(value)}" for name, value in given.items())


def _setting_text(value: object) -> str:
    if isinstance(value, tuple):
        return "x".join(map(_setting_text, value[:1] if len(set(value)) == 1 else value))
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else printable(str(value))
