"""The study's runs and exponents. The plan fixes the windows, so that no result chooses them."""

import contextlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from parss.analysis.fits import Estimate, estimate_mean, fit_power_law, local_exponents
from parss.analysis.groups import Group, average
from parss.analysis.runs import RunAnalysis, measure_run
from parss.analysis.summary import group_to_dict, json_ready
from parss.errors import InputError
from parss.settings.declarations import Settings, given_in
from parss.storage.reader import StoredRun
from parss.studies.planned import finished_run
from parss.sweeps.members import Member
from parss.version import __version__

Span = tuple[float, float]
_POINTS_OF_A_FIT = 41
_PLANNED_SETTINGS = ("model", "anisotropy", "seed", "n", "length", "epsilon", "rtol", "t_end")


@dataclass(frozen=True)
class Variant:
    """A change to the plan's reference film."""

    name: str
    box: int = 1  # multiplies the sides
    duration: float = 1  # multiplies the end time
    fineness: float = 1  # divides the spacing
    tightness: float = 1  # divides rtol


REFERENCE = "reference"


@dataclass(frozen=True)
class Case:
    anisotropy: float
    variant: Variant

    def folder(self, output: Path, seed: int) -> Path:
        return output / "runs" / f"{self.variant.name}-b{self.anisotropy:.15g}-seed{seed}"


@dataclass(frozen=True)
class Plan:
    cells: int  # along a side of the reference film
    length: float
    end: float
    windows: tuple[tuple[float, float], ...]
    variants: tuple[Variant, ...]
    anisotropies: tuple[float, ...] = (0.0, 0.5, 2.0)
    seeds: int = 4
    epsilon: float = 0.03
    rtol: float = 1e-3

    @property
    def cases(self) -> list[Case]:
        return [Case(b, variant) for variant in self.variants for b in self.anisotropies]

    @property
    def members(self) -> list[tuple[Case, int]]:
        """Each case and seed. Every case gets its first seeds before any gets more."""
        return [(case, seed) for seed in range(self.seeds) for case in self.cases]

    def member(self, case: Case, seed: int, output: Path) -> Member:
        return Member(case.folder(output, seed), given_in(self.settings(case, seed)))

    def settings(self, case: Case, seed: int) -> Settings:
        start, end = self.windows[0][0], self.end * case.variant.duration
        # Two a decade, from the start of the first fit. More would take gigabytes.
        times = np.geomspace(start, end, 1 + round(2 * np.log10(end / start)))
        return Settings(
            model="square",
            anisotropy=case.anisotropy,
            seed=seed,
            n=round(self.cells * case.variant.box * case.variant.fineness),
            length=self.length * case.variant.box,
            epsilon=self.epsilon,
            adaptive=True,
            solver="newton",
            rtol=self.rtol / case.variant.tightness,
            t_end=end,
            snapshots=",".join(f"{time:.15g}" for time in times),
        )


FULL = Plan(
    cells=512,
    length=12.8,
    end=100,
    windows=((1, 10), (10, 100), (100, 1000)),
    variants=(
        Variant("huge-box", box=4),
        Variant("large-box", box=2),
        Variant(REFERENCE, duration=10),
        # The barrier that pins a ridge falls exponentially with ε/h, so this is ample.
        Variant("fine-grid", fineness=1.5),
        Variant("coarse-grid", fineness=1 / 2, duration=10),
        Variant("tight-rtol", tightness=10),
    ),
)
QUICK = replace(FULL, seeds=2, cells=48, length=1.2, end=1, windows=((0.1, 1),))


