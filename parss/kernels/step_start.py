"""All that a step does before its first iteration, in one pass over the history."""

from typing import Any

from parss.compiler.arguments import (
    Doubles,
    Floats,
    SingleStack,
    SlopeFormula,
    Switch,
    Work,
    record,
)
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import row
from parss.kernels.history import (
    Timeline,
    as_differences,
    difference_rows,
    lagrange,
    newest_difference,
)
from parss.kernels.residual import (
    GHOSTS,
    REST,
    Coefficients,
    ResidualSums,
    U,
    V,
    add_row_sums,
    clear,
    linearise_row,
    residual_row,
    three_rows,
)
from parss.kernels.stencils import rows_around, vectors


@record
class StepStart:
    """f = Σ past·φ + of_source·(S − mean), u = φ − 2φᵏ + φᵏ⁻¹ and v = φ − stabilizing·φᵏ."""

    step: float
    degree: int  # of the extrapolation that is the first guess: 6 at most
    states: int  # how many have a weight in `past`: 5 at most
    past: Floats
    stabilizing: float
    of_source: float
    source_mean: float
    guess_pending: bool  # whether the guess is still to be made
    newest_pending: bool  # the same for the newest second difference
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
def _difference_rows(differences: Any, timeline: Any, start: Any, i: int) -> Any:
    count = max(start.degree - 1 if start.guess_pending else 0, start.states - 2)
    return difference_rows(differences, timeline.slots, count, i)


@inline
def _history_row(
    fields: Any, i: int, results: Any, timeline: Any, start: Any, switches: Any
) -> None:
    """Row i of whatever is pending, and of the `results`: φ, f − φ, u and v.

    Before the guess, `phi` holds φᵏ⁻², which goes into the newest second difference.
    """
    now, before, phi, source = row(fields[0], i), row(fields[1], i), row(fields[2], i), fields[4]
    (heights, rest, u, v), columns, guessing = results, source.shape[1], start.guess_pending
    convex, narrowed = switches
    differences = _difference_rows(fields[3], timeline, start, i)
    pending = start.newest_pending and timeline.known > 1
    newest_0, newest_change, newest_older = newest_difference(timeline)
    guess, past, mean = start.for_guess, start.for_f, timeline.means[0]
    guess_change, g0, g1, g2, g3, g4 = guess[0], guess[1], guess[2], guess[3], guess[4], guess[5]
    past_change, p0, p1, p2, stabilizing = past[0], past[1], past[2], past[3], start.stabilizing
    guess_0 = -mean - guess_change * (mean - timeline.means[1])
    past_0 = -mean - past_change * (mean - timeline.means[1])
    if pending:
        for j in vectors(-GHOSTS, columns + GHOSTS):
            change, older = now[j] - before[j], before[j] - phi[j]
            differences[0][j] = newest_0 + newest_change * change + newest_older * older
    for j in vectors(-GHOSTS, columns + GHOSTS):
        height, change, new = now[j], now[j] - before[j], phi[j]
        d0, d1, d2 = differences[0][j], differences[1][j], differences[2][j]
        if guessing:
            d3, d4 = differences[3][j], differences[4][j]
            older = (g0 * d0 + g1 * d1 + g2 * d2) + (g3 * d3 + g4 * d4)
            phi[j] = new = (height + (guess_0 + guess_change * change)) + older
        if narrowed:
            heights[j] = new
        value = (height - new) + (past_0 + past_change * change)
        if convex:
            rest[j], u[j], v[j] = value, (new - height) - change, new - stabilizing * height
        else:
            rest[j] = value + (p0 * d0 + p1 * d1 + p2 * d2)
    if start.of_source != 0:
        for j in vectors(0, columns):
            rest[j] = rest[j] + start.of_source * (row(source, i)[j] - start.source_mean)


@Kernel
def step_residual(
    now: Doubles,
    before: Doubles,
    phi: Doubles,
    differences: SingleStack,
    source: Doubles,
    timeline: Timeline,
    start: StepStart,
    r: Work,
    g: Work,
    stiffness: SingleStack,
    energy: SlopeFormula,
    operator: Coefficients,
    convex: Switch,
    linearising: Switch,
    narrowed: Switch,
    heights: Work,
    scratch: Work,
    sums: ResidualSums,
) -> None:
    """Make the guess if it is pending. Then r, its sums and perhaps the `stiffness` sF″, at φ.

    The stencils read `heights`, which is `phi` itself, or if `narrowed` three rows of float32.
    """
    (rows, columns), fields = phi.shape, (now, before, phi, differences, source)
    clear(sums)
    for i in range(-GHOSTS, rows + GHOSTS):
        rest, u = three_rows(scratch, REST, i)[0], three_rows(scratch, U, i)[0]
        around = three_rows(heights, 0, i - 2) if narrowed else rows_around(heights, i - 1)
        results = around[2], rest, u, three_rows(scratch, V, i)[0]
        _history_row(fields, i, results, timeline, start, (convex, narrowed))
        if i < 0:
            continue
        k = i - 2 if linearising else 0
        entries = row(stiffness[0], k), row(stiffness[1], k), row(stiffness[2], k)
        made = row(r, i - 2), entries[0], entries[1]
        d0, d1, d2, d3, d4 = _difference_rows(differences, timeline, start, i + 1)
        prefetched = (row(now, i + 1), row(before, i + 1), row(phi, i + 1), d0), (d1, d2, d3, d4)
        residual_row(around, made, i - 2, energy, operator, scratch, prefetched, convex)
        if linearising and i >= 1:
            linearise_row(entries, columns, energy, operator)
        if i >= 2:
            add_row_sums(phi, r, r if start.guess_pending else g, i - 2, sums)
    start.guess_pending = start.newest_pending = False


@Kernel
def guess_and_past(
    now: Doubles,
    before: Doubles,
    phi: Doubles,
    differences: SingleStack,
    source: Doubles,
    timeline: Timeline,
    start: StepStart,
    f: Doubles,
) -> None:
    """The `implicit` scheme's guess and f alone, for a solver with a residual of its own."""
    (rows, columns), fields = phi.shape, (now, before, phi, differences, source)
    for i in range(-GHOSTS, rows + GHOSTS):
        heights, rest = row(phi, i), row(f, i)
        _history_row(fields, i, (heights, rest, rest, rest), timeline, start, (False, False))
        for j in vectors(0, columns):
            rest[j] += heights[j]
