"""The stencils of a step's residual, a row at a time:

    r = (f − φ) + s∇ᵛ·(F′(∇ᵛφ) + added·∇ᵛu) − c(h_x²Δ_h)²v.

f holds the past states and the source. In the `implicit` scheme `added` is 0 and v is φ. In the
`convex` scheme, u and v are φ less that scheme's explicit parts.
"""

from typing import Any

from parss.compiler.arguments import record
from parss.compiler.calls import inline
from parss.compiler.simd import flux, hessian, like, prefetch, row, shifted, total, within
from parss.kernels.stencils import diagonals, laplacian, laplacian_above, slopes, vectors

GHOSTS = 2  # how many cells the stencil of N reaches

# Rows of scratch: three each of f − φ, u and v, two of Δv, and the flux from the row above.
REST, U, V, _CURVATURES, _FROM_ABOVE, RESIDUAL_ROWS = 0, 3, 6, 9, 11, 12


@record
class Coefficients:
    """Those of the residual, and the shape of a cell."""

    s: float
    c: float
    added: float
    aspect: float
    skew: float
    half_x: float  # 1/2h_x
    half_y: float
    scale: float  # r is stored times this, to stay in float32's range whatever φ's size


@record
class ResidualSums:
    r: float
    r_r: float
    r_direction: float  # r·g, for whatever the preconditioner's result g now holds
    phi: float
    phi_phi: float


@inline
def clear(sums: Any) -> None:
    sums.r = sums.r_r = sums.r_direction = sums.phi = sums.phi_phi = 0.0


@inline
def clear_numbers(sums: Any) -> None:
    for k in range(sums.size):
        sums[k] = 0


@inline
def three_rows(scratch: Any, first: int, i: int) -> Any:
    """Rows i, i+1 and i+2 of a field that has three rows of scratch from `first` on."""
    return (
        row(scratch, first + (i + 6) % 3),
        row(scratch, first + (i + 7) % 3),
        row(scratch, first + (i + 8) % 3),
    )


@inline
def _prefetch_four(rows: Any, j: int) -> None:
    prefetch(rows[0], j)
    prefetch(rows[1], j)
    prefetch(rows[2], j)
    prefetch(rows[3], j)


@inline
def residual_row(
    heights: Any,
    results: Any,
    i: int,
    energy: Any,
    operator: Any,
    scratch: Any,
    prefetched: Any,
    convex: bool,
) -> None:
    """Row i of r and of the slopes, from rows i to i+2 of φ. Call it for each i from -2 on.

    `prefetched` holds rows that the caller needs next, and which are fetched meanwhile.
    """
    r, slopes_x, slopes_y = results
    c, aspect, scale = operator.c, operator.aspect, operator.scale
    halves = operator.half_x, operator.half_y
    share_x, share_y = operator.s * halves[0], operator.s * halves[1]
    added_x, added_y = operator.added * halves[0], operator.added * halves[1]
    rest = three_rows(scratch, REST, i)[0]
    u, v = three_rows(scratch, U, i), three_rows(scratch, V, i) if convex else heights
    from_above = row(scratch, _FROM_ABOVE)
    # Δv in row i+1 replaces that in row i-1 as the sweep goes.
    curvatures = row(scratch, _CURVATURES + (i + 1) % 2), row(scratch, _CURVATURES + i % 2)
    last_a = last_b = like(scratch, 0)
    for j in vectors(-1, scratch.shape[1] + 1):
        _prefetch_four(prefetched[0], j)
        _prefetch_four(prefetched[1], j)
        # Every load of φ comes before the first store, which lets LLVM share them.
        curvature = laplacian(v, j, aspect)
        p, q = slopes(diagonals(heights[0], heights[1], j), halves)
        value = rest[j] - c * laplacian_above(curvature, curvatures, j, aspect) - from_above[j]
        curvatures[0][j], slopes_x[j], slopes_y[j] = curvature, p, q
        flux_x, flux_y = flux(energy, p, q, 0.0)
        if convex:
            a, b = diagonals(u[0], u[1], j)
            flux_x, flux_y = flux_x + added_x * (a + b), flux_y + added_y * (a - b)
        along_x = share_x * flux_x
        a, b = along_x + share_y * flux_y, along_x - share_y * flux_y
        r[j] = scale * ((value + a) + shifted(last_b, b))
        from_above[j] = shifted(last_a, a) + b
        last_a, last_b = a, b


@inline
def linearise_row(stiffness: Any, columns: int, energy: Any, operator: Any) -> None:
    """sF″ at a row of vertices, as the AA, AB and BB entries for diagonal differences.

    The first two of the three rows enter as the slopes.
    """
    (aa, ab, bb), added = stiffness, operator.added
    x, y = operator.half_x, operator.half_y
    xx, xy, yy = operator.s * x * x, 2 * operator.s * x * y, operator.s * y * y
    for j in vectors(-1, columns):
        pp, pq, qq = hessian(energy, aa[j], ab[j], added)
        along = xx * pp + yy * qq
        aa[j], ab[j], bb[j] = along + xy * pq, xx * pp - yy * qq, along - xy * pq


@inline
def add_row_sums(phi: Any, r: Any, direction: Any, i: int, sums: Any) -> None:
    """Add row i to the sums, in a loop of its own, as the residual's has no spare registers."""
    sum_rr = sum_phi = sum_phi_phi = like(phi, 0)
    sum_r = sum_rd = like(r, 0)
    for j in vectors(0, phi.shape[1]):
        parts = row(phi, i)[j], row(r, i)[j], row(direction, i)[j]
        height, residual, along = within(parts, j, phi.shape[1])
        sum_r += residual
        sum_rr += like(phi, residual) * residual
        sum_rd += residual * along
        sum_phi += height
        sum_phi_phi += height * height
    sums.r += total(sum_r)
    sums.r_r += total(sum_rr)
    sums.r_direction += total(sum_rd)
    sums.phi += total(sum_phi)
    sums.phi_phi += total(sum_phi_phi)
