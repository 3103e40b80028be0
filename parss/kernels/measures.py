"""Sums over a block: those of a state's energy, and of its last change."""

from parss.compiler.arguments import Doubles, Numbers, SlopeFormula, record
from parss.compiler.calls import Kernel
from parss.compiler.simd import density, like, prefetch, row, total, within
from parss.kernels.residual import Coefficients
from parss.kernels.stencils import diagonals, laplacian, rows_around, slopes, vectors


@record
class EnergySums:
    phi: float
    phi_phi: float
    square_slope: float
    density: float  # F, less its value on a flat film
    square_laplacian: float  # in the stencil's units


@Kernel
def energy_sums(phi: Doubles, energy: SlopeFormula, cell: Coefficients, sums: EnergySums) -> None:
    (rows, columns), aspect, halves = phi.shape, cell.aspect, (cell.half_x, cell.half_y)
    sums.phi = sums.phi_phi = sums.square_slope = sums.density = sums.square_laplacian = 0.0
    for i in range(rows):
        around = rows_around(phi, i)
        heights = squares = steepness = densities = curvatures = like(phi, 0)
        for j in vectors(0, columns):
            prefetch(row(phi, i + 2), j)
            p, q = slopes(diagonals(around[1], around[2], j), halves)
            curvature, value = laplacian(around, j, aspect), density(energy, p, q)[0]
            parts = around[1][j], p * p + q * q, value, curvature
            height, slope, value, curvature = within(parts, j, columns)
            heights += height
            squares += height * height
            steepness += slope
            densities += value
            curvatures += curvature * curvature
        sums.phi += total(heights)
        sums.phi_phi += total(squares)
        sums.square_slope += total(steepness)
        sums.density += total(densities)
        sums.square_laplacian += total(curvatures)


@Kernel
def gradient_sum(phi: Doubles, x: float, y: float, sums: Numbers) -> None:
    """Σ|∇_hφ|², from the differences across the cells' faces, with weights 1/h_x² and 1/h_y²."""
    rows, columns = phi.shape
    sums[0] = 0
    for i in range(rows):
        steepness = like(phi, 0)
        for j in vectors(0, columns):
            here = row(phi, i)[j]
            along_x, along_y = row(phi, i + 1)[j] - here, row(phi, i)[j + 1] - here
            steepness += within(x * along_x * along_x + y * along_y * along_y, j, columns)
        sums[0] += total(steepness)


@Kernel
def change_sums(
    now: Doubles, before: Doubles, shift: float, x: float, y: float, sums: Numbers
) -> None:
    """Σδ² and Σ|∇_hδ|², for δ = now − before − shift."""
    rows, columns = now.shape
    sums[0] = sums[1] = 0
    for i in range(rows):
        squares = steepness = like(now, 0)
        for j in vectors(0, columns):
            change = row(now, i)[j] - row(before, i)[j]
            along_x = row(now, i + 1)[j] - row(before, i + 1)[j] - change
            along_y = row(now, i)[j + 1] - row(before, i)[j + 1] - change
            squares += within((change - shift) * (change - shift), j, columns)
            steepness += within(x * along_x * along_x + y * along_y * along_y, j, columns)
        sums[0] += total(squares)
        sums[1] += total(steepness)


@Kernel
def moment_sums(phi: Doubles, mean: float, scale: float, sums: Numbers) -> None:
    """Σu³ and Σu⁴, for u = scale·(φ − mean)."""
    rows, columns = phi.shape
    sums[0] = sums[1] = 0
    for i in range(rows):
        cubes = fourth_powers = like(phi, 0)
        for j in vectors(0, columns):
            u = within(scale * (row(phi, i)[j] - mean), j, columns)
            cubes += u * u * u
            fourth_powers += (u * u) * (u * u)
        sums[0] += total(cubes)
        sums[1] += total(fourth_powers)
