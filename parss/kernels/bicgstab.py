"""The passes of BiCGStab on Jx = r, where J is N/a with the slope terms, linearised about φ:

    Jx = x − s(∇ᵛ·(F″∇ᵛx) + V′x + Δ_h(W′x + νx − ε²Δ_h x)).

V and W are the equation's velocity and conserved velocity. The mean of Jx is left out, since the
mean height is stepped apart from the field.
"""

from typing import Any

from parss.compiler.arguments import Doubles, DoubleStack, Singles, SlopeFormula, Work, record
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import cell_mean_gradient, hessian, is_zero, like, row, total, within
from parss.kernels.exponential import Rates
from parss.kernels.residual import ResidualSums
from parss.kernels.stencils import (
    cell_slopes,
    diagonals,
    ring_rows,
    rows_around,
    scaled_laplacian,
    slopes,
    vectors,
)


@record
class ProductSums:
    v: float
    v_v: float
    r_v: float
    shadow_v: float


@record
class UpdateSums:
    r_r: float
    shadow_r: float


@record
class Weights:
    mean_rate: float  # of the result of `rate`
    scale: float  # r is stored times this
    length: float  # of the move along g
    mean_product: float  # of the v that the next pass reads
    beta: float


@Kernel
def finish_residual(
    phi: Doubles, f: Doubles, r: Doubles, weights: Weights, sums: ResidualSums
) -> None:
    """r enters as the result of `rate`, and leaves as scale·(f − N[φ])/a, less its mean."""
    (rows, columns), mean, scale = phi.shape, weights.mean_rate, weights.scale
    sums.r = sums.r_r = sums.phi = sums.phi_phi = 0.0
    for i in range(rows):
        sum_r = r_r = sum_phi = phi_phi = like(phi, 0)
        for j in vectors(0, columns):
            height = row(phi, i)[j]
            residual = scale * ((row(f, i)[j] - height) + (row(r, i)[j] - mean))
            height, residual = within((height, residual), j, columns)
            row(r, i)[j] = residual
            sum_r, r_r = sum_r + residual, r_r + residual * residual
            sum_phi, phi_phi = sum_phi + height, phi_phi + height * height
        sums.r += total(sum_r)
        sums.r_r += total(r_r)
        sums.phi += total(sum_phi)
        sums.phi_phi += total(phi_phi)


@inline
def _change_of_term(term: Any, phi_rows: Any, g_rows: Any, j: int, halves: Any) -> Any:
    """The change of a slope term's mean over a cell, as φ moves along g."""
    p, q, spread_p, spread_q = cell_slopes(phi_rows, j, halves)
    by, change = cell_mean_gradient(term, p, q, spread_p, spread_q), cell_slopes(g_rows, j, halves)
    return by[0] * change[0] + by[1] * change[1] + by[2] * change[2] + by[3] * change[3]


@Kernel
def multiply(
    phi: Doubles,
    g: Work,
    v: Doubles,
    r: Doubles,
    shadow: Singles,
    energy: SlopeFormula,
    velocity: SlopeFormula,
    conserved: SlopeFormula,
    rates: Rates,
    scratch: DoubleStack,
    sums: ProductSums,
) -> None:
    """v = Jg, and its sums."""
    (rows, columns), step, halves = phi.shape, rates.step, (rates.half_x, rates.half_y)
    weights, bending = (rates.inverse_square_x, rates.inverse_square_y), rates.square_epsilon
    tension = rates.stable_tension + rates.unstable_tension
    sums.v = sums.v_v = sums.r_v = sums.shadow_v = 0.0
    for i in range(-2, rows):
        phi_rows, g_rows, next_g = rows_around(phi, i), rows_around(g, i), rows_around(g, i + 1)
        potential = ring_rows(scratch[0], i)
        x_above, x_below = row(scratch[1], (i + 3) % 2), row(scratch[1], (i + 2) % 2)
        y_above, y_below = row(scratch[2], (i + 3) % 2), row(scratch[2], (i + 2) % 2)
        for j in vectors(-1, columns + 1):
            value = tension * like(phi, next_g[1][j])
            value -= bending * like(phi, scaled_laplacian(next_g, j, weights))
            if not is_zero(conserved):
                value += _change_of_term(conserved, rows_around(phi, i + 1), next_g, j, halves)
            potential[2][j] = value
        if not is_zero(energy) and i >= -1:
            for j in vectors(-1, columns):
                p, q = slopes(diagonals(phi_rows[1], phi_rows[2], j), halves)
                pp, pq, qq = hessian(energy, p, q, 0.0)
                g_p, g_q = slopes(diagonals(g_rows[1], g_rows[2], j), halves)
                x_below[j], y_below[j] = pp * g_p + pq * g_q, pq * g_p + qq * g_q
        if i < 0:
            continue
        sum_v = v_v = r_v = shadow_v = like(phi, 0)
        for j in vectors(0, columns):
            value = scaled_laplacian(potential, j, weights)
            if not is_zero(velocity):
                value += _change_of_term(velocity, phi_rows, g_rows, j, halves)
            if not is_zero(energy):
                value += halves[0] * ((x_below[j] - x_above[j]) + (x_below[j - 1] - x_above[j - 1]))
                value += halves[1] * ((y_below[j] - y_below[j - 1]) + (y_above[j] - y_above[j - 1]))
            product = row(v, i)[j] = within(g_rows[1][j] - step * value, j, columns)
            sum_v, v_v = sum_v + product, v_v + product * product
            r_v, shadow_v = r_v + row(r, i)[j] * product, shadow_v + row(shadow, i)[j] * product
        sums.v += total(sum_v)
        sums.v_v += total(v_v)
        sums.r_v += total(r_v)
        sums.shadow_v += total(shadow_v)


@Kernel
def update(
    g: Work,
    v: Doubles,
    x: Doubles,
    r: Doubles,
    shadow: Singles,
    to_precondition: Work,
    weights: Weights,
    sums: UpdateSums,
) -> None:
    """x += length·g and r −= length·Jg, with r's sums. r is the next to be preconditioned."""
    (rows, columns), length, mean = r.shape, weights.length, weights.mean_product
    sums.r_r = sums.shadow_r = 0.0
    for i in range(rows):
        r_r = shadow_r = like(r, 0)
        for j in vectors(0, columns):
            row(x, i)[j] = row(x, i)[j] + length * like(x, row(g, i)[j])
            residual = within(row(r, i)[j] - length * (row(v, i)[j] - mean), j, columns)
            row(r, i)[j] = residual
            row(to_precondition, i)[j] = residual
            r_r, shadow_r = r_r + residual * residual, shadow_r + row(shadow, i)[j] * residual
        sums.r_r += total(r_r)
        sums.shadow_r += total(shadow_r)


@Kernel
def next_direction(
    r: Doubles, v: Doubles, p: Doubles, to_precondition: Work, weights: Weights
) -> None:
    """p = r + β(p − length·v), which is the next to be preconditioned."""
    (rows, columns), beta, length = r.shape, weights.beta, weights.length
    for i in range(rows):
        for j in vectors(0, columns):
            earlier = row(p, i)[j] - length * (row(v, i)[j] - weights.mean_product)
            direction = within(row(r, i)[j] + beta * earlier, j, columns)
            row(p, i)[j] = direction
            row(to_precondition, i)[j] = direction
