"""Chebyshev series in Δ_h that stand for L⁻¹, fitted for relative error."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from parss.grid import Grid
from parss.solver.equation import Model

HIGHEST_DEGREE = 96
_REACH = 3.3  # the fit's largest error is about 2·exp(−_REACH): some 7%


def needed_degree(model: Model, grid: Grid) -> int:
    """The degree that inverts L well enough, from how near L's roots lie to its spectrum."""
    root = -2 / (model.s + np.emath.sqrt(model.s**2 - 4 * model.c))
    decay = abs(np.arccosh(complex(2 * root / grid.largest_eigenvalue - 1)).real)
    return max(1, round(min(_REACH / max(decay, 1e-9) - 0.5, 1e9)))


def fit_series(model: Model, grid: Grid) -> np.ndarray:
    """One positive series, of `needed_degree` or HIGHEST_DEGREE."""
    model = _within_reach(model, grid, HIGHEST_DEGREE)
    degree = needed_degree(model, grid)
    nodes = _nodes(8 * degree + 16)
    symbol = model.symbol((nodes + 1) / 2 * grid.largest_eigenvalue)
    basis = chebyshev.chebvander(nodes, degree) * symbol[:, None]
    # Lawson's iteration: least squares, reweighted towards the smallest largest error.
    weights = np.ones(nodes.size)
    for _ in range(12):
        series = np.linalg.lstsq(basis * weights[:, None], weights, rcond=None)[0]
        weights *= np.sqrt(abs(basis @ series - 1) + 1e-12)
        weights /= weights.max()
    return _lifted(series, 0.1 / model.condition(grid))


def fit_levels(model: Model, grids: Sequence[Grid], degrees: Sequence[int]) -> list[np.ndarray]:
    """One series for each grid, none negative, whose interpolated sum stands for L⁻¹.

    A linear programme minimises the largest relative error over a sample of wave vectors.
    """
    from scipy.linalg import block_diag
    from scipy.optimize import linprog

    model = _within_reach(model, grids[-1], degrees[-1])
    lowest = 0.2 / max(math.sqrt(model.s), model.c**0.25, *grids[-1].spacing)
    samples = 12 + 10 * len(grids)
    axes = [np.append(0, np.geomspace(lowest, np.pi / h, samples)) for h in grids[0].spacing]
    waves = [axis.ravel() for axis in np.meshgrid(*axes)]
    symbol = model.symbol(_eigenvalue(grids[0], waves))
    passed = np.ones_like(symbol)
    columns, units = [], []
    for level, (grid, degree) in enumerate(zip(grids, degrees, strict=True)):
        if level > 0:
            passed = passed * _passed_by_splines(grids[level - 1], grid, waves)
        place = 2 * _eigenvalue(grid, waves) / grid.largest_eigenvalue - 1
        units.append(1 / model.condition(grid))
        columns.append(chebyshev.chebvander(place, degree) * (units[-1] * passed * symbol)[:, None])
    product = np.hstack(columns)
    values = block_diag(*(chebyshev.chebvander(_nodes(4 * d + 8), d) for d in degrees))
    ones = np.ones((symbol.size, 1))
    result = linprog(
        np.append(np.zeros(product.shape[1]), 1),
        A_ub=np.block([[product, -ones], [-product, -ones], [-values, np.zeros((len(values), 1))]]),
        b_ub=np.concatenate([ones[:, 0], -ones[:, 0], np.zeros(len(values))]),
        bounds=(None, None),
    )
    parts = np.split(result.x[:-1], np.cumsum(np.add(degrees, 1))[:-1])
    return [_lifted(part * unit, 0.01 * unit) for part, unit in zip(parts, units, strict=True)]


def _within_reach(model: Model, grid: Grid, degree: int) -> Model:
    """L, or L + shift if the degree is too low for L: the longest waves then take iterations."""
    while needed_degree(model, grid) > degree:
        model = Model(model.s / 1.2, model.c / 1.2)
    return model


def _passed_by_splines(fine: Grid, coarse: Grid, waves: Sequence[np.ndarray]) -> np.ndarray:
    """The share of a wave that survives cubic B-splines down to the coarse grid and back."""
    share = np.ones_like(waves[0])
    for wave, fine_h, h in zip(waves, fine.spacing, coarse.spacing, strict=True):
        if h != fine_h:
            # Each wave comes back with its alias, which is weaker but stiffer.
            phase = abs((wave * fine_h / np.pi + 1) % 2 - 1) * h / (2 * fine_h)
            alias = (np.minimum(phase, 0.5) / (1 - np.minimum(phase, 0.5))) ** 4
            share = share * np.sinc(phase) ** 8 * (1 + alias) * (phase <= 0.5)
    return share


def _eigenvalue(grid: Grid, waves: Sequence[np.ndarray]) -> np.ndarray:
    axes = zip(waves, grid.spacing, grid.inverse_squares, strict=True)
    x, y = (4 * weight * np.sin(wave * h / 2) ** 2 for wave, h, weight in axes)
    return x + y


def _nodes(count: int) -> np.ndarray:
    return np.cos(np.linspace(0, np.pi, count))


def _lifted(series: np.ndarray, least: float) -> np.ndarray:
    """The series, raised if need be so that it is at least `least` between the fitted nodes too."""
    series = series.copy()
    series[0] += max(0, least - chebyshev.chebval(_nodes(64 * series.size), series).min())
    return series
