"""The residual r = f − N[φ], fused with whatever changes φ, so that φ crosses memory once."""

from typing import Any

from parss.kernels.compiler import Doubles, Kernel, Numbers, Work, inline
from parss.kernels.simd import like, prefetch, row, shifted, total, within
from parss.kernels.stencils import diagonals, dual, laplacian_above, rows_around, vectors

GHOSTS = 2  # the reach of N
RESIDUAL_ROWS = 3  # scratch: two rows of Δφ, and the flux that comes down from the row above
# The sums, with r scaled: Σr, Σr², Σφ, Σφ², and Σr·g against the last preconditioned residual.
RESIDUAL_SUMS = 5


@inline
def unpack(equation: Any) -> Any:
    """N/a in the stencils' units: the factors s and c, w, and the cells' aspect and skew."""
    return equation[0], equation[1], equation[2], equation[3], equation[4]


@inline
def residual_row(
    fields: Any,
    i: int,
    equation: Any,
    scale: float,
    scratch: Any,
    sums: Any,
    fetch: Any,
    operands: Any,
) -> None:
    """Row i of the residual. Call it for each i from -2 on.

    `fetch(operands, j)` gives φ in row i+2, which it may be making only now.
    """
    phi, f, r, g = fields
    s, c, w, aspect, skew = equation
    inside = phi.shape[1] if i >= 0 else 0
    rows, from_above = rows_around(phi, i + 1), row(scratch, 2)
    # Δφ in row i+1 replaces that in row i-1 as the sweep goes.
    curvatures = row(scratch, (i + 1) % 2), row(scratch, i % 2)
    last_a = last_b = sum_rr = sum_phi = sum_phi_phi = like(phi, 0)
    sum_r = sum_rg = like(r, 0)
    for j in vectors(-GHOSTS, phi.shape[1] + GHOSTS):
        prefetch(row(f, i + 1), j)
        prefetch(row(r, i + 1), j)
        gradient = diagonals(rows[0], rows[1], j)
        weighted = dual(gradient, skew)
        stiffness = gradient[0] * weighted[0] - w + gradient[1] * weighted[1]
        flux_a, flux_b = stiffness * weighted[0], stiffness * weighted[1]
        divergence = flux_a + shifted(last_b, flux_b) - from_above[j]
        from_above[j] = shifted(last_a, flux_a) + flux_b
        last_a, last_b = flux_a, flux_b

        curvature = laplacian_above(fetch(operands, j), rows, j, aspect)
        bending = laplacian_above(curvature, curvatures, j, aspect)
        curvatures[0][j] = curvature

        height = rows[0][j]
        exact = scale * (row(f, i)[j] - height + s * divergence - c * bending)
        height, exact, last_g = within((height, exact, row(g, i)[j]), j, inside)
        residual = like(r, exact)
        sum_r += residual
        sum_rr += exact * exact
        sum_rg += residual * last_g
        sum_phi += height
        sum_phi_phi += height * height
        row(r, i)[j] = residual
    sums[0] += total(sum_r)
    sums[1] += total(sum_rr)
    sums[2] += total(sum_phi)
    sums[3] += total(sum_phi_phi)
    sums[4] += total(sum_rg)


@inline
def _move(operands: Any, j: int) -> Any:
    """Take one vector of φ along the new direction."""
    phi, g, d, i, alpha, beta = operands
    prefetch(row(phi, i + 1), j)
    prefetch(row(g, i + 1), j)
    prefetch(row(d, i + 1), j)
    direction = row(g, i)[j]
    if beta != 0:
        direction += beta * row(d, i)[j]
    moved = row(phi, i)[j] + alpha * like(phi, direction)
    row(d, i)[j], row(phi, i)[j] = direction, moved
    return moved


@Kernel
def descend(
    phi: Doubles,
    f: Doubles,
    r: Work,
    g: Work,
    d: Work,
    alpha: float,
    beta: float,
    equation: Numbers,
    scale: float,
    scratch: Doubles,
    sums: Numbers,
) -> None:
    """d = g + βd and φ += αd, ghost cells included; then r = scale·(f − N[φ]) and its sums."""
    coefficients = unpack(equation)
    rows, columns = phi.shape
    for k in range(RESIDUAL_SUMS):
        sums[k] = 0
    for i in range(-GHOSTS, 0):
        for j in vectors(-GHOSTS, columns + GHOSTS):
            _move((phi, g, d, i, alpha, beta), j)
    for i in range(rows + GHOSTS):
        operands = phi, g, d, i, alpha, beta
        residual_row((phi, f, r, g), i - 2, coefficients, scale, scratch, sums, _move, operands)
