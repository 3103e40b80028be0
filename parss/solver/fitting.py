"""Chebyshev series in Δ_h that approximate L⁻¹, fitted for relative error."""

import cmath
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from parss.grid import Grid
from parss.solver.system import LinearOperator

_LAWSON_ROUNDS = 16
_AMPLE_ERROR, _ACCEPTABLE_ERROR = 0.005, 0.45


def needed_degree(operator: LinearOperator, grid: Grid, accuracy: float) -> int:
    """The degree for a relative error of about 2·exp(−accuracy), from the poles of L⁻¹."""
    root = -2 / (operator.s + cmath.sqrt(operator.s**2 - 4 * operator.c))
    decay = abs(cmath.acosh(2 * root / grid.largest_eigenvalue - 1).real)
    return max(1, round(min(accuracy / max(decay, 1e-9) - 0.5, 1e9)))


def fit_series(
    operator: LinearOperator, grids: Sequence[Grid], degrees: Sequence[int], accuracy: float
) -> list[np.ndarray]:
    """One positive series for each grid, such that their interpolated sum approximates L⁻¹."""
    # If the degree is too low for L, fit a softer one: the longest waves then take more iterations.
    while needed_degree(operator, grids[-1], accuracy) > degrees[-1]:
        operator = LinearOperator(operator.s / 1.2, operator.c / 1.2)
    if len(grids) == 1:
        eigenvalues = [(_nodes(8 * degrees[0] + 16) + 1) / 2 * grids[0].largest_eigenvalue]
        shares = [np.ones_like(eigenvalues[0])]
    else:
        waves = _sample_waves(grids, degrees)
        eigenvalues = [_eigenvalue(grid, waves) for grid in grids]
        passed = (_passed_by_splines(*pair, waves) for pair in itertools.pairwise(grids))
        shares = list(itertools.accumulate(passed, np.multiply, initial=np.ones_like(waves[0])))

    # Each series is fitted in units of the smallest value of L⁻¹ on its grid.
    units = [1 / operator.condition(grid) for grid in grids]
    starts = np.cumsum([0, *np.add(degrees, 1)])
    products, values = [], []
    for level, (grid, degree) in enumerate(zip(grids, degrees, strict=True)):
        factor = units[level] * shares[level] * operator.symbol(eigenvalues[0])
        place = 2 * eigenvalues[level] / grid.largest_eigenvalue - 1
        products.append(chebyshev.chebvander(place, degree) * factor[:, None])
        margins = (0, 0), (starts[level], starts[-1] - starts[level + 1])
        values.append(np.pad(chebyshev.chebvander(_nodes(4 * degree + 8), degree), margins))
    parts = np.split(_nearest_to_one(np.hstack(products), np.vstack(values)), starts[1:-1])
    return [_made_positive(part, 0.01) * unit for part, unit in zip(parts, units, strict=True)]


def _nearest_to_one(products: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The x that keeps `products @ x` nearest to 1 at its worst, with `values @ x` not below 0.

    Lawson's iteration is least squares, reweighted towards the largest errors. A penalty pulls
    negative values to 0. It is far quicker than the linear programme, which takes over where it
    fails: on grids a few cells across.
    """
    weights, negative = np.ones(len(products)), np.zeros(len(values), bool)
    for _ in range(_LAWSON_ROUNDS):
        weighted, penalised = products.T * (weights / weights.sum()), values[negative]
        normal = weighted @ products + 0.01 * penalised.T @ penalised
        # On a tiny grid the waves are too few to settle every coefficient.
        normal += np.diag(1e-12 * normal.diagonal() + 1e-100)
        x = np.linalg.solve(normal, weighted.sum(axis=1))
        errors = abs(products @ x - 1)
        if errors.max() < _AMPLE_ERROR:  # as for the many tiny steps that start an adaptive run
            break
        weights *= np.sqrt(errors + 1e-12)
        negative |= values @ x < 0
    if max(errors.max(), -(values @ x).min()) < _ACCEPTABLE_ERROR:
        return x

    from scipy.optimize import linprog

    ones, zeros = np.ones((len(products), 1)), np.zeros((len(values), 1))
    exact = linprog(
        np.append(np.zeros_like(x), 1),
        A_ub=np.block([[products, -ones], [-products, -ones], [-values, zeros]]),
        b_ub=np.vstack([ones, -ones, zeros]),
        bounds=(None, None),
    )
    return exact.x[:-1] if exact.success else x


def _sample_waves(grids: Sequence[Grid], degrees: Sequence[int]) -> list[np.ndarray]:
    """Wave vectors: for each grid, enough to determine its series."""
    axes = []
    for axis, length in enumerate(grids[0].length):
        spans = zip(grids, degrees, strict=True)
        modes = np.concatenate([np.linspace(0, g.shape[axis] / 2, n + 5) for g, n in spans])
        if grids[-1].shape[axis] == 1:
            modes = modes.round()  # An axis of one cell has only the constant mode.
        # Not np.unique, whose first call imports numpy.ma and so delays the first step.
        axes.append(2 * np.pi / length * np.array(sorted(set(modes))))
    return [axis.ravel() for axis in np.meshgrid(*axes)]


def _passed_by_splines(fine: Grid, coarse: Grid, waves: Sequence[np.ndarray]) -> np.ndarray:
    """The share of a wave that survives cubic B-splines down to the coarse grid and back."""
    share = np.ones_like(waves[0])
    for wave, fine_h, h in zip(waves, fine.spacing, coarse.spacing, strict=True):
        if h != fine_h:
            # Each wave comes back with its alias, which is weaker but stiffer.
            phase = abs((wave * fine_h / np.pi + 1) % 2 - 1) * h / (2 * fine_h)
            alias = (np.minimum(phase, 0.5) / (1 - np.minimum(phase, 0.5))) ** 4
            share = share * np.sinc(phase) ** 8 * (1 + alias) * (phase < 0.4999)
    return share


def _eigenvalue(grid: Grid, waves: Sequence[np.ndarray]) -> np.ndarray:
    axes = zip(waves, grid.spacing, grid.inverse_squares, strict=True)
    x, y = (4 * weight * np.sin(wave * h / 2) ** 2 for wave, h, weight in axes)
    return x + y


def _nodes(count: int) -> np.ndarray:
    return np.cos(np.linspace(0, np.pi, count))


def _made_positive(series: np.ndarray, least: float) -> np.ndarray:
    """The series, raised if need be so that it is at least `least` between the fitted nodes too."""
    series[0] += max(0, least - chebyshev.chebval(_nodes(64 * series.size), series).min())
    return series
