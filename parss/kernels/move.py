"""The move of φ that ends a linear solve or a line search."""

from typing import Any

from parss.compiler.arguments import Doubles, Work, record
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import like, multiply_add, row, total, within
from parss.kernels.residual import GHOSTS
from parss.kernels.stencils import vectors


@record
class Move:
    """d = first·a + second·b + third·c replaces a, and then φ += length·d."""

    first: float
    second: float
    third: float
    length: float


@record
class MoveSums:
    phi: float
    phi_phi: float
    squares: float  # of d
    fourth_powers: float


@inline
def combination(rows: Any, weights: Any, j: int) -> Any:
    """A weighted sum of three rows. A row of weight 0 is not read, and may hold anything."""
    result = weights[0] * rows[0][j] if weights[0] != 0 else like(rows[0], 0)
    if weights[1] != 0:
        result = multiply_add(weights[1], rows[1][j], result)
    if weights[2] != 0:
        result = multiply_add(weights[2], rows[2][j], result)
    return result


@Kernel
def move_along(phi: Doubles, a: Work, b: Work, c: Work, move: Move, sums: MoveSums) -> None:
    """Make the move, ghost cells included."""
    (rows, columns), length = phi.shape, move.length
    weights = move.first, move.second, move.third
    sums.phi = sums.phi_phi = sums.squares = sums.fourth_powers = 0.0
    for i in range(-GHOSTS, rows + GHOSTS):
        inside, directions = columns if 0 <= i < rows else 0, (row(a, i), row(b, i), row(c, i))
        sum_phi = phi_phi = squares = fourth_powers = like(phi, 0)
        for j in vectors(-GHOSTS, columns + GHOSTS):
            directions[0][j] = direction = combination(directions, weights, j)
            row(phi, i)[j] = height = multiply_add(length, like(phi, direction), row(phi, i)[j])
            height, change = within((height, like(phi, direction)), j, inside)
            square = change * change
            sum_phi, phi_phi = sum_phi + height, phi_phi + height * height
            squares, fourth_powers = squares + square, fourth_powers + square * square
        sums.phi += total(sum_phi)
        sums.phi_phi += total(phi_phi)
        sums.squares += total(squares)
        sums.fourth_powers += total(fourth_powers)
