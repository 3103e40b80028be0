"""The exponents α and z of a film, from the collapse of its structure factor at several times.

A film with dynamic scaling has S(k, t) = t^((d + 2α)/z) G(k t^(1/z)) in d dimensions. That form is
fitted with a free spline for ln G. It measures an α above 1 too, which H(r) cannot.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from parss.analysis.expectations import wider_spacing
from parss.analysis.fits import Estimate
from parss.grid import Grid
from parss.measures.measurement import Measurement

_BINS_A_DECADE = 20
# Shorter waves feel the grid, or a microscopic length such as a ridge's width.
_HIGHEST_KH, _HIGHEST_OVER_MEDIAN = 1.0, 8.0
# No bin counts as known to better than this, or the many short waves would decide alone.
_LEAST_RELATIVE_ERROR = 0.1
_SPLINE_PIECES = 12
_TRIAL_Z = np.geomspace(0.7, 14, 14)
_ITERATIONS = 20
_MOST_JACKKNIFE_BLOCKS = 10


@dataclass(frozen=True)
class Spectra:
    """S(k, t) of independent samples of one film, in bins of ln k."""

    time: np.ndarray
    wavenumber: np.ndarray
    modes: np.ndarray
    values: np.ndarray  # [sample, time, bin]
    dimensions: int

    @classmethod
    def of(cls, samples: Sequence[Sequence[Measurement]], grid: Grid) -> "Spectra":
        """From each sample's measurements, which are at the same times."""
        rings = samples[0][0].structure_factor
        spacing = wider_spacing(grid)
        kept = rings.wavenumber * spacing <= _HIGHEST_KH
        k, modes = rings.wavenumber[kept], rings.modes[kept]
        # The grid's Laplacian acts on a wave as the true one does on this smaller wavenumber.
        log_k = np.log(k) - (k * spacing) ** 2 / (24 if grid.dimensions == 1 else 32)
        bins = np.unique(np.floor(_BINS_A_DECADE * np.log10(k)), return_inverse=True)[1]
        total = np.bincount(bins, modes)

        def binned(values: np.ndarray) -> np.ndarray:
            return np.bincount(bins, modes * values) / total

        values = [[binned(one.structure_factor.values[kept]) for one in row] for row in samples]
        time = np.array([one.time for one in samples[0]])
        return cls(time, np.exp(binned(log_k)), total, np.array(values), grid.dimensions)

    def exponents(self, times: np.ndarray) -> dict[str, Estimate]:
        """`alpha` and `z` from the times that are True; neither if the spectra do not fix them.

        The fit is to the mean over the samples, and the errors are the jackknife's.
        """
        count, values = len(self.values), self.values[:, times]
        time, mean = self.time[times], values.mean(axis=0)
        if time.size < 2 or not self.modes.size:
            return {}
        variance = np.cumsum(self.modes * mean, axis=1)
        median = self.wavenumber[np.argmax(variance >= variance[:, -1:] / 2, axis=1)]
        used = (self.wavenumber <= _HIGHEST_OVER_MEDIAN * median[:, None]) & (values > 0).all(0)
        rows, bins = np.nonzero(used)
        if rows.size < 2 * _SPLINE_PIECES:
            return {}
        # A mode and its mirror image are one exponentially distributed sample.
        weights = 1 / (2 / (count * self.modes[bins]) + _LEAST_RELATIVE_ERROR**2)
        collapse = _Collapse(np.log(self.wavenumber[bins]), np.log(time[rows]), weights)
        if (z := collapse.search(mean[used])) is None:
            return {}

        def refined(spectrum: np.ndarray) -> tuple[float, float]:
            best, growth = collapse.refine(spectrum[used], z)
            return (growth * best - self.dimensions) / 2, best

        errors = np.full(2, math.nan)
        if count > 1:
            blocks = np.array_split(np.arange(count), min(count, _MOST_JACKKNIFE_BLOCKS))
            fits = [refined(np.delete(values, block, axis=0).mean(axis=0)) for block in blocks]
            errors = math.sqrt(len(blocks) - 1) * np.std(fits, axis=0)
        return {
            name: Estimate(value, float(error), count)
            for name, value, error in zip(("alpha", "z"), refined(mean), errors, strict=True)
        }


@dataclass(frozen=True)
class _Collapse:
    """Fits of ln S = a ln t + ln G(ln k + ln t / z) to values at these k and t."""

    log_k: np.ndarray
    log_time: np.ndarray
    weights: np.ndarray

    def search(self, values: np.ndarray) -> float | None:
        """A rough z, or None if a much smaller or a much larger one fits as well."""
        misfits = np.array([self._fit(values, z)[0] for z in _TRIAL_Z])
        is_fixed = min(misfits[0], misfits[-1]) > misfits.min() + 4  # two standard errors
        return float(_TRIAL_Z[misfits.argmin()]) if is_fixed else None

    def refine(self, values: np.ndarray, z: float) -> tuple[float, float]:
        """The best z near this one, and its a."""
        best = scipy.optimize.minimize_scalar(
            lambda trial: self._fit(values, trial)[0],
            bounds=(z / 1.6, z * 1.6),
            method="bounded",
            options={"xatol": 1e-3},
        ).x
        return float(best), self._fit(values, best)[1]

    def _fit(self, values: np.ndarray, z: float) -> tuple[float, float]:
        """The deviance, which is like χ², and the best a for this z.

        This maximises the likelihood of gamma-distributed values. Least squares in ln S would
        come out too low wherever a bin has few modes.
        """
        u = self.log_k + self.log_time / z
        position = _SPLINE_PIECES * (u - u.min()) / np.ptp(u)
        knots = np.arange(-3.0, _SPLINE_PIECES + 4)
        spline = scipy.interpolate.BSpline.design_matrix(position, knots, 3, extrapolate=True)
        basis = np.column_stack([self.log_time - self.log_time.mean(), spline.toarray()])
        weighted = basis.T * self.weights
        solve = np.linalg.pinv(weighted @ basis, 1e-12, hermitian=True) @ weighted
        log_values = np.log(values)
        coefficients = solve @ log_values
        for _ in range(_ITERATIONS):
            coefficients += solve @ np.expm1(np.minimum(log_values - basis @ coefficients, 3))
        residual = log_values - basis @ coefficients
        return float(2 * self.weights @ (np.expm1(residual) - residual)), float(coefficients[0])
