"""Which figures there are, and which runs, groups and times each of them shows."""

import itertools
import logging
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

from parss.analysis.fits import in_window
from parss.analysis.groups import Group, average
from parss.analysis.runs import RunAnalysis
from parss.analysis.scans import ComparedSurface, in_common_units
from parss.analysis.summary import Analysis
from parss.errors import InputError
from parss.figures import exponents, laws, spectra
from parss.figures.surfaces import frames_of, surface_figure
from parss.storage.reader import StoredRun
from parss.text import nearest

MOST_SECTIONS = 16  # runs, or groups, that get figures of their own
MOST_CURVES = 30  # groups in one figure
_MOST_SINGLE_CURVES = 8  # With more runs than this, a group's mean stands for its members.
_MOST_STUDIES = 6
_DEFAULT_TIMES = 6

T = TypeVar("T")
Times = Sequence[float]

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Section:
    """Figures that go into one folder, and under one heading of the report."""

    folder: str
    group: Group  # A run is a group of one.
    subjects: tuple[str, ...]
    is_run: bool


def _curves(analysis: Analysis) -> list[Group]:
    runs = [member for group in analysis.groups for member in group.members]
    if len(runs) > _MOST_SINGLE_CURVES:
        return evenly_chosen(analysis.groups, MOST_CURVES)
    return list(map(_alone, runs))


def _steps(analysis: Analysis) -> Figure | None:
    runs = {one.members[0].name: one.members[0].run for one in _curves(analysis)}
    is_implicit = any(run.settings.scheme != "exponential" for run in runs.values())
    return laws.steps_figure(runs) if is_implicit else None


def _of_groups(draw: Callable[[list[Group]], Figure | None]) -> Callable[[Analysis], Figure | None]:
    return lambda analysis: draw(evenly_chosen(analysis.groups, MOST_CURVES))


def scans_of(analysis: Analysis, times: Times) -> Figure:
    """The scans, beside each group at the times that were asked for, or else at its last."""
    groups = [
        ComparedSurface.of_group(group, surface)
        for group in analysis.groups
        for surface in choose_times(group.surfaces, times, group.label)[0 if len(times) else -1 :]
    ]
    scans = list(map(ComparedSurface.of_scan, analysis.scans))
    shown = [*evenly_chosen(scans, MOST_CURVES), *evenly_chosen(groups, MOST_CURVES)]
    return spectra.scans_figure(in_common_units(shown))


def surfaces_of(run: StoredRun, times: Times) -> Figure | None:
    frames = frames_of(run, every_time=len(times) > 0)
    return surface_figure(choose_times(frames, times, run.path)) if frames else None


def _of_means(draw: Callable[..., Figure | None]) -> Callable[[Group, Times], Figure | None]:
    def of_group(group: Group, times: Times) -> Figure | None:
        chosen = choose_times(group.surfaces, times, group.label)
        return draw(group, chosen) if chosen else None

    return of_group


def _collapse(group: Group, times: Times) -> Figure | None:
    """By default it shows the times of the fits, since no collapse is expected at others."""
    inside = in_window(np.array([one.time for one in group.surfaces]), group.window)
    fitted = list(itertools.compress(group.surfaces, inside))
    surfaces = fitted if len(fitted) > 1 and not len(times) else group.surfaces
    return spectra.collapse_figure(group, choose_times(surfaces, times, group.label))


def _symmetry(group: Group, times: Times) -> Figure | None:
    surfaces = [one for one in group.members[0].surfaces if one.slope_plane]
    if not (surfaces and group.expected.square_symmetry):
        return None
    return spectra.symmetry_figure(group, choose_times(surfaces, times, group.label))


