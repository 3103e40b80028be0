"""The analysis of one run."""

import logging
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from parss.analysis.expectations import Expectations, expectations_of
from parss.analysis.fits import (
    LocalExponent,
    LogarithmicLaw,
    PowerLaw,
    fit_logarithm,
    fit_power_law,
    in_window,
    local_exponents,
)
from parss.analysis.surfaces import Surface, measure_surface
from parss.analysis.windows import Stages, find_stages
from parss.errors import InputError
from parss.job.status import read_status
from parss.storage.reader import StoredRun

logger = logging.getLogger(__name__)


@dataclass
class RunAnalysis:
    """What was measured on one run. `fits` lacks any quantity that has no power law."""

    name: str
    run: StoredRun
    expected: Expectations
    stages: Stages
    surfaces: list[Surface]
    failed: bool = False
    fits: dict[str, PowerLaw] = field(default_factory=dict)
    logarithmic_energy: LogarithmicLaw | None = None
    local_exponents: dict[str, list[LocalExponent]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        fits = ", ".join(f"{name} {fit.exponent:.4f}" for name, fit in self.fits.items())
        return f"<RunAnalysis of {self.name}: {f'exponents of {fits}' if fits else 'no fits'}>"

    def history(self, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """The times at which a quantity is known, and its values."""
        if quantity in self.run.series:
            return self.run.series["time"], self.run.series[quantity]
        points = [(one.time, getattr(one, quantity)) for one in self.surfaces]
        time, values = np.reshape([point for point in points if point[1] is not None], (-1, 2)).T
        return time, values

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        logger.warning("%s: %s", self.name, message)

    def fit(self, window: tuple[float, float]) -> None:
        """Fit each quantity over the window, and take its local exponents."""
        quantities = list(self.expected.quantities)
        if logarithmic := self._energy_is_logarithmic(window):
            quantities.remove("energy")
        start = min(window[0], self.stages.coarsening_start)
        self.local_exponents = {
            quantity: local_exponents(*self.history(quantity), start) for quantity in quantities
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
                source = "series" if quantity in self.run.series else "snapshots"
                self.warn(f"no fit of the {in_words(quantity)} from the {source}: {error}")

    def _energy_is_logarithmic(self, window: tuple[float, float]) -> bool:
        """Whether to fit it against ln t: if that is its law, or if no power can have its sign."""
        time, energy = self.history("energy")
        negative = bool((energy[in_window(time, window)] < 0).any())
        return self.expected.laws.logarithmic_energy or negative


def measure_run(name: str, run: StoredRun) -> RunAnalysis:
    """Measure every snapshot. Nothing is fitted yet."""
    expected = expectations_of(run.settings)
    snapshots = tqdm(run.snapshots, name, unit="snapshot", leave=False, delay=2, disable=None)
    surfaces = [measure_surface(one, square_symmetry=expected.square_symmetry) for one in snapshots]
    result = RunAnalysis(name, run, expected, find_stages(run, surfaces, expected), surfaces)
    if not run.finished and (status := read_status(run.path)).state == "failed":
        result.failed = True
        result.warn(f"failed, so it is left out of any mean: {status.reason}")
    return result


def in_words(quantity: str) -> str:
    return quantity.replace("_", " ")
