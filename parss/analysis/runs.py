"""The analysis of one run."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from tqdm import tqdm

from parss.analysis.continuations import Origin, Series, joined, origin_of
from parss.analysis.expectations import Expectations, expectations_of
from parss.analysis.fits import (
    LocalExponent,
    LogarithmicLaw,
    PowerLaw,
    fit_logarithm,
    fit_power_law,
    in_window,
    is_finite_number,
    local_exponents,
)
from parss.analysis.quantities import in_words
from parss.analysis.windows import Stages, find_stages
from parss.errors import InputError
from parss.job.status import read_status
from parss.measures.measurement import Measurement, measurements_of
from parss.settings.schedules import reached
from parss.storage.reader import StoredRun, read_run

# The measurements of each folder, so that a parent's snapshots are read only once.
Measured = dict[Path, list[Measurement]]


@dataclass
class RunAnalysis:
    """What was measured on one run. `fits` lacks any quantity that has no power law.

    `series` and `surfaces` begin with those of the runs that it `continues`.
    """

    name: str
    run: StoredRun
    origin: Origin
    expected: Expectations
    stages: Stages
    series: Series
    surfaces: list[Measurement]
    continues: dict[Path, float]  # each folder, and the time at which it was left
    failed: bool = False
    window: tuple[float, float] = (0.0, 0.0)
    fits: dict[str, PowerLaw] = field(default_factory=dict)
    logarithmic_energy: LogarithmicLaw | None = None
    logarithmic_roughness: LogarithmicLaw | None = None  # of W², where that is its law
    local_exponents: dict[str, list[LocalExponent]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        fits = ", ".join(f"{name} {fit.exponent:.4f}" for name, fit in self.fits.items())
        return f"<RunAnalysis of {self.name}: {f'exponents of {fits}' if fits else 'no fits'}>"

    @property
    def finished(self) -> bool:
        """As the run's, but true also of one whose snapshots were deleted to save room."""
        measured = self.surfaces and reached(self.surfaces[-1].time, self.run.settings.t_end)
        return self.run.finished or bool(measured and not self.run.snapshots)

    @property
    def own_numbers(self) -> list[str]:
        """The user's own measures that are single numbers."""
        own = {name: value for one in self.surfaces for name, value in one.own.items()}
        return [name for name, value in own.items() if np.ndim(value) == 0]

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*self.expected.quantities, *self.own_numbers)

    def history(self, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """The times at which a quantity is known, and its values."""
        if any(quantity in one.own for one in self.surfaces):
            points = [(one.time, one.own.get(quantity)) for one in self.surfaces]
        elif quantity in self.series:
            return self.series["time"], self.series[quantity]
        else:
            points = [(one.time, getattr(one, quantity, None)) for one in self.surfaces]
        known = [(time, value) for time, value in points if is_finite_number(value)]
        return np.array([time for time, _ in known]), np.array([value for _, value in known])

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def fit(self, window: tuple[float, float]) -> None:
        """Fit each quantity over the window, and take its local exponents."""
        self.window, logarithmic = window, self._energy_is_logarithmic(window)
        start = min(window[0], self.stages.coarsening_start)
        self.local_exponents = {
            quantity: local_exponents(*self.history(quantity), start)
            for quantity in self.quantities
            if not (quantity == "energy" and logarithmic)
        }
        if window[1] <= window[0]:
            self.warn(
                f"no fits: the window starts at t = {window[0]:.4g}, "
                f"and the usable rows end at t = {window[1]:.4g}"
            )
            return
        for quantity in self.expected.quantities:
            try:
                if quantity == "energy" and logarithmic:
                    self.logarithmic_energy = fit_logarithm(*self.history(quantity), window)
                else:
                    self.fits[quantity] = fit_power_law(*self.history(quantity), window)
            except InputError as error:
                source = "series" if quantity in self.series else "measures"
                self.warn(f"no fit of the {in_words(quantity)} from the {source}: {error}")
        if (law := self.expected.growth_law) and law.logarithmic and "roughness" in self.fits:
            time, roughness = self.history("roughness")
            self.logarithmic_roughness = fit_logarithm(time, roughness**2, window)
        for quantity in self.own_numbers:
            with contextlib.suppress(InputError):  # Nothing says that it follows a power law.
                self.fits[quantity] = fit_power_law(*self.history(quantity), window)

    def _energy_is_logarithmic(self, window: tuple[float, float]) -> bool:
        """Whether to fit it against ln t: if that is its law, or if no power can have its sign."""
        time, energy = self.history("energy")
        negative = bool((energy[in_window(time, window)] < 0).any())
        return self.expected.laws.logarithmic_energy or negative


def quantities_of(results: Iterable[RunAnalysis]) -> list[str]:
    """What any of these runs follows in time. They need not have the same own measures."""
    return list(dict.fromkeys(name for result in results for name in result.quantities))


def warnings_of(results: Iterable[RunAnalysis]) -> list[tuple[str, str]]:
    return [(result.name, message) for result in results for message in result.warnings]


def measure_run(name: str, run: StoredRun, measured: Measured | None = None) -> RunAnalysis:
    """Gather the series and the measurements of a run and its ancestors. Nothing is fitted yet."""
    measured = {} if measured is None else measured
    origin, expected = origin_of(run), expectations_of(run.settings)
    series, surfaces, continues, gap = run.series, _measurements(run, measured), {}, ""
    for ancestor in origin.earlier:
        try:
            if ancestor.folder is None:
                raise InputError("the run that it continues is gone")
            parent = read_run(ancestor.folder)
            earlier = [one for one in _measurements(parent, measured) if one.time < ancestor.time]
        except InputError as error:
            gap = f"its curves begin at t = {ancestor.time:.6g}: {error}"
            break
        series, surfaces = joined(parent.series, series, ancestor.time), earlier + surfaces
        continues[parent.path.resolve()] = ancestor.time
    stages = find_stages(run.settings, series, surfaces, expected)
    result = RunAnalysis(name, run, origin, expected, stages, series, surfaces, continues)
    if gap:
        result.warn(gap)
    if not result.finished and (status := read_status(run.path)).state == "failed":
        result.failed = True
        result.warn(f"failed, so it is left out of any mean: {status.reason}")
    return result


def _measurements(run: StoredRun, measured: Measured) -> list[Measurement]:
    if (folder := run.path.resolve()) not in measured:
        each = measurements_of(run)
        measured[folder] = list(tqdm(each, folder.name, leave=False, delay=2, disable=None))
    return measured[folder]