@dataclass(frozen=True)
class Results:
    plan: Plan
    groups: dict[tuple[Case, Span], Group]  # only those with a finished run that spans the window

    def find(self, anisotropy: float, variant: str, window: Span) -> Group | None:
        (chosen,) = (one for one in self.plan.variants if one.name == variant)
        return self.groups.get((Case(anisotropy, chosen), window))

    @property
    def finished_runs(self) -> int:
        return sum(len(g.members) for g in self.groups.values() if g.window == self.plan.windows[0])

    @property
    def largest_box(self) -> str:
        """The name of the variant with the largest box, of those that have a finished run."""
        return max((case.variant for case, _ in self.groups), key=lambda one: one.box).name

    def shifts(self, case: Case, window: Span) -> dict[str, Estimate]:
        """A case's exponents less those of the reference film."""
        ours, theirs = self.groups[case, window], self.find(case.anisotropy, REFERENCE, window)
        if theirs is None or theirs is ours:
            return {}
        shifts = {quantity: _shift(ours, theirs, quantity) for quantity in ours.exponents}
        return {quantity: shift for quantity, shift in shifts.items() if shift}

    def to_dict(self) -> dict[str, Any]:
        cases = [
            group_to_dict(group)
            | {"shifts": self.shifts(case, window), "fits": [one.fits for one in group.members]}
            for (case, window), group in self.groups.items()
        ]
        runs = {"finished": self.finished_runs, "planned": len(self.plan.members)}
        return json_ready({"version": __version__, "plan": self.plan, "runs": runs, "cases": cases})


def finished_runs(plan: Plan, output: Path) -> list[tuple[Case, StoredRun]]:
    """The runs that have finished, with their cases. Refuses runs of another plan."""
    return [
        (case, run)
        for case, seed in plan.members
        if (run := finished_run(plan.member(case, seed, output), _PLANNED_SETTINGS))
    ]


def measure_study(plan: Plan, output: Path) -> Results:
    measured: dict[Case, list[RunAnalysis]] = {case: [] for case in plan.cases}
    finished = finished_runs(plan, output)
    for case, run in tqdm(finished, "measuring", unit="run", leave=False, delay=2, disable=None):
        measured[case].append(measure_run(run.path.name, run))
    groups = {}
    for case, runs in measured.items():
        label = f"b = {case.anisotropy:g}, {case.variant.name}"
        varied = {"anisotropy": case.anisotropy, "variant": case.variant.name}
        end = plan.end * case.variant.duration
        for window in (one for one in plan.windows if runs and one[1] <= end):
            groups[case, window] = average(
                label, varied, [_fitted(r, window) for r in runs], window
            )
    return Results(plan, groups)


def _fitted(result: RunAnalysis, window: Span) -> RunAnalysis:
    """Fitted over the whole window or not at all: a size that outgrows the box has no exponent."""
    fits, local = {}, {}
    for quantity in result.expected.quantities:
        history = result.history(quantity)
        local[quantity] = local_exponents(*history, result.stages.coarsening_start)
        if quantity in result.run.series:
            history = _resampled(*history, window)
        with contextlib.suppress(InputError):
            if math.isclose((fit := fit_power_law(*history, window)).end, window[1]):
                fits[quantity] = fit
    return replace(result, fits=fits, local_exponents=local)


def _resampled(time: np.ndarray, values: np.ndarray, window: Span) -> tuple[np.ndarray, np.ndarray]:
    """Values at times even in log t. A frozen film has too few rows in a window for a fit."""
    even, known = np.geomspace(*window, _POINTS_OF_A_FIT), time > 0
    return even, np.exp(np.interp(np.log(even), np.log(time[known]), np.log(values[known])))


def _shift(ours: Group, theirs: Group, quantity: str) -> Estimate | None:
    """On one grid a seed gives the same noise, so those runs are compared seed by seed."""
    if quantity not in theirs.exponents:
        return None
    if ours.members[0].run.settings.n != theirs.members[0].run.settings.n:
        first, second = ours.exponents[quantity], theirs.exponents[quantity]
        error = math.hypot(first.standard_error, second.standard_error)
        return Estimate(first.mean - second.mean, error, min(first.count, second.count))
    new, old = (
        {one.run.settings.seed: one.fits.get(quantity) for one in group.members}
        for group in (ours, theirs)
    )
    differences = [a.exponent - b.exponent for seed, a in new.items() if a and (b := old.get(seed))]
    return estimate_mean(differences) if differences else None
