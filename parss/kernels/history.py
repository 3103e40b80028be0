"""Polynomials through past states: interpolation, extrapolation, and the errors of the latter.

State 0 is the newest, and step j led to state j. Old states are kept as second differences: number
j is δ_j − (s_j / s_{j+1}) δ_{j+1}, where δ_j = φ_j − φ_{j+1} is the change over the step s_j.
"""

from typing import Any

from parss.compiler.arguments import (
    LIST_LENGTH,
    Doubles,
    Floats,
    Integers,
    Numbers,
    Singles,
    SingleStack,
    record,
)
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import absolute, larger, like, prefetch, row, total, within
from parss.kernels.residual import GHOSTS, clear_numbers
from parss.kernels.stencils import vectors

SECOND_DIFFERENCES = 6


@record
class Timeline:
    """The steps and scalings of the stored states. Everything is listed newest first."""

    known: int  # how many steps are stored
    steps: Floats
    means: Floats  # of the three float64 states as stored: mere round-off
    scales: Floats  # each second difference is stored times this, to stay in float32's range
    slots: Integers  # the layer of the array that holds each second difference


@record
class Entry:
    """What a timeline keeps of a new state."""

    step: float
    mean: float
    scale: float


@Kernel
def enter(timeline: Timeline, entry: Entry) -> None:
    """Put the entry first. The lists have one spare place, so that this can be undone."""
    steps, means, scales, slots = timeline.steps, timeline.means, timeline.scales, timeline.slots
    for k in range(LIST_LENGTH - 1, 0, -1):
        steps[k], means[k], scales[k] = steps[k - 1], means[k - 1], scales[k - 1]
        slots[k] = slots[k - 1]
    steps[0], means[0], scales[0] = entry.step, entry.mean, entry.scale
    slots[0] = slots[SECOND_DIFFERENCES]  # The newest overwrites the oldest.
    timeline.known = min(timeline.known + 1, SECOND_DIFFERENCES + 1)


@inline
def lagrange(steps: Any, first: int, degree: int, time: float, weights: Any) -> None:
    """The weights of the polynomial through `degree` + 1 states, at `time` after the `first`."""
    for k in range(LIST_LENGTH):
        weights[k] = 0.0
    node = 0.0
    for k in range(first, first + degree + 1):
        above = below = 1.0
        other = 0.0
        for m in range(first, first + degree + 1):
            if m != k:
                above, below = above * (time - other), below * (node - other)
            other -= steps[m]
        weights[k], node = above / below, node - steps[k]


@inline
def as_differences(timeline: Any, count: int, weights: Any) -> None:
    """Turn weights on `count` states into those on δ₀ and on each stored second difference.

    With φ₀ times the sum of the old weights, they give the same combination.
    """
    steps, later = timeline.steps, 0.0
    for j in range(count - 1, -1, -1):
        weights[j], later = -later, later + weights[j]
    for j in range(count - 3, -1, -1):
        carried = weights[j + 1] * steps[j + 1] / steps[j]
        weights[j], weights[j + 1] = weights[j] + carried, -carried / timeline.scales[j]


@inline
def newest_difference(timeline: Any) -> tuple[float, float, float]:
    """Second difference 0, as stored: a constant, and the weights of δ₀ and δ₁.

    After a single step there is none, and δ₀ stands in for it.
    """
    means, scale = timeline.means, timeline.scales[0]
    ratio = timeline.steps[0] / timeline.steps[1] if timeline.known > 1 else 0.0
    mean = means[0] - means[1] - ratio * (means[1] - means[2])
    return -scale * mean, scale, -scale * ratio


@inline
def difference_rows(differences: Any, slots: Any, count: int, i: int) -> Any:
    """Row i of five second differences. Those past `count` repeat the second, which is in cache.

    Not the first: loading a vector that has just been stored in two halves stalls the processor.
    """
    return (
        row(differences[slots[0]], i),
        row(differences[slots[1]], i),
        row(differences[slots[2 if count > 2 else 1]], i),
        row(differences[slots[3 if count > 3 else 1]], i),
        row(differences[slots[4 if count > 4 else 1]], i),
    )


@record
class Degrees:
    """The degrees whose errors are wanted. Results are by degree, in units of `scales[0]`."""

    lowest: int
    highest: int
    stiffness: float  # of the filter in `sampled_errors`
    floors: Floats  # of the errors that `error_sizes` counts as large
    weights: Floats  # scratch for `weigh_errors`


