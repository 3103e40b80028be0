"""The sums that give the step's functional along d = g + βp, for any β.

Keeping β open lets the sums for β and for the line search share one global reduction. With u the
gradient of φ, and G, P those of g and of the last direction p, the functional changes by

    −α r·d + α²/2 Q + α³ s Σ (u·D)|D|² + α⁴ s/4 Σ |D|⁴,    D = G + βP,

where Q is the Hessian's quadratic form on d. Each sum is a polynomial in β.
"""

from typing import Any

from parss.kernels.compiler import Doubles, Kernel, Numbers, Work, inline
from parss.kernels.residual import unpack
from parss.kernels.simd import like, prefetch, row, total, within
from parss.kernels.stencils import diagonals, dot, dual, laplacian, rows_around, vectors

# Where each polynomial's coefficients lie among the sums, lowest power of β first.
LINEAR, QUADRATIC, CUBIC, QUARTIC = slice(0, 2), slice(2, 5), slice(5, 9), slice(9, 14)
LINE_SUMS = 14


@inline
def _slope(phi: Any, model: Any, i: int, j: int, equation: Any) -> Any:
    """The dual of u, and s(|u|² − w): in the precision of `model`, and 0 outside the block."""
    s, _, w, _, skew = equation
    exact, columns = diagonals(row(phi, i), row(phi, i + 1), j), phi.shape[1]
    gradient = like(model, exact[0]), like(model, exact[1])
    u = dual(gradient, skew)
    u_a, u_b, stiffness = within((u[0], u[1], s * dot(gradient, u) - s * w), j, columns)
    return (u_a, u_b), stiffness


@inline
def _direction(field: Any, i: int, j: int, aspect: float) -> Any:
    """A direction's value, Laplacian and gradient, with 0 outside the block."""
    rows, columns = rows_around(field, i), field.shape[1]
    along_a, along_b = diagonals(rows[1], rows[2], j)
    parts = rows[1][j], laplacian(rows, j, aspect), along_a, along_b
    value, bent, along_a, along_b = within(parts, j, columns)
    return value, bent, (along_a, along_b)


@Kernel
def first_line_sums(phi: Doubles, r: Work, g: Work, equation: Numbers, sums: Numbers) -> None:
    """The sums for β = 0."""
    coefficients = unpack(equation)
    s, c, _, aspect, skew = coefficients
    rows, columns = phi.shape
    for k in range(LINE_SUMS):
        sums[k] = 0
    for i in range(rows):
        linear = quadratic = cubic = quartic = like(g, 0)
        for j in vectors(0, columns):
            prefetch(row(phi, i + 2), j)
            prefetch(row(g, i + 2), j)
            prefetch(row(r, i + 1), j)
            u, stiffness = _slope(phi, g, i, j, coefficients)
            g_0, g_bent, g_slope = _direction(g, i, j, aspect)
            ug, gg = dot(g_slope, u), dot(g_slope, dual(g_slope, skew))
            linear += within(row(r, i)[j], j, columns) * g_0
            quadratic = (
                quadratic + g_0 * g_0 + c * g_bent * g_bent + stiffness * gg + 2 * s * ug * ug
            )
            cubic += ug * gg
            quartic += gg * gg
        sums[0] += total(linear)
        sums[2] += total(quadratic)
        sums[5] += total(cubic)
        sums[9] += total(quartic)


@Kernel
def line_sums(phi: Doubles, r: Work, g: Work, p: Work, equation: Numbers, sums: Numbers) -> None:
    """The sums for every β."""
    coefficients = unpack(equation)
    s, c, _, aspect, skew = coefficients
    rows, columns = phi.shape
    for k in range(LINE_SUMS):
        sums[k] = 0
    for i in range(rows):
        l0 = l1 = q0 = q1 = q2 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = d4 = like(g, 0)
        for j in vectors(0, columns):
            prefetch(row(phi, i + 2), j)
            prefetch(row(g, i + 2), j)
            prefetch(row(p, i + 2), j)
            prefetch(row(r, i + 1), j)
            u, stiffness = _slope(phi, g, i, j, coefficients)
            g_0, g_bent, g_slope = _direction(g, i, j, aspect)
            p_0, p_bent, p_slope = _direction(p, i, j, aspect)
            residual, g_dual = within(row(r, i)[j], j, columns), dual(g_slope, skew)
            ug, up = dot(g_slope, u), dot(p_slope, u)
            gg, gp = dot(g_slope, g_dual), dot(p_slope, g_dual)
            pp = dot(p_slope, dual(p_slope, skew))
            l0 += residual * g_0
            l1 += residual * p_0
            q0 = q0 + g_0 * g_0 + c * g_bent * g_bent + stiffness * gg + 2 * s * ug * ug
            q1 = q1 + g_0 * p_0 + c * g_bent * p_bent + stiffness * gp + 2 * s * ug * up
            q2 = q2 + p_0 * p_0 + c * p_bent * p_bent + stiffness * pp + 2 * s * up * up
            mixed = gp + gp
            c0 += ug * gg
            c1 = c1 + ug * mixed + up * gg
            c2 = c2 + ug * pp + up * mixed
            c3 += up * pp
            d0 += gg * gg
            d1 += gg * mixed
            d2 = d2 + gp * mixed + gg * pp
            d3 += mixed * pp
            d4 += pp * pp
        row_sums = l0, l1, q0, q1 + q1, q2, c0, c1, c2, c3, d0, d1 + d1, d2 + d2, d3 + d3, d4
        for k in range(LINE_SUMS):
            sums[k] += total(row_sums[k])


@Kernel
def products_with_last(g: Work, last: Work, sums: Numbers) -> None:
    """Σg·g and Σg·last, for the paper's β rules; `last` then becomes g."""
    rows, columns = g.shape
    sums[0] = sums[1] = 0
    for i in range(rows):
        square = product = like(g, 0)
        for j in vectors(0, columns):
            value = within(row(g, i)[j], j, columns)
            square += value * value
            product += value * row(last, i)[j]
            row(last, i)[j] = value
        sums[0] += total(square)
        sums[1] += total(product)
