"""The right-hand side of the growth equation, split as the exponential scheme needs it.

    φ_t = N(φ) − Lφ + S,    L = ε²Δ_h² − ν₊Δ_h,
    N(φ) = ∇ᵛ·F′(∇ᵛφ) + velocity + Δ_h(conserved velocity + ν₋φ).

ν₊ is the tension if that is positive, and ν₋ if it is negative. On a grid of one row, every row of
an array is the same memory, so differences along x vanish and no ghost row is computed.
"""

from typing import Any

from parss.compiler.arguments import Doubles, DoubleStack, Numbers, SlopeFormula, Work, record
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import cell_mean, flux, is_zero, larger, largest, like, row, total, within
from parss.kernels.stencils import (
    cell_slopes,
    diagonals,
    ring_rows,
    rows_around,
    scaled_laplacian,
    slopes,
    vectors,
)

RATE_SCRATCH = 4, 3  # the last three rows of four fields: two inside Laplacians, and two fluxes


@record
class Rates:
    step: float
    half_x: float  # 1/2h_x, or 0 on a grid of one row
    half_y: float
    inverse_square_x: float  # 1/h_x², or 0 likewise
    inverse_square_y: float
    tilt_x: float
    tilt_y: float
    square_epsilon: float
    stable_tension: float
    unstable_tension: float
    has_source: bool
    is_corrected: bool  # N is not 0, so `change_of_rate` follows `rate`


@inline
def _sweep(fields: Any, formulas: Any, rates: Any, scratch: Any, correcting: bool) -> None:
    (phi, source, explicit, result), (energy, velocity, conserved) = fields, formulas
    (rows, columns), step, halves = phi.shape, rates.step, (rates.half_x, rates.half_y)
    weights, has_source = (rates.inverse_square_x, rates.inverse_square_y), rates.has_source
    bending, stable, unstable = rates.square_epsilon, rates.stable_tension, rates.unstable_tension
    has_potential, is_corrected = not is_zero(conserved) or unstable != 0, rates.is_corrected
    for i in range(-2 if halves[0] else 0, rows):
        around, next_around = rows_around(phi, i), rows_around(phi, i + 1)
        potential, linear = ring_rows(scratch[0], i), ring_rows(scratch[1], i)
        x_above, x_below = row(scratch[2], (i + 3) % 2), row(scratch[2], (i + 2) % 2)
        y_above, y_below = row(scratch[3], (i + 3) % 2), row(scratch[3], (i + 2) % 2)
        if has_potential:
            for j in vectors(-1, columns + 1):
                value = unstable * next_around[1][j]
                if not is_zero(conserved):
                    p, q, spread_p, spread_q = cell_slopes(next_around, j, halves)
                    value += cell_mean(conserved, p, q, spread_p, spread_q)[0]
                potential[2][j] = value
        if bending and not correcting:
            for j in vectors(-1, columns + 1):
                linear[2][j] = bending * scaled_laplacian(next_around, j, weights)
        if not is_zero(energy) and i >= -1:
            for j in vectors(-1, columns):
                p, q = slopes(diagonals(around[1], around[2], j), halves)
                x_below[j], y_below[j] = flux(energy, p, q, 0.0)
        if i < 0:
            continue
        for j in vectors(0, columns):
            value = like(phi, 0)
            if not is_zero(velocity):
                p, q, spread_p, spread_q = cell_slopes(around, j, halves)
                value = cell_mean(velocity, p, q, spread_p, spread_q)[0]
            if not is_zero(energy):
                value += halves[0] * ((x_below[j] - x_above[j]) + (x_below[j - 1] - x_above[j - 1]))
                value += halves[1] * ((y_below[j] - y_below[j - 1]) + (y_above[j] - y_above[j - 1]))
            if has_potential:
                value += scaled_laplacian(potential, j, weights)
            half = like(result, step / 2 * value)
            if correcting:
                row(result, i)[j] = half - row(explicit, i)[j]
                continue
            if is_corrected:
                row(explicit, i)[j] = half
            if stable:
                value += stable * scaled_laplacian(around, j, weights)
            if bending:
                value -= scaled_laplacian(linear, j, weights)
            if has_source:
                value += row(source, i)[j]
            row(result, i)[j] = step * value


@Kernel
def rate(
    phi: Doubles,
    source: Doubles,
    explicit: Work,
    result: Work,
    energy: SlopeFormula,
    velocity: SlopeFormula,
    conserved: SlopeFormula,
    rates: Rates,
    scratch: DoubleStack,
) -> None:
    """result = s·(N(φ) − Lφ + S), and explicit = s·N(φ)/2."""
    _sweep((phi, source, explicit, result), (energy, velocity, conserved), rates, scratch, False)


@Kernel
def change_of_rate(
    phi: Doubles,
    explicit: Work,
    result: Work,
    energy: SlopeFormula,
    velocity: SlopeFormula,
    conserved: SlopeFormula,
    rates: Rates,
    scratch: DoubleStack,
) -> None:
    """result = s·N(φ)/2 − explicit."""
    _sweep((phi, phi, explicit, result), (energy, velocity, conserved), rates, scratch, True)


@Kernel
def steepest_slope(phi: Doubles, rates: Rates, result: Numbers) -> None:
    """The largest |∇φ + m|² from one-sided differences, or NaN if any is not finite."""
    rows, columns = phi.shape
    steepest = flaws = like(phi, 0)
    for i in range(rows):
        here, below = row(phi, i), row(phi, i + 1)
        for j in vectors(0, columns):
            p = 2 * rates.half_x * (below[j] - here[j]) + rates.tilt_x
            q = 2 * rates.half_y * (here[j + 1] - here[j]) + rates.tilt_y
            square = within(p * p + q * q, j, columns)
            steepest, flaws = larger(square, steepest), flaws + 0 * square
    result[0] = largest(steepest) + total(flaws)
