"""The passes of conjugate gradients on Hx = r, where H is N/a linearised about φ:

    Hx = x − s∇ᵛ·(F″∇ᵛx) + cΔ_h²x.

g is the preconditioned residual, p the direction, and h_g and h_p their products with H.
"""

from parss.compiler.arguments import Doubles, SingleStack, SlopeFormula, Work, record
from parss.compiler.calls import Kernel
from parss.compiler.simd import hessian, like, prefetch, row, shifted, total, within
from parss.kernels.residual import GHOSTS, Coefficients
from parss.kernels.stencils import diagonals, laplacian_above, rows_around, slopes, vectors

PRODUCT_ROWS = 3  # scratch: two rows of Δg, and the flux that comes down from the row above


@record
class Iteration:
    alpha: float  # the step along p, in the units of the stored r
    beta: float
    gain: float  # g is stored times this, and r enters the sums times this
    first: bool  # p, h_p and x hold nothing yet


@record
class IterationSums:
    """Enough to give α, β and the size of the next residual, all from one reduction."""

    r_g: float
    g_hg: float
    r_hg: float
    hg_hg: float
    hg_hp: float
    r_r: float
    r_hp: float
    hp_hp: float


@Kernel
def linearise(
    phi: Doubles, energy: SlopeFormula, operator: Coefficients, stiffness: SingleStack
) -> None:
    """sF″ at the block's vertices, as the AA, AB and BB entries for diagonal differences."""
    (rows, columns), added = phi.shape, operator.added
    x, y = halves = operator.half_x, operator.half_y
    xx, xy, yy = operator.s * x * x, 2 * operator.s * x * y, operator.s * y * y
    for i in range(-1, rows):
        aa, ab, bb = row(stiffness[0], i), row(stiffness[1], i), row(stiffness[2], i)
        for j in vectors(-1, columns):
            prefetch(row(phi, i + 2), j)
            a, b = diagonals(row(phi, i), row(phi, i + 1), j)
            p, q = slopes((like(stiffness, a), like(stiffness, b)), halves)
            pp, pq, qq = hessian(energy, p, q, added)
            along = xx * pp + yy * qq
            aa[j], ab[j], bb[j] = along + xy * pq, xx * pp - yy * qq, along - xy * pq


@Kernel
def multiply(
    g: Work,
    h_g: Work,
    h_p: Work,
    r: Work,
    stiffness: SingleStack,
    operator: Coefficients,
    iteration: Iteration,
    scratch: Work,
    sums: IterationSums,
) -> None:
    """h_g = Hg, and the sums that hold g or h_g."""
    (rows, columns), c, aspect = g.shape, operator.c, operator.aspect
    gain, last = iteration.gain, h_g if iteration.first else h_p
    sums.r_g = sums.g_hg = sums.r_hg = sums.hg_hg = sums.hg_hp = 0.0
    for i in range(-GHOSTS, rows):
        inside = columns if i >= 0 else 0
        around, from_above = rows_around(g, i + 1), row(scratch, 2)
        curvatures = row(scratch, (i + 1) % 2), row(scratch, i % 2)
        aa, ab, bb = row(stiffness[0], i), row(stiffness[1], i), row(stiffness[2], i)
        last_a = last_b = r_g = g_hg = r_hg = hg_hg = hg_hp = like(g, 0)
        for j in vectors(-1, columns + 1):
            # Every load of g comes before the first store, which lets LLVM share them.
            value, (a, b) = around[0][j], diagonals(around[0], around[1], j)
            curvature = laplacian_above(around[2][j], around, j, aspect)
            product = value + c * laplacian_above(curvature, curvatures, j, aspect)
            curvatures[0][j] = curvature

            flux_a, flux_b = aa[j] * a + ab[j] * b, ab[j] * a + bb[j] * b
            product -= flux_a + shifted(last_b, flux_b) - from_above[j]
            from_above[j] = shifted(last_a, flux_a) + flux_b
            last_a, last_b = flux_a, flux_b
            row(h_g, i)[j] = product
            parts = value, product, row(r, i)[j], row(last, i)[j]
            value, product, residual, last_product = within(parts, j, inside)
            r_g += residual * value
            g_hg += value * product
            r_hg += residual * product
            hg_hg += product * product
            hg_hp += product * last_product
        sums.r_g += gain * total(r_g)
        sums.g_hg += total(g_hg)
        sums.r_hg += gain * total(r_hg)
        sums.hg_hg += total(hg_hg)
        sums.hg_hp += total(hg_hp)


@Kernel
def advance(
    g: Work,
    h_g: Work,
    p: Work,
    h_p: Work,
    x: Work,
    r: Work,
    iteration: Iteration,
    sums: IterationSums,
) -> None:
    """p = g + βp, x += αp and r −= αHp, with the ghost cells of p and x; and the other sums."""
    rows, columns = g.shape
    alpha, beta, gain, first = iteration.alpha, iteration.beta, iteration.gain, iteration.first
    sums.r_r = sums.r_hp = sums.hp_hp = 0.0
    for i in range(-GHOSTS, rows + GHOSTS):
        inside = columns if 0 <= i < rows else 0
        r_r = r_hp = hp_hp = like(g, 0)
        for j in vectors(-GHOSTS, columns + GHOSTS):
            direction, product, moved = row(g, i)[j], row(h_g, i)[j], like(g, 0)
            if not first:
                direction += beta * row(p, i)[j]
                product += beta * row(h_p, i)[j]
                moved = row(x, i)[j]
            product, residual = within((product, row(r, i)[j] - alpha * product), j, inside)
            row(p, i)[j], row(h_p, i)[j] = direction, product
            row(x, i)[j], row(r, i)[j] = moved + alpha * direction, residual
            residual = gain * residual
            r_r += residual * residual
            r_hp += residual * product
            hp_hp += product * product
        sums.r_r += total(r_r)
        sums.r_hp += total(r_hp)
        sums.hp_hp += total(hp_hp)
