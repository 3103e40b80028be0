"""Passes that observe the state: energy sums, and combinations of the history."""

from typing import Any

from parss.kernels.compiler import Doubles, Indices, Kernel, Numbers, SingleStack, inline
from parss.kernels.residual import GHOSTS
from parss.kernels.simd import larger, largest, like, prefetch, row, total, within
from parss.kernels.stencils import diagonals, dot, dual, laplacian, rows_around, vectors


@Kernel
def energy_sums(phi: Doubles, aspect: float, skew: float, sums: Numbers) -> None:
    """Σφ, Σφ², Σ|∇ᵛφ|², Σ|∇ᵛφ|⁴ and Σ(Δφ)², in the stencils' units."""
    rows, columns = phi.shape
    for k in range(5):
        sums[k] = 0
    for i in range(rows):
        around = rows_around(phi, i)
        heights = squares = slopes = quartics = curvatures = like(phi, 0)
        for j in vectors(0, columns):
            prefetch(row(phi, i + 2), j)
            gradient = diagonals(around[1], around[2], j)
            parts = around[1][j], dot(gradient, dual(gradient, skew)), laplacian(around, j, aspect)
            height, slope, curvature = within(parts, j, columns)
            heights += height
            squares += height * height
            slopes += slope
            quartics += slope * slope
            curvatures += curvature * curvature
        row_sums = heights, squares, slopes, quartics, curvatures
        for k in range(5):
            sums[k] += total(row_sums[k])


@Kernel
def change_sums(
    now: Doubles, before: Doubles, shift: float, x: float, y: float, sums: Numbers
) -> None:
    """Σδ² and Σ|∇_hδ|², for δ = now − before − shift."""
    rows, columns = now.shape
    sums[0] = sums[1] = 0
    for i in range(rows):
        squares = slopes = like(now, 0)
        for j in vectors(0, columns):
            change = row(now, i)[j] - row(before, i)[j]
            along_x = row(now, i + 1)[j] - row(before, i + 1)[j] - change
            along_y = row(now, i)[j + 1] - row(before, i)[j + 1] - change
            squares += within((change - shift) * (change - shift), j, columns)
            slopes += within(x * along_x * along_x + y * along_y * along_y, j, columns)
        sums[0] += total(squares)
        sums[1] += total(slopes)


@inline
def _combination(levels: Any, bends: Any, slots: Any, weights: Any, i: int, j: int) -> Any:
    """Weights: a constant; then φᵏ, φᵏ − φᵏ⁻¹, φᵏ⁻¹ − φᵏ⁻²; then the bends in `slots`."""
    now, before, older = row(levels[0], i)[j], row(levels[1], i)[j], row(levels[2], i)[j]
    bent = like(bends, 0)
    for k in range(slots.size):
        bent += weights[4 + k] * row(bends[slots[k]], i)[j]
    small = weights[0] + weights[2] * (now - before) + weights[3] * (before - older) + bent
    return weights[1] * now + small


@Kernel
def combine(
    now: Doubles,
    before: Doubles,
    older: Doubles,
    bends: SingleStack,
    slots: Indices,
    weights: Numbers,
    result: Doubles,
) -> None:
    """A combination of the history, ghost cells included."""
    rows, columns = now.shape
    for i in range(-GHOSTS, rows + GHOSTS):
        for j in vectors(-GHOSTS, columns + GHOSTS):
            row(result, i)[j] = _combination((now, before, older), bends, slots, weights, i, j)


@Kernel
def combination_sizes(
    now: Doubles,
    before: Doubles,
    older: Doubles,
    bends: SingleStack,
    slots: Indices,
    weights: Doubles,
    squares: Numbers,
    peaks: Numbers,
) -> None:
    """The sum of squares and the largest square of each row of `weights`' combination."""
    rows, columns = now.shape
    for m in range(squares.size):
        squares[m] = peaks[m] = 0
    for i in range(rows):
        for m in range(squares.size):
            row_squares = row_peak = like(now, 0)
            for j in vectors(0, columns):
                value = _combination((now, before, older), bends, slots, weights[m], i, j)
                square = within(value * value, j, columns)
                row_squares += square
                row_peak = larger(row_peak, square)
            squares[m] += total(row_squares)
            peaks[m] = max(peaks[m], largest(row_peak))


@Kernel
def sampled_misses(
    bends: SingleStack,
    slots: Indices,
    weights: Doubles,
    stiffness: float,
    first_row: int,
    stride: int,
    scratch: Doubles,
    squares: Numbers,
) -> None:
    """Σ((1 + stiffness·δ_y⁴) e)² on every `stride`th row, for each combination e of the bends.

    The filter stands for L, which turns the error of a guess into its residual.
    """
    rows, columns = bends.shape[1:]
    for m in range(squares.size):
        squares[m] = 0
    for i in range(first_row, rows, stride):
        for k in range(slots.size):
            e = row(bends[slots[k]], i)
            for j in vectors(0, columns):
                fourth = e[j - 2] + e[j + 2] - 4 * (e[j - 1] + e[j + 1]) + 6 * e[j]
                row(scratch, k)[j] = within(e[j] + stiffness * fourth, j, columns)
        for m in range(squares.size):
            row_squares = like(scratch, 0)
            for j in vectors(0, columns):
                miss = like(scratch, 0)
                for k in range(slots.size):
                    miss += weights[m, k] * row(scratch, k)[j]
                row_squares += miss * miss
            squares[m] += total(row_squares)