@Kernel
def combine(
    now: Doubles,
    before: Doubles,
    older: Doubles,
    differences: SingleStack,
    timeline: Timeline,
    count: int,
    weights: Numbers,
    result: Doubles,
) -> None:
    """A state between steps, ghost cells included, before the newest second difference is made.

    Weights: a constant, δ₀ and δ₁, and then second differences 1 to `count` − 1.
    """
    rows, columns = now.shape
    for i in range(-GHOSTS, rows + GHOSTS):
        for j in vectors(-GHOSTS, columns + GHOSTS):
            height, previous = row(now, i)[j], row(before, i)[j]
            older_part = like(differences, 0)
            for k in range(1, count):
                older_part += weights[2 + k] * row(differences[timeline.slots[k]], i)[j]
            changes = weights[1] * (height - previous) + weights[2] * (previous - row(older, i)[j])
            row(result, i)[j] = height + (weights[0] + changes + older_part)


@Kernel
def weigh_errors(timeline: Timeline, degrees: Degrees, table: Doubles) -> None:
    """Row d: the second differences' weights in φ₀ less its extrapolation of degree d."""
    weights = degrees.weights
    for degree in range(degrees.lowest, degrees.highest + 1):
        lagrange(timeline.steps, 1, degree, timeline.steps[0], weights)
        for k in range(degree + 2):
            weights[k] = -weights[k] if k else 1.0
        as_differences(timeline, degree + 2, weights)
        for k in range(SECOND_DIFFERENCES):
            table[degree, k] = timeline.scales[0] * weights[k + 1]
    table[0, 0] = 1.0  # of δ₀, which `newest_difference` gives after the first step


@inline
def _newest_row(states: Any, i: int, timeline: Any, newest: Any) -> None:
    now, before, older = states
    constant, of_change, of_older = newest_difference(timeline)
    for j in vectors(0, now.shape[1]):
        previous = row(before, i)[j]
        change, older_change = row(now, i)[j] - previous, previous - row(older, i)[j]
        newest[j] = constant + of_change * change + of_older * older_change


@Kernel
def error_sizes(
    now: Doubles,
    before: Doubles,
    older: Doubles,
    differences: SingleStack,
    timeline: Timeline,
    degrees: Degrees,
    table: Doubles,
    scratch: Singles,
    sums: Numbers,
) -> None:
    """Σe², Σx and Σx² for each degree in turn, where x is the excess of |e| over its floor."""
    (rows, columns), newest, zero = now.shape, row(scratch, 0), like(scratch, 0)
    clear_numbers(sums)
    for i in range(rows):
        _newest_row((now, before, older), i, timeline, newest)
        for k in range(degrees.highest - degrees.lowest + 1):
            degree = degrees.lowest + k
            _, d1, d2, d3, d4 = difference_rows(differences, timeline.slots, degree, i)
            w0, w1, w2 = table[degree, 0], table[degree, 1], table[degree, 2]
            w3, w4, floor = table[degree, 3], table[degree, 4], degrees.floors[degree]
            squares = excesses = square_excesses = zero
            upcoming = row(now, i + 1) if k == 0 else row(before if k == 1 else older, i + 1)
            for j in vectors(0, columns):
                prefetch(upcoming, j)
                error = (w0 * newest[j] + w1 * d1[j] + w2 * d2[j]) + (w3 * d3[j] + w4 * d4[j])
                size = within(absolute(error), j, columns)
                excess = larger(size - floor, zero)
                squares += size * size
                excesses += excess
                square_excesses += excess * excess
            sums[3 * k] += total(squares)
            sums[3 * k + 1] += total(excesses)
            sums[3 * k + 2] += total(square_excesses)


@Kernel
def sampled_errors(
    differences: SingleStack,
    timeline: Timeline,
    degrees: Degrees,
    table: Doubles,
    first_row: int,
    stride: int,
    scratch: Doubles,
    squares: Numbers,
) -> None:
    """Σ((1 + stiffness·δ_y⁴) e)² on every `stride`th row, for the error e of each degree from 1.

    The filter approximates L, which turns the error of a guess into its residual.
    """
    rows, columns, stiffness = differences.shape[1], differences.shape[2], degrees.stiffness
    clear_numbers(squares)
    for i in range(first_row, rows, stride):
        for degree in range(1, degrees.highest + 1):
            e, filtered = row(differences[timeline.slots[degree - 1]], i), row(scratch, degree - 1)
            row_squares = like(scratch, 0)
            for j in vectors(0, columns):
                fourth = e[j - 2] + e[j + 2] - 4 * (e[j - 1] + e[j + 1]) + 6 * e[j]
                filtered[j] = within(e[j] + stiffness * fourth, j, columns)
                error = like(scratch, 0)
                for k in range(degree):
                    error += table[degree, k] * row(scratch, k)[j]
                row_squares += error * error
            squares[degree] += total(row_squares)