# Each gives None where there is nothing to draw.
OF_ALL_RUNS: dict[str, Callable[[Analysis], Figure | None]] = {
    "comparison": _of_groups(exponents.comparison_figure),
    "coarsening": lambda analysis: laws.coarsening_figure(_curves(analysis)),
    "exponents": _of_groups(exponents.exponents_figure),
    "sizes": lambda analysis: exponents.sizes_figure(analysis.size_studies[:_MOST_STUDIES]),
    "convergence": lambda one: exponents.convergence_figure(one.convergence[:_MOST_STUDIES]),
    "own_measures": _of_groups(laws.own_measures_figure),
    "steps": _steps,
}
OF_ONE_GROUP: dict[str, Callable[[Group, Times], Figure | None]] = {
    "surfaces": lambda group, times: surfaces_of(group.members[0].run, times),
    "spectra": _of_means(spectra.spectra_figure),
    "collapse": _collapse,
    "symmetry": _symmetry,
}
SUBJECTS = (*OF_ALL_RUNS, *OF_ONE_GROUP, "scans")
NEEDS = {
    **dict.fromkeys(("coarsening", "exponents"), "a run"),
    "steps": "a run with implicit steps: those of the exponential scheme are all alike",
    "scans": "the file of a scan or a snapshot",
    "comparison": "two or more groups",
    "sizes": "runs that differ only in the size of their domain",
    "convergence": "runs of one film that differ only in n or dt",
    "own_measures": "a run with own_measures",
    "surfaces": "a run with snapshots or measures",
    "spectra": "a run with snapshots or measures",
    "collapse": "a run that was measured at two or more times after t = 0",
    "symmetry": "snapshots or measures of the square model",
}


def sections_of(analysis: Analysis, several: bool) -> list[Section]:
    """A section for each ensemble and each run; past MOST_SECTIONS runs, one for each group."""
    many = len(analysis.runs) > MOST_SECTIONS
    groups = analysis.groups if many else [one for one in analysis.groups if one.members[1:]]
    subjects = tuple(OF_ONE_GROUP) if many else ("spectra", "collapse")
    sections = []
    for group in evenly_chosen(groups, MOST_SECTIONS):
        words = re.sub(r"[^\w.]+", "-", group.label)[:60].strip("-.")
        folder = f"group-{analysis.groups.index(group) + 1}-{words}" if analysis.groups[1:] else ""
        sections.append(Section(folder, group, subjects, is_run=False))
    averaged = {member.name for group in groups for member in group.members}
    for result in () if many else analysis.runs:
        shown = (name for name in OF_ONE_GROUP if name != "collapse" or result.name not in averaged)
        folder = result.name if several else ""
        sections.append(Section(folder, _alone(result), tuple(shown), is_run=True))
    return sections


def check_subject(subject: str) -> None:
    if subject not in SUBJECTS:
        hint = nearest(str(subject), SUBJECTS) or f": choose from {', '.join(SUBJECTS)}"
        raise InputError(f"unknown figure {subject}{hint}")


def parse_times(given: str | float | Sequence[float] | None) -> list[float]:
    """The times to draw: the text of `--times`, a number, or several."""
    parts = given.split(",") if isinstance(given, str) else () if given is None else given
    try:
        times = [float(part) for part in np.ravel(parts).tolist()]
        if not all(0 <= time < math.inf for time in times):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"times must be a list such as 10,100,500, not {given!r}") from None
    return times


def choose_times(surfaces: Sequence[Any], times: Times, owner: object) -> list[Any]:
    """The surfaces nearest to these times; by default the last, and a few spread over log t."""
    saved = np.array([surface.time for surface in surfaces])
    later = np.flatnonzero(saved > 0)
    if len(times) and saved.size:
        chosen = [int(np.abs(saved - time).argmin()) for time in times]
        for time, found in zip(times, saved[chosen], strict=True):
            if abs(found - time) > 0.01 * time:
                logger.warning("%s has no snapshot at t = %g: showing t = %g", owner, time, found)
        return [surfaces[index] for index in sorted(set(chosen))]
    if saved.size <= _DEFAULT_TIMES or not later.size:
        return list(surfaces)
    left, logarithms = list(later), np.log(saved, where=saved > 0, out=np.zeros(saved.size))
    for target in np.linspace(logarithms[-1], logarithms[later[0]], _DEFAULT_TIMES):
        left.pop(int(np.abs(logarithms[left] - target).argmin()))
    return [surfaces[index] for index in later.tolist() if index not in left]


def evenly_chosen(items: Sequence[T], most: int) -> list[T]:
    """All the items, or `most` of them from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def _alone(result: RunAnalysis) -> Group:
    return average(result.name, {}, [result], result.window)
