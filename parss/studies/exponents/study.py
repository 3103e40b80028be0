"""The study's runs and exponents. Each is fitted over its last decade, whatever that gives."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from parss.analysis.groups import Group, average
from parss.analysis.runs import measure_run, warnings_of
from parss.analysis.warnings import log_warnings
from parss.settings.presets import ROUGHENING_PRESETS
from parss.storage.reader import StoredRun
from parss.studies.planned import finished_run
from parss.sweeps.members import Member

# A line's cells and end time. With so few cells a run can last longer than on a plane.
_LINES = {
    "edwards-wilkinson": (65_536, 10_000),
    "mullins-herring": (8192, 100_000),
    "kpz": (16_384, 2000),
    "vlds": (4096, 2000),
    "kuramoto-sivashinsky": (16_384, 10_000),
    "noisy-mounds": (8192, 20_000),
}
# This preset's exponents on a plane depend on λ for as long as a run can last.
COUPLED_PRESET, COUPLING = "kpz", "kpz"
_QUICK_CELLS, _QUICK_SHORTENING = {1: (512, 1), 2: (48, 48)}, 20


@dataclass(frozen=True)
class Case:
    """A preset on a line or on a plane, perhaps with another coupling."""

    preset: str
    dimensions: int
    coupling: float | None = None

    def __str__(self) -> str:
        other = "" if self.coupling is None else f"-lambda{self.coupling:g}"
        return f"{self.preset}-{self.dimensions}d{other}"

    def folder(self, output: Path, seed: int) -> Path:
        return output / "runs" / f"{self}-seed{seed}"


@dataclass(frozen=True)
class Plan:
    presets: tuple[str, ...] = tuple(ROUGHENING_PRESETS)
    other_couplings: tuple[float, ...] = (1, 2, 4)
    seeds: int = 4
    quick: bool = False

    @property
    def cases(self) -> list[Case]:
        cases = [Case(preset, dimensions) for preset in self.presets for dimensions in (1, 2)]
        couplings = self.other_couplings if COUPLED_PRESET in self.presets else ()
        return cases + [Case(COUPLED_PRESET, 2, coupling) for coupling in couplings]

    def given(self, case: Case) -> dict[str, Any]:
        """The settings of a case's runs, but for the seed."""
        given: dict[str, Any] = ROUGHENING_PRESETS[case.preset] | {"snapshots": "none"}
        if case.coupling is not None:
            given[COUPLING] = case.coupling
        if self.quick:
            end = given["t_end"] / _QUICK_SHORTENING
            given |= {"n": _QUICK_CELLS[case.dimensions], "t_end": end}
        elif case.dimensions == 1:
            cells, end = _LINES[case.preset]
            given |= {"n": (cells, 1), "t_end": end}
        return given

    def member(self, case: Case, seed: int, output: Path) -> Member:
        return Member(case.folder(output, seed), self.given(case) | {"seed": seed})

    def members(self, output: Path) -> list[Member]:
        """Every case gets its first seed before any gets a second."""
        return [self.member(one, seed, output) for seed in range(self.seeds) for one in self.cases]


FULL = Plan()
QUICK = replace(FULL, other_couplings=(1,), seeds=2, quick=True)


def finished_runs(plan: Plan, output: Path) -> dict[Case, list[StoredRun]]:
    """For each case, the seeds that have finished. Refuses runs of another plan."""
    members = {
        case: [plan.member(case, seed, output) for seed in range(plan.seeds)] for case in plan.cases
    }
    return {
        case: [run for one in seeds if (run := finished_run(one, one.given))]
        for case, seeds in members.items()
    }


def measure_study(plan: Plan, output: Path) -> dict[Case, Group]:
    """The mean over the finished seeds, for each case that has any."""
    groups = {}
    finished = finished_runs(plan, output)
    for case in tqdm(finished, "measuring", unit="case", leave=False, delay=2, disable=None):
        runs = [measure_run(run.path.name, run) for run in finished[case]]
        end = plan.given(case)["t_end"]
        window = (end / 10, end)
        for run in runs:
            run.fit(window)
        log_warnings(warnings_of(runs))
        if runs:
            groups[case] = average(str(case), vars(case), runs, window)
    return groups
