"""The passes of conjugate gradients on Hx = r, where H is N/a linearised about φ:

    Hx = x − s∇ᵛ·(F″∇ᵛx) + cΔ_h²x.

g is the preconditioned residual, p the direction, and h_g and h_p their products with H.

Most solves take three iterations or fewer, so p and x are not formed at first. Each g goes into an
array of its own, and p and x are weights on the three arrays. Once those are full, x and p are
formed in the first two, and every later g goes into the third.
"""

from parss.compiler.arguments import SingleStack, Work, record
from parss.compiler.calls import Kernel
from parss.compiler.simd import like, multiply_add, prefetch, row, shifted, total, within
from parss.kernels.move import Move, combination
from parss.kernels.residual import GHOSTS, Coefficients
from parss.kernels.stencils import diagonals, laplacian_above, rows_around, vectors

AHEAD = 512  # cells: the processor alone does not fetch seven arrays early enough
PRODUCT_ROWS = 3  # scratch: two rows of Δg, and the flux that comes down from the row above


@record
class Iteration:
    alpha: float  # the step along p, in the units of the stored r
    beta: float
    gain: float  # g is stored times this, and r enters the sums times this
    count: int  # how many came before this one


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
    """h_g = Hg, and the sums that hold g or h_g. In the first iteration, h_g is h_p itself."""
    (rows, columns), c, aspect = g.shape, operator.c, operator.aspect
    gain = iteration.gain
    sums.r_g = sums.g_hg = sums.r_hg = sums.hg_hg = sums.hg_hp = 0.0
    for i in range(-GHOSTS, rows):
        inside = columns if i >= 0 else 0
        around, from_above = rows_around(g, i + 1), row(scratch, 2)
        curvatures = row(scratch, (i + 1) % 2), row(scratch, i % 2)
        aa, ab, bb = row(stiffness[0], i), row(stiffness[1], i), row(stiffness[2], i)
        last_a = last_b = r_g = g_hg = r_hg = hg_hg = hg_hp = like(g, 0)
        for j in vectors(-1, columns + 1):
            for work in (around[2], row(r, i), row(h_p, i), row(h_g, i)):
                prefetch(work, j + AHEAD)
            for entry in (aa, ab, bb):
                prefetch(entry, j + AHEAD)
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
            parts = value, product, row(r, i)[j], row(h_p, i)[j]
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
def advance(h_g: Work, h_p: Work, r: Work, iteration: Iteration, sums: IterationSums) -> None:
    """h_p = h_g + βh_p and r −= αh_p, and the other sums."""
    rows, columns = r.shape
    alpha, beta, gain, later = iteration.alpha, iteration.beta, iteration.gain, iteration.count > 0
    sums.r_r = sums.r_hp = sums.hp_hp = 0.0
    for i in range(rows):
        r_r = r_hp = hp_hp = like(r, 0)
        for j in vectors(0, columns):
            product = row(h_p, i)[j]
            if later:
                row(h_p, i)[j] = product = row(h_g, i)[j] + beta * product
            product, residual = within((product, row(r, i)[j] - alpha * product), j, columns)
            row(r, i)[j] = residual
            residual = gain * residual
            r_r += residual * residual
            r_hp += residual * product
            hp_hp += product * product
        sums.r_r += total(r_r)
        sums.r_hp += total(r_hp)
        sums.hp_hp += total(hp_hp)


@Kernel
def form_directions(a: Work, b: Work, c: Work, x: Move, p: Move) -> None:
    """Put x into `a` and p into `b`, ghost cells included, from their weights on the three."""
    (rows, columns), of_x, of_p = a.shape, (x.first, x.second, x.third), (p.first, p.second)
    for i in range(-GHOSTS, rows + GHOSTS):
        arrays = row(a, i), row(b, i), row(c, i)
        for j in vectors(-GHOSTS, columns + GHOSTS):
            direction = multiply_add(of_p[1], arrays[1][j], arrays[2][j])
            direction = multiply_add(of_p[0], arrays[0][j], direction)
            arrays[0][j], arrays[1][j] = combination(arrays, of_x, j), direction
    x.first, x.second, x.third = 1.0, 0.0, 0.0
    p.first, p.second, p.third = 0.0, 1.0, 0.0
