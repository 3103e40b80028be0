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
from parss.kernels.stencils import laplacian, rows_around, vectors, vertex_differences

# Where each polynomial's coefficients lie among the sums, lowest power of β first.
LINEAR, QUADRATIC, CUBIC, QUARTIC = slice(0, 2), slice(2, 5), slice(5, 9), slice(9, 14)
LINE_SUMS = 14


@inline
def _weighted_slope(phi: Any, model: Any, i: int, j: int, equation: Any) -> Any:
    """u, weighted so that a dot product with `vertex_differences` is u·D; and |u|² − w."""
    w, x, y = equation[2:]
    here, below = row(phi, i), row(phi, i + 1)
    diagonal = like(model, below[j + 1] - here[j])
    antidiagonal = like(model, below[j] - here[j + 1])
    along_x, along_y = diagonal + antidiagonal, diagonal - antidiagonal
    slope_x, slope_y = x / 4 * along_x, y / 4 * along_y
    return slope_x, slope_y, within(slope_x * along_x + slope_y * along_y - w, j, phi.shape[1])


@inline
def _direction(field: Any, i: int, j: int, equation: Any) -> Any:
    """A direction's value, Laplacian and vertex differences, with 0 outside the block."""
    x, y = equation[3:]
    rows, columns = rows_around(field, i), field.shape[1]
    along_x, along_y = vertex_differences(rows[1], rows[2], j)
    return (
        within(rows[1][j], j, columns),
        within(laplacian(rows, j, x, y), j, columns),
        within(along_x, j, columns),
        within(along_y, j, columns),
    )


@Kernel
def first_line_sums(phi: Doubles, r: Work, g: Work, equation: Numbers, sums: Numbers) -> None:
    """The sums for β = 0."""
    coefficients = unpack(equation)
    s, c, _, x, y = coefficients
    rows, columns = phi.shape
    for k in range(LINE_SUMS):
        sums[k] = 0
    for i in range(rows):
        linear = quadratic = cubic = quartic = like(g, 0)
        for j in vectors(0, columns):
            prefetch(row(phi, i + 2), j)
            prefetch(row(g, i + 2), j)
            prefetch(row(r, i + 1), j)
            u_x, u_y, stiffness = _weighted_slope(phi, g, i, j, coefficients)
            g_0, g_bent, g_x, g_y = _direction(g, i, j, coefficients)
            ug = within(u_x * g_x + u_y * g_y, j, columns)
            gg = x / 4 * g_x * g_x + y / 4 * g_y * g_y
            linear += within(row(r, i)[j], j, columns) * g_0
            quadratic += g_0 * g_0 + c * g_bent * g_bent + s * (stiffness * gg + 2 * ug * ug)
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
    s, c, _, x, y = coefficients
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
            u_x, u_y, stiffness = _weighted_slope(phi, g, i, j, coefficients)
            g_0, g_bent, g_x, g_y = _direction(g, i, j, coefficients)
            p_0, p_bent, p_x, p_y = _direction(p, i, j, coefficients)
            residual = within(row(r, i)[j], j, columns)
            ug = within(u_x * g_x + u_y * g_y, j, columns)
            up = within(u_x * p_x + u_y * p_y, j, columns)
            gg = x / 4 * g_x * g_x + y / 4 * g_y * g_y
            gp = x / 4 * g_x * p_x + y / 4 * g_y * p_y
            pp = x / 4 * p_x * p_x + y / 4 * p_y * p_y
            l0 += residual * g_0
            l1 += residual * p_0
            q0 += g_0 * g_0 + c * g_bent * g_bent + s * (stiffness * gg + 2 * ug * ug)
            q1 += g_0 * p_0 + c * g_bent * p_bent + s * (stiffness * gp + 2 * ug * up)
            q2 += p_0 * p_0 + c * p_bent * p_bent + s * (stiffness * pp + 2 * up * up)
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
