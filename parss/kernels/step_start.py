"""All that a step does before its first iteration, in one pass over the history."""

from typing import Any

from parss.compiler.arguments import Doubles, Floats, SingleStack, SlopeFormula, Work, record
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import prefetch, row
from parss.kernels.history import (
    Timeline,
    as_differences,
    difference_rows,
    lagrange,
    newest_difference,
)
from parss.kernels.residual import (
    GHOSTS,
    RESIDUAL_ROWS,
    Coefficients,
    ResidualSums,
    add_row_sums,
    clear,
    residual_row,
)
from parss.kernels.stencils import laplacian, rows_around, vectors

_ALONG_X, _ALONG_Y, START_ROWS = RESIDUAL_ROWS, RESIDUAL_ROWS + 2, RESIDUAL_ROWS + 4


@record
class StepStart:
    """f/a = Σ past·φ − concave·Δᵛ(2φᵏ − φᵏ⁻¹) + stabilizing·Δ_h²φᵏ + of_source·(S − mean)."""

    step: float
    degree: int  # of the extrapolation that is the first guess: 6 at most
    states: int  # how many have a weight in `past`: 5 at most
    past: Floats
    concave: float  # this and the next are in the stencils' units
    stabilizing: float
    of_source: float
    source_mean: float
    newest_pending: bool  # whether the newest second difference is still to be made
    # `weigh_history` fills in the rest: the weights of δ₀ and of the second differences.
    for_guess: Floats
    for_f: Floats


@Kernel
def weigh_history(timeline: Timeline, start: StepStart) -> None:
    for_guess, for_f = start.for_guess, start.for_f
    lagrange(timeline.steps, 0, start.degree, start.step, for_guess)
    as_differences(timeline, start.degree + 1, for_guess)
    for k in range(len(for_f)):
        for_f[k] = start.past[k] if k < start.states else 0.0
    as_differences(timeline, start.states, for_f)


@inline
def _history_row(
    states: Any, differences: Any, f: Any, timeline: Any, start: Any, columns: int
) -> None:
    """One row of the newest second difference, the guess, and f's first term."""
    now, before, phi = states
    pending = start.newest_pending and timeline.known > 1
    newest_0, newest_change, newest_older = newest_difference(timeline)
    guess, past, mean = start.for_guess, start.for_f, timeline.means[0]
    guess_change, g0, g1, g2, g3, g4 = guess[0], guess[1], guess[2], guess[3], guess[4], guess[5]
    past_change, p0, p1, p2 = past[0], past[1], past[2], past[3]
    guess_0 = -mean - guess_change * (mean - timeline.means[1])
    past_0 = -mean - past_change * (mean - timeline.means[1])
    for j in vectors(-GHOSTS, columns + GHOSTS):
        height, previous = now[j], before[j]
        change = height - previous
        if pending:
            older = previous - phi[j]
            differences[0][j] = newest_0 + newest_change * change + newest_older * older
        d0, d1, d2 = differences[0][j], differences[1][j], differences[2][j]
        older_part = g0 * d0 + g1 * d1 + g2 * d2 + g3 * differences[3][j] + g4 * differences[4][j]
        phi[j] = height + (guess_0 + guess_change * change + older_part)
        f[j] = height + (past_0 + past_change * change + (p0 * d0 + p1 * d1 + p2 * d2))


@inline
def _explicit_terms(
    states: Any, f: Any, i: int, start: Any, operator: Any, scratch: Any, prefetched: Any
) -> None:
    """Add the `convex` scheme's stencils to row i of f. Call it for each i from -2 on.

    Both end in second differences along x and y, so those are taken once, of their sums.
    """
    concave, stabilizing = start.concave, start.stabilizing
    aspect, skew = operator.aspect, operator.skew
    now, before, f_row = rows_around(states[0], i + 1), rows_around(states[1], i + 1), row(f, i)
    # Row i+1 replaces row i-1 as the sweep goes.
    x_above, x_here = row(scratch, _ALONG_X + (i + 1) % 2), row(scratch, _ALONG_X + i % 2)
    y_below, y_here = row(scratch, _ALONG_Y + (i + 1) % 2), row(scratch, _ALONG_Y + i % 2)
    for j in vectors(-1, f.shape[1] + 1):
        prefetch(prefetched[0], j)
        prefetch(prefetched[1], j)
        prefetch(prefetched[2], j)
        prefetch(prefetched[3], j)
        curvature = stabilizing * laplacian(now, j, aspect)
        ahead = 2 * now[1][j] - before[1][j]
        beside = 2 * (now[0][j] + now[2][j]) - (before[0][j] + before[2][j])
        x_below = curvature - 2 * concave * (1 + skew) * ahead
        neighbours = x_above[j] + (y_here[j - 1] + y_here[j + 1]) + x_below
        f_row[j] = f_row[j] + (neighbours - 2 * (x_here[j] + y_here[j]))
        x_above[j] = x_below
        y_below[j] = aspect * curvature - concave * (beside - 2 * skew * ahead)


@Kernel
def start_step(
    now: Doubles,
    before: Doubles,
    phi: Doubles,
    differences: SingleStack,
    timeline: Timeline,
    start: StepStart,
    source: Doubles,
    f: Doubles,
    r: Work,
    energy: SlopeFormula,
    operator: Coefficients,
    scratch: Doubles,
    sums: ResidualSums,
) -> None:
    """Make the first guess, the right-hand side f and the first residual.

    `phi` enters as φᵏ⁻², goes into the newest second difference, and leaves as the guess.
    """
    (rows, columns), slots = phi.shape, timeline.slots
    count = max(start.degree - 1, start.states - 2)
    clear(sums)
    for i in range(-GHOSTS, rows + GHOSTS):
        states, f_row = (row(now, i), row(before, i), row(phi, i)), row(f, i)
        older = difference_rows(differences, slots, count, i)
        _history_row(states, older, f_row, timeline, start, columns)
        if start.of_source != 0:
            for j in vectors(0, columns):
                f_row[j] = f_row[j] + start.of_source * (row(source, i)[j] - start.source_mean)
        if i < 0:
            continue
        if start.concave != 0:
            next_older = difference_rows(differences, slots, count, i + 1)
            _explicit_terms((now, before), f, i - 2, start, operator, scratch, next_older)
        prefetched = row(now, i + 1), row(before, i + 1), row(phi, i + 1), row(f, i + 1)
        residual_row((phi, f, r), i - 2, energy, operator, scratch, prefetched)
        if i >= 2:
            add_row_sums(phi, r, r, i - 2, sums)
