"""One film on several grids or with several steps: the differences, and their order."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import scipy  # It loads each part on first use, and most analyses need none.

from parss.analysis.differences import rms_difference
from parss.analysis.expectations import grid_of, wider_spacing
from parss.analysis.runs import RunAnalysis
from parss.errors import InputError
from parss.settings.declarations import DECLARATIONS, depends_on_seed, equation_of
from parss.storage.snapshot import Snapshot

_ORDERS = (0.01, 16.0)  # the range that is searched


@dataclass(frozen=True)
class Refinement:
    """Two successive runs. `size` is the finer one's cell width or step."""

    coarse: str
    fine: str
    coarse_size: float
    size: float
    difference: float  # the RMS of the difference of their surfaces
    order: float | None  # from this difference and the one before


@dataclass(frozen=True)
class Convergence:
    setting: str  # "n", "dt", or "n and dt" where both are refined together
    time: float  # of the last snapshot that all the runs have
    refinements: list[Refinement]


def find_convergence(results: Sequence[RunAnalysis]) -> list[Convergence]:
    """Compare each set of runs that differ in nothing but `n`, or `dt`, or both together."""
    results = [one for one in results if one.run.snapshots and not one.failed]
    found = [*_sequences(results, ("n",)), *_sequences(results, ("dt",))]
    taken = {one.name for _, runs in found for one in runs}
    found += _sequences([one for one in results if one.name not in taken], ("n", "dt"))
    return [study for setting, runs in found if (study := _compare(setting, runs))]


def _sequences(
    results: Sequence[RunAnalysis], refined: tuple[str, ...]
) -> list[tuple[str, list[RunAnalysis]]]:
    """The sets of runs of one film that differ only in these settings, each from coarse to fine."""
    ignored = (*refined, "spacing")
    names = [name for name, one in DECLARATIONS.items() if one.fixed and name not in ignored]
    films: dict[tuple[object, ...], dict[float, RunAnalysis]] = {}
    for result in results:
        settings = result.run.settings
        # Random numbers belong to cells and to steps, so other ones give another film.
        if equation_of(settings).is_random or ("n" in refined and depends_on_seed(settings)):
            continue
        if not (settings.adaptive and "dt" in refined):
            film = tuple(getattr(settings, name) for name in names)
            films.setdefault(film, {})[_size(result, refined[0])] = result
    return [
        (" and ".join(refined), [runs[size] for size in sorted(runs, reverse=True)])
        for runs in films.values()
        if len(runs) > 1
    ]


def _size(result: RunAnalysis, setting: str) -> float:
    if setting == "dt":
        return float(result.run.settings.dt)
    return wider_spacing(grid_of(result.run.settings))


def _compare(setting: str, runs: Sequence[RunAnalysis]) -> Convergence | None:
    saved = [{float(f"{s.time:.9g}"): s for s in one.run.snapshots} for one in runs]
    shared = set(saved[0]).intersection(*saved)
    if not shared or max(shared) == min(saved[0]):
        ends = ", ".join(f"{one.run.snapshots[-1].time:.9g}" for one in runs)
        runs[0].warn(
            f"no differences in {setting}: the runs share no snapshot after the first (they end at "
            f"t = {ends}). Choose a t_end that is a multiple of every dt"
        )
        return None
    last: list[Snapshot] = [snapshots[max(shared)] for snapshots in saved]
    for result, snapshot in zip(runs, last, strict=True):
        try:
            snapshot.verify()
        except InputError as error:
            result.warn(f"no differences in {setting}: {error}")
            return None
    steps = [_size(one, setting.split()[0]) for one in runs]
    differences = [rms_difference(fine, coarse) for coarse, fine in itertools.pairwise(last)]
    orders = [None, *(_order(steps[i:], differences[i:]) for i in range(len(runs) - 2))]
    names = [one.name for one in runs]
    rows = map(Refinement, names, names[1:], steps, steps[1:], differences, orders)
    return Convergence(setting, max(shared), list(rows))


def _order(sizes: Sequence[float], differences: Sequence[float]) -> float | None:
    """The p for which errors of C·size^p give the first two differences. None if they grow."""
    coarse, fine = sizes[0] / sizes[1], sizes[2] / sizes[1]

    def excess(p: float) -> float:
        return (coarse**p - 1) / (1 - fine**p) * differences[1] - differences[0]

    if not excess(_ORDERS[0]) < 0 < excess(_ORDERS[1]):
        return None
    return float(scipy.optimize.brentq(excess, *_ORDERS))
