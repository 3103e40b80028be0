"""The sums that give the step's functional along d = g + βp, for any β, where F is a quartic.

As they do not depend on β, one global reduction gives both β and the step length α. Along d the
functional changes by

    −α r·d + α² Q + α³ C + α⁴ D,

and each of r·d, Q, C and D is a polynomial in β.
"""

from typing import Any

from parss.compiler.arguments import Doubles, Numbers, SlopeFormula, Work
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import along_line, along_lines, like, prefetch, row, total, within
from parss.kernels.residual import Coefficients, clear_numbers
from parss.kernels.stencils import diagonals, laplacian, rows_around, slopes, vectors

# Where each polynomial's coefficients lie among the sums, lowest power of β first.
LINEAR, QUADRATIC, CUBIC, QUARTIC = slice(0, 2), slice(2, 5), slice(5, 9), slice(9, 14)
LINE_SUMS = 14


@inline
def _slopes(phi: Any, work: Any, i: int, j: int, halves: Any) -> Any:
    """∇ᵛφ in the precision of `work`, and 0 outside the block."""
    a, b = diagonals(row(phi, i), row(phi, i + 1), j)
    return within(slopes((like(work, a), like(work, b)), halves), j, phi.shape[1])


@inline
def _direction(field: Any, i: int, j: int, aspect: float, halves: Any) -> Any:
    """A direction's value, Laplacian and two slopes, with 0 outside the block."""
    rows = rows_around(field, i)
    p, q = slopes(diagonals(rows[1], rows[2], j), halves)
    return within((rows[1][j], laplacian(rows, j, aspect), p, q), j, field.shape[1])


@Kernel
def first_line_sums(
    phi: Doubles, r: Work, g: Work, energy: SlopeFormula, operator: Coefficients, sums: Numbers
) -> None:
    """The sums for β = 0."""
    s, c, added, aspect = operator.s, operator.c, operator.added, operator.aspect
    (rows, columns), halves = phi.shape, (operator.half_x, operator.half_y)
    clear_numbers(sums)
    for i in range(rows):
        linear = squares = quadratic = cubic = quartic = like(g, 0)
        for j in vectors(0, columns):
            prefetch(row(phi, i + 2), j)
            prefetch(row(g, i + 2), j)
            prefetch(row(r, i + 1), j)
            p, q = _slopes(phi, g, i, j, halves)
            g_0, lap_g, g_p, g_q = _direction(g, i, j, aspect, halves)
            terms = along_line(energy, p, q, added, g_p, g_q)
            linear += within(row(r, i)[j], j, columns) * g_0
            squares = squares + g_0 * g_0 + c * lap_g * lap_g
            quadratic, cubic, quartic = quadratic + terms[0], cubic + terms[1], quartic + terms[2]
        sums[0] += total(linear)
        sums[2] += total(squares) / 2 + s * total(quadratic)
        sums[5] += s * total(cubic)
        sums[9] += s * total(quartic)


@Kernel
def line_sums(
    phi: Doubles,
    r: Work,
    g: Work,
    last: Work,
    energy: SlopeFormula,
    operator: Coefficients,
    sums: Numbers,
) -> None:
    """The sums for every β, with `last` as p."""
    s, c, added, aspect = operator.s, operator.c, operator.added, operator.aspect
    (rows, columns), halves = phi.shape, (operator.half_x, operator.half_y)
    clear_numbers(sums)
    for i in range(rows):
        l0 = l1 = q0 = q1 = q2 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = d4 = like(g, 0)
        for j in vectors(0, columns):
            prefetch(row(phi, i + 2), j)
            prefetch(row(g, i + 2), j)
            prefetch(row(last, i + 2), j)
            prefetch(row(r, i + 1), j)
            p, q = _slopes(phi, g, i, j, halves)
            g_0, lap_g, g_p, g_q = _direction(g, i, j, aspect, halves)
            d_0, lap_d, d_p, d_q = _direction(last, i, j, aspect, halves)
            terms = along_lines(energy, p, q, added, g_p, g_q, d_p, d_q)
            residual = within(row(r, i)[j], j, columns)
            l0, l1 = l0 + residual * g_0, l1 + residual * d_0
            q0 = q0 + g_0 * g_0 + c * lap_g * lap_g + 2 * s * terms[0]
            q1 = q1 + g_0 * d_0 + c * lap_g * lap_d + s * terms[1]
            q2 = q2 + d_0 * d_0 + c * lap_d * lap_d + 2 * s * terms[2]
            c0, c1, c2, c3 = c0 + terms[3], c1 + terms[4], c2 + terms[5], c3 + terms[6]
            d0, d1, d2 = d0 + terms[7], d1 + terms[8], d2 + terms[9]
            d3, d4 = d3 + terms[10], d4 + terms[11]
        row_sums = l0, l1, 0.5 * q0, q1, 0.5 * q2, c0, c1, c2, c3, d0, d1, d2, d3, d4
        for k in range(LINE_SUMS):
            sums[k] += total(row_sums[k]) * (s if k >= 5 else 1.0)


@Kernel
def products(g: Work, last: Work, sums: Numbers) -> None:
    """Σg·g and Σg·last, for the paper's β rules; `last` then becomes g."""
    rows, columns = g.shape
    clear_numbers(sums)
    for i in range(rows):
        square = product = like(g, 0)
        for j in vectors(0, columns):
            value = within(row(g, i)[j], j, columns)
            square += value * value
            product += value * row(last, i)[j]
            row(last, i)[j] = value
        sums[0] += total(square)
        sums[1] += total(product)
