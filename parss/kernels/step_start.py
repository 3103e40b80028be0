"""All that a step does before its first iteration, in one pass over the history."""

from typing import Any

from parss.kernels.compiler import Doubles, Indices, Kernel, Numbers, SingleStack, Work, inline
from parss.kernels.residual import GHOSTS, RESIDUAL_ROWS, RESIDUAL_SUMS, residual_row, unpack
from parss.kernels.simd import prefetch, row
from parss.kernels.stencils import laplacian, laplacian_above, rows_around, skew_laplacian, vectors

GUESS_BENDS, SOURCE_BENDS = 5, 3  # enough for a guess of degree 6, and for BDF5

_CURVATURE, _EXTRAPOLATED = RESIDUAL_ROWS, RESIDUAL_ROWS + 2
START_ROWS = RESIDUAL_ROWS + 6


@inline
def _bend_rows(bends: Any, slots: Any, i: int) -> Any:
    """Row i of each bend. Those not in use repeat the newest, which costs no trip to memory."""
    return (
        row(bends[slots[0]], i),
        row(bends[slots[1 if slots.size > 1 else 0]], i),
        row(bends[slots[2 if slots.size > 2 else 0]], i),
        row(bends[slots[3 if slots.size > 3 else 0]], i),
        row(bends[slots[4 if slots.size > 4 else 0]], i),
    )


@inline
def _extrapolated(scratch: Any, i: int) -> Any:
    return row(scratch, _EXTRAPOLATED + i % 4)


@inline
def _history_row(
    levels: Any, bends: Any, f: Any, extrapolated: Any, weights: Any, columns: int
) -> None:
    """One row of the newest bend, the guess, f without its stencils, and 2φᵏ − φᵏ⁻¹."""
    now, before, phi = levels
    fold, guess, source = weights
    folding = fold.size > 0
    fold_0, fold_change, fold_older = (fold[0], fold[1], fold[2]) if folding else (0.0, 0.0, 0.0)
    guess_0, guess_change, source_0, source_change = guess[0], guess[1], source[0], source[1]
    g0, g1, g2, g3, g4 = guess[2], guess[3], guess[4], guess[5], guess[6]
    s0, s1, s2 = source[2], source[3], source[4]
    for j in vectors(-GHOSTS, columns + GHOSTS):
        height, previous = now[j], before[j]
        change = height - previous
        if folding:
            bends[0][j] = fold_0 + fold_change * change + fold_older * (previous - phi[j])
        b0, b1, b2 = bends[0][j], bends[1][j], bends[2][j]
        for_guess = g0 * b0 + g1 * b1 + g2 * b2 + g3 * bends[3][j] + g4 * bends[4][j]
        phi[j] = height + (guess_0 + guess_change * change + for_guess)
        f[j] = height + (source_0 + source_change * change + (s0 * b0 + s1 * b1 + s2 * b2))
        extrapolated[j] = height + change


@inline
def _explicit_terms(
    now: Any, f: Any, i: int, explicit: Any, equation: Any, scratch: Any, coming: Any
) -> None:
    """Add the `convex` scheme's stencils to row i of f. Call it for each i from -2 on."""
    concave, drag, (aspect, skew) = explicit[0], explicit[1], equation[3:]
    rows, source = rows_around(now, i + 1), row(f, i)
    curvatures = row(scratch, _CURVATURE + (i + 1) % 2), row(scratch, _CURVATURE + i % 2)
    ahead = _extrapolated(scratch, i - 1), _extrapolated(scratch, i), _extrapolated(scratch, i + 1)
    for j in vectors(-1, now.shape[1] + 1):
        prefetch(coming[0], j)
        prefetch(coming[1], j)
        prefetch(coming[2], j)
        prefetch(coming[3], j)
        curvature = laplacian(rows, j, aspect)
        stabilized = source[j] + drag * laplacian_above(curvature, curvatures, j, aspect)
        source[j], curvatures[0][j] = (
            stabilized - concave * skew_laplacian(ahead, j, skew),
            curvature,
        )


@inline
def _guess_below(operands: Any, j: int) -> Any:
    """The guess is already made, so the residual's sweep only fetches what the next row needs."""
    guess, coming = operands
    prefetch(coming[0], j)
    prefetch(coming[1], j)
    prefetch(coming[2], j)
    prefetch(coming[3], j)
    return guess[j]


@Kernel
def start_step(
    now: Doubles,
    before: Doubles,
    phi: Doubles,
    bends: SingleStack,
    slots: Indices,
    fold: Numbers,
    guess: Numbers,
    source: Numbers,
    explicit: Numbers,
    f: Doubles,
    r: Work,
    equation: Numbers,
    scale: float,
    scratch: Doubles,
    sums: Numbers,
) -> None:
    """Make the first guess, the right-hand side f and the first residual.

    `phi` enters as φᵏ⁻² and leaves as the guess. Unless `fold` is empty, φᵏ⁻² first goes into the
    newest bend, `bends[slots[0]]`. `guess` and `source` hold what the guess and f add to φᵏ: a
    constant, then the weights of φᵏ − φᵏ⁻¹ and of the bends. `explicit` is empty, or holds the
    factors in f of −Δᵛ(2φᵏ − φᵏ⁻¹) and of Δ²φᵏ, in the stencils' units.
    """
    coefficients = unpack(equation)
    rows, columns = phi.shape
    for k in range(RESIDUAL_SUMS):
        sums[k] = 0
    for i in range(-GHOSTS, rows + GHOSTS):
        levels = row(now, i), row(before, i), row(phi, i)
        bend_rows, extrapolated = _bend_rows(bends, slots, i), _extrapolated(scratch, i)
        _history_row(levels, bend_rows, row(f, i), extrapolated, (fold, guess, source), columns)
        if i < 0:
            continue
        if explicit.size > 0:
            coming_bends = _bend_rows(bends, slots, i + 1)
            _explicit_terms(now, f, i - 2, explicit, coefficients, scratch, coming_bends)
        coming = row(now, i + 1), row(before, i + 1), row(phi, i + 1), row(f, i + 1)
        operands = row(phi, i), coming
        residual_row(
            (phi, f, r, r), i - 2, coefficients, scale, scratch, sums, _guess_below, operands
        )
