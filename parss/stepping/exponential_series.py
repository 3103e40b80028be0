"""The exponential scheme's factors, as Chebyshev series in Δ_h. Arithmetic only: needs no MPI."""

from typing import NamedTuple

import numpy as np

from parss.equation.equation import Equation
from parss.errors import InputError
from parss.grid import Grid
from parss.kernels.chebyshev import HIGHEST_DEGREE

MOST_SUBSTEPS = 2**16

# The largest relative error of a series, at any wave. Noise hides all but a large one.
_ERROR_WITH_NOISE, _ERROR_WITHOUT = 5e-4, 1e-7
_STIFFEST_IN_SINGLE = 300  # of sL: rounding errors are amplified by as much
# √φ₁(2z)/φ₁(z) ≈ 1 + z²/24 is within 0.2% of 1 up to this z. Unless the step is to be exact, one
# series then serves the rates and the noise, which saves a pass over the cells and a halo.
_STIFFEST_WITH_ONE_SERIES = 0.2
_ANGLES = np.linspace(0, np.pi, 4 * HIGHEST_DEGREE + 1)
_NODES = np.cos(_ANGLES)  # The last, −1, stands for the mean height.


class StepSeries(NamedTuple):
    """For z = sL: φ₁(z) = (1 − e⁻ᶻ)/z, which multiplies the rates, and √φ₁(2z) for the noise."""

    substeps: int  # s = dt / substeps
    of_rates: np.ndarray
    of_noise: np.ndarray | None  # None without noise, or if `of_rates` serves for it too
    dtype: np.dtype  # of the fields that they are applied to

    @property
    def degrees(self) -> list[int]:
        return [series.size - 1 for series in (self.of_rates, self.of_noise) if series is not None]


def step_series(equation: Equation, grid: Grid, dt: float, substeps: int = 1) -> StepSeries:
    """The series for `dt` in so many parts, or in more if their degree would be too high."""
    waves = (_NODES + 1) / 2 * grid.largest_eigenvalue
    error = _ERROR_WITH_NOISE if equation.is_random else _ERROR_WITHOUT
    while substeps <= MOST_SUBSTEPS:
        step = dt / substeps
        with np.errstate(all="ignore"):
            z = step * (equation.epsilon**2 * waves + max(equation.energy.tension, 0)) * waves
            shares_one = is_corrected(equation) and z.max() < _STIFFEST_WITH_ONE_SERIES
            has_two = equation.is_random and not shares_one
            factors = [_phi_1(z), *[np.sqrt(_phi_1(2 * z))] * has_two]
            fits = [_fit(factor, error) for factor in factors]
        if all(fit.size for fit in fits):
            # float32 would not conserve the mean. That is harmless if noise moves the mean anyway.
            variance = 2 * equation.noise * step * grid.cells / grid.area
            single = 1e-30 < variance < 1e30 and z.max() < _STIFFEST_IN_SINGLE
            dtype = np.dtype(np.float32 if single else np.float64)
            return StepSeries(substeps, fits[0], fits[1] if has_two else None, dtype)
        substeps *= 2
    raise InputError(
        f"dt {dt:g} is too long for scheme exponential on this grid, even in {MOST_SUBSTEPS} "
        "parts: leave dt out, and one is derived"
    )


def is_corrected(equation: Equation) -> bool:
    """Whether the equation has an explicit part N, so that a step needs its second stage."""
    energy = equation.energy
    return not (energy.is_linear and energy.tension >= 0 and equation.has_energy)


def _phi_1(z: np.ndarray) -> np.ndarray:
    return np.where(z > 0, -np.expm1(-z) / z, 1.0)


def _fit(values: np.ndarray, error: float) -> np.ndarray:
    """The shortest series that is within this relative error, and is 1 at x = −1. Empty if none.

    Least squares on (p − 1)/values, by polynomials that Lanczos's recurrence makes orthogonal.
    No BLAS is called, since its rounding may depend on the number of threads.
    """
    misfit, basis, previous = 1 / values - 1, (1 + _NODES) / values, np.zeros_like(values)
    for degree in range(1, HIGHEST_DEGREE + 1):
        basis = basis / np.sqrt((basis * basis).sum())
        misfit -= (misfit * basis).sum() * basis
        if abs(misfit).max() < error:
            fitted = values * (1 + misfit)
            fitted[[0, -1]] /= 2
            cosines = np.cos(np.outer(np.arange(degree + 1), _ANGLES))
            series = (cosines * fitted).sum(axis=1) * 2 / (_ANGLES.size - 1)
            series[0] = 1 - (series * cosines[:, -1])[1:].sum()
            return series
        following = _NODES * basis
        for earlier in (basis, previous):
            following -= (following * earlier).sum() * earlier
        basis, previous = following, basis
    return np.empty(0)
