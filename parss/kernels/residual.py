"""The residual r = f − N[φ], fused with whatever changes φ, so that φ crosses memory once."""

from typing import Any

from parss.kernels.compiler import Doubles, Kernel, Numbers, Work, inline
from parss.kernels.simd import like, prefetch, row, shifted, total, within
from parss.kernels.stencils import (
    diagonals,
    dual,
    laplacian,
    ring_around,
    rows_around,
    vectors,
)

GHOSTS = 2  # the reach of N
RESIDUAL_ROWS = 5  # scratch: three rows of Δφ, and two of the flux's divergence
# The sums, with r scaled: Σr, Σr², Σφ, Σφ², and Σr·g against the last preconditioned residual.
RESIDUAL_SUMS = 5


@inline
def unpack(equation: Any) -> Any:
    """N/a in the stencils' units: the factors s and c, w, and the cells' aspect and skew."""
    return equation[0], equation[1], equation[2], equation[3], equation[4]


@inline
def _residual_stencils(phi: Any, i: int, equation: Any, scratch: Any, coming: Any) -> None:
    """Once φ is final down to row i+2: Δφ in row i+1, and all of row i that is not Δ²φ or f."""
    s, _, w, aspect, skew = equation
    rows = rows_around(phi, i + 1)
    curvature = ring_around(scratch, 0, i + 1)[1]
    from_above, partial = row(scratch, 3), row(scratch, 4)
    last_a = last_b = like(phi, 0)
    for j in vectors(-1, phi.shape[1] + 1):
        prefetch(coming[0], j)
        prefetch(coming[1], j)
        gradient = diagonals(rows[0], rows[1], j)
        weighted = dual(gradient, skew)
        stiffness = gradient[0] * weighted[0] - w + gradient[1] * weighted[1]
        flux_a, flux_b = stiffness * weighted[0], stiffness * weighted[1]
        divergence = flux_a + shifted(last_b, flux_b) - from_above[j]
        leaving = shifted(last_a, flux_a) + flux_b
        last_a, last_b = flux_a, flux_b
        rest, bent = s * divergence - rows[0][j], laplacian(rows, j, aspect)
        from_above[j], partial[j], curvature[j] = leaving, rest, bent


@inline
def residual_row(
    phi: Any,
    f: Any,
    r: Any,
    g: Any,
    i: int,
    equation: Any,
    scale: float,
    scratch: Any,
    sums: Any,
    coming: Any,
) -> None:
    """Row i of the residual. Call it for each i from -2 on; `coming` are four rows to prefetch."""
    _residual_stencils(phi, i, equation, scratch, coming)
    if i < 0:
        return
    _, c, _, aspect, _ = equation
    columns = phi.shape[1]
    curvature, partial = ring_around(scratch, 0, i), row(scratch, 4)
    sum_r = sum_rg = like(r, 0)
    sum_rr = sum_phi = sum_phi_phi = like(phi, 0)
    for j in vectors(0, columns):
        prefetch(coming[2], j)
        prefetch(coming[3], j)
        prefetch(row(r, i + 1), j)
        exact = row(f, i)[j] + partial[j] - c * laplacian(curvature, j, aspect)
        exact = within(scale * exact, j, columns)
        residual = like(r, exact)
        height = within(row(phi, i)[j], j, columns)
        sum_r += residual
        sum_rr += exact * exact
        sum_rg += residual * within(row(g, i)[j], j, columns)
        sum_phi += height
        sum_phi_phi += height * height
        row(r, i)[j] = residual
    sums[0] += total(sum_r)
    sums[1] += total(sum_rr)
    sums[2] += total(sum_phi)
    sums[3] += total(sum_phi_phi)
    sums[4] += total(sum_rg)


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
    for i in range(-GHOSTS, rows + GHOSTS):
        for j in vectors(-GHOSTS, columns + GHOSTS):
            direction = row(g, i)[j]
            if beta != 0:
                direction += beta * row(d, i)[j]
            row(d, i)[j] = direction
            row(phi, i)[j] += alpha * like(phi, direction)
        if i >= 0:
            coming = row(phi, i + 1), row(g, i + 1), row(f, i - 1), row(d, i + 1)
            residual_row(phi, f, r, g, i - 2, coefficients, scale, scratch, sums, coming)
