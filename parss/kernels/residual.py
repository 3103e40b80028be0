"""The residual r = f − N[φ], fused with whatever changes φ, so that φ crosses memory once."""

from typing import Any

from parss.compiler.arguments import Doubles, SlopeFormula, Work, record
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import flux, like, multiply_add, prefetch, row, shifted, total, within
from parss.kernels.stencils import (
    diagonals,
    laplacian,
    laplacian_above,
    rows_around,
    slopes,
    vectors,
)

GHOSTS = 2  # how many cells the stencil of N reaches
RESIDUAL_ROWS = 3  # scratch: two rows of Δφ, and the flux that comes down from the row above


@record
class Coefficients:
    """N[φ]/a = φ − s∇ᵛ·(F′(∇ᵛφ) + added·∇ᵛφ) + c(h_x²Δ_h)²φ, and the shape of a cell."""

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
    r_direction: float  # r·against, for the field `against` of `descend`
    phi: float
    phi_phi: float


@record
class Move:
    """d = of_g·g + of_p·p + of_d·d, and then φ += length·d."""

    of_g: float
    of_p: float
    of_d: float
    length: float


@inline
def clear(sums: Any) -> None:
    sums.r = sums.r_r = sums.r_direction = sums.phi = sums.phi_phi = 0.0


@inline
def clear_numbers(sums: Any) -> None:
    for k in range(sums.size):
        sums[k] = 0


@inline
def residual_row(
    fields: Any, i: int, energy: Any, operator: Any, scratch: Any, prefetched: Any
) -> None:
    """Row i of the residual, from φ down to row i+2. Call it for each i from -2 on.

    `prefetched` holds four rows that the caller needs next, and which are fetched meanwhile.
    """
    phi, f, r = fields
    c, added, aspect, scale = operator.c, operator.added, operator.aspect, operator.scale
    halves = operator.half_x, operator.half_y
    share_x, share_y = operator.s * halves[0], operator.s * halves[1]
    rows, from_above = rows_around(phi, i + 1), row(scratch, 2)
    # Δφ in row i+1 replaces that in row i-1 as the sweep goes.
    curvatures = row(scratch, (i + 1) % 2), row(scratch, i % 2)
    last_x = last_y = like(phi, 0)
    for j in vectors(-1, phi.shape[1] + 1):
        prefetch(prefetched[0], j)
        prefetch(prefetched[1], j)
        prefetch(prefetched[2], j)
        prefetch(prefetched[3], j)
        # Every load of φ comes before the first store, which lets LLVM share them.
        curvature = laplacian(rows, j, aspect)
        height, (p, q) = rows[0][j], slopes(diagonals(rows[0], rows[1], j), halves)
        rest = row(f, i)[j] - height - c * laplacian_above(curvature, curvatures, j, aspect)
        curvatures[0][j] = curvature

        flux_x, flux_y = flux(energy, p, q, added)
        down = share_x * (flux_x + shifted(last_x, flux_x))
        across = flux_y - shifted(last_y, flux_y)
        row(r, i)[j] = scale * (rest - from_above[j] + down + share_y * across)
        from_above[j] = down - share_y * across
        last_x, last_y = flux_x, flux_y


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


@inline
def _move_row(phi: Any, g: Any, p: Any, d: Any, move: Any, columns: int) -> None:
    """Move one row of φ along the new direction. A field of weight 0 may hold anything."""
    of_g, of_p, of_d, length = move.of_g, move.of_p, move.of_d, move.length
    for j in vectors(-GHOSTS, columns + GHOSTS):
        direction = of_g * g[j]
        if of_d != 0:
            direction = multiply_add(of_d, d[j], direction)
        if of_p != 0:
            direction = multiply_add(of_p, p[j], direction)
        d[j], phi[j] = direction, phi[j] + length * like(phi, direction)


@Kernel
def descend(
    phi: Doubles,
    f: Doubles,
    r: Work,
    g: Work,
    p: Work,
    d: Work,
    against: Work,
    move: Move,
    energy: SlopeFormula,
    operator: Coefficients,
    scratch: Doubles,
    sums: ResidualSums,
) -> None:
    """Make the move, ghost cells included; then r = scale·(f − N[φ])/a and its sums."""
    rows, columns = phi.shape
    clear(sums)
    for i in range(-GHOSTS, rows + GHOSTS):
        _move_row(row(phi, i), row(g, i), row(p, i), row(d, i), move, columns)
        if i >= 0:
            prefetched = row(phi, i + 1), row(f, i - 1), row(d, i + 1), row(g, i + 1)
            residual_row((phi, f, r), i - 2, energy, operator, scratch, prefetched)
        if i >= 2:
            add_row_sums(phi, r, against, i - 2, sums)
