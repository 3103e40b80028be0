"""All that a step does before its first iteration, in one pass over the history."""

from typing import Any

from parss.kernels.compiler import Doubles, Indices, Kernel, Numbers, SingleStack, Work, inline
from parss.kernels.residual import GHOSTS, RESIDUAL_ROWS, RESIDUAL_SUMS, residual_row, unpack
from parss.kernels.simd import prefetch, row
from parss.kernels.stencils import laplacian, ring_around, rows_around, skew_laplacian, vectors

_EXTRAPOLATED, _CURVATURE = RESIDUAL_ROWS, RESIDUAL_ROWS + 3
START_ROWS = RESIDUAL_ROWS + 6


@inline
def _level_weights(weights: Any) -> Any:
    """A combination's constant, and its weights for φᵏ, φᵏ − φᵏ⁻¹ and the newest bend."""
    return weights[0], weights[1], weights[2], weights[3]


@inline
def _explicit_terms(
    now: Any, before: Any, f: Any, i: int, explicit: Any, equation: Any, scratch: Any, coming: Any
) -> None:
    """Add the `convex` scheme's stencils to row i of f. Call it for each i from -2 on."""
    concave, stabilizer, lead = explicit[0], explicit[1], explicit[2]
    x, y = equation[3:]
    columns = now.shape[1]
    rows, curvature = rows_around(now, i + 1), ring_around(scratch, _CURVATURE, i + 1)[1]
    extrapolated = ring_around(scratch, _EXTRAPOLATED, i)
    for j in vectors(-1, columns + 1):
        prefetch(coming[0], j)
        height = rows[1][j]
        curvature[j] = laplacian(rows, j, stabilizer * x, stabilizer * y)
        extrapolated[2][j] = height + lead * (height - row(before, i + 1)[j])
    if i < 0:
        return
    curvatures = ring_around(scratch, _CURVATURE, i)
    for j in vectors(0, columns):
        prefetch(coming[1], j)
        prefetch(coming[2], j)
        stabilizing = laplacian(curvatures, j, x, y)
        row(f, i)[j] += stabilizing - skew_laplacian(extrapolated, j, concave * x, concave * y)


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
    newest bend, `bends[slots[0]]`. `guess` and `source` are the combinations of the history that
    give the guess and f. `explicit` is empty, or holds s, As² and the weight of φᵏ − φᵏ⁻¹ under Δᵛ.
    """
    coefficients = unpack(equation)
    rows, columns = phi.shape
    guess_0, guess_now, guess_change, guess_bend = _level_weights(guess)
    source_0, source_now, source_change, source_bend = _level_weights(source)
    folding, convex = fold.size > 0, explicit.size > 0
    fold_0, fold_change, fold_older = (fold[0], fold[1], fold[2]) if folding else (0.0, 0.0, 0.0)
    newest = bends[slots[0]]
    for k in range(RESIDUAL_SUMS):
        sums[k] = 0
    for i in range(-GHOSTS, rows + GHOSTS):
        for j in vectors(-GHOSTS, columns + GHOSTS):
            height, previous = row(now, i)[j], row(before, i)[j]
            change = height - previous
            if folding:
                older = previous - row(phi, i)[j]
                row(newest, i)[j] = fold_0 + fold_change * change + fold_older * older
            bend = row(newest, i)[j]
            for_guess, for_source = guess_bend * bend, source_bend * bend
            for k in range(1, slots.size):
                bend = row(bends[slots[k]], i)[j]
                for_guess += guess[3 + k] * bend
                for_source += source[3 + k] * bend
            row(phi, i)[j] = guess_now * height + (guess_0 + guess_change * change + for_guess)
            row(f, i)[j] = source_now * height + (source_0 + source_change * change + for_source)
        if i < 0:
            continue
        recent = row(newest, i + 1), row(bends[slots[min(1, slots.size - 1)]], i + 1)
        if convex:
            coming = row(bends[slots[slots.size - 1]], i + 1), recent[0], recent[1]
            _explicit_terms(now, before, f, i - 2, explicit, coefficients, scratch, coming)
        levels = row(now, i + 1), row(before, i + 1), row(phi, i + 1), row(f, i + 1)
        residual_row(phi, f, r, r, i - 2, coefficients, scale, scratch, sums, levels)
