"""A Chebyshev series in Δ_h, applied in one pass over memory.

The series is in X, which is −Δ_h mapped onto [−1, 1] and has no diagonal. The stages of Clenshaw's
recurrence trail one row behind each other, and each keeps two rows. A stage's new row is the next
stage's row below. It replaces the stage's oldest row, which is the next stage's row above, and the
term that the stage after that subtracts.
"""

from typing import Any

import numpy as np

from parss.compiler.arguments import Doubles, Numbers, Work
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import cell, like, prefetch, row
from parss.compiler.target import LANES
from parss.kernels.padding import ALIGNMENT, LEAD, scratch_rows
from parss.kernels.stencils import vectors

HIGHEST_DEGREE = 96
STRIP = 600  # columns swept at a time, so that all the stages stay in cache
LINE_STRIP = 1024  # the same on a grid of one row
_PITCH = 912  # from one stage's row to the next's: a strip with its widest margins


def clenshaw_terms(series: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The coefficients of T_0, T_1, …, as `apply_series` takes them."""
    return np.array([[*series[:0:-1] / 2, series[0]]], dtype)


def series_scratch(degree: int, dtype: np.dtype) -> np.ndarray:
    return scratch_rows(2, degree * _PITCH, 0, dtype)


@inline
def _stage(state: Any, source: Any, rows: Any, j: int, shares: Any) -> Any:
    """One stage on one vector, from the stage before's (new row, row above, term subtracted)."""
    (newest, older, _), (oldest, here) = state, rows
    above = oldest[j]
    oldest[j] = newest
    rest = source - older - shares[1] * (here[j - 1] + here[j + 1]) - shares[0] * above
    return rest - shares[0] * newest, above, older


@inline
def _stages(
    r: Any, terms: Any, shares: Any, rows: Any, front: int, count: int, j: int, place: int
) -> Any:
    """Advance `count` stages by three vectors. If that is all stages, return the series' sums.

    With so little arithmetic to a stage, one vector at a time would pay mostly for the loop.
    """
    term, source, zero = cell(terms, 0), row(r, front), like(r, 0)
    first = term * source[j], zero, zero
    second = term * source[j + LANES], zero, zero
    third = term * source[j + 2 * LANES], zero, zero
    for k in range(count):
        term, source, at = cell(terms, k + 1), row(r, front - k - 1), place + k * _PITCH
        first = _stage(first, term * source[j], rows, at, shares)
        second = _stage(second, term * source[j + LANES], rows, at + LANES, shares)
        third = _stage(third, term * source[j + 2 * LANES], rows, at + 2 * LANES, shares)
    return first[0] - first[2], second[0] - second[2], third[0] - third[2]


@inline
def _store_result(fields: Any, rows: Any, j: int, value: Any, bounds: Any, add: bool) -> None:
    (r, g), (front, i), (left, stop) = fields, rows, bounds
    prefetch(row(r, front + 2), j)
    prefetch(row(g, i + 2), j)
    if left - LANES < j < stop:
        row(g, i)[j] = row(g, i)[j] + value if add else like(g, value)


@Kernel
def apply_series(
    r: Work, g: Work, terms: Work, gains: Numbers, share_x: float, margin: int, scratch: Work
) -> None:
    """g = gains[0] · Σ c_k T_k(X) r, to `margin` ghost cells; r needs `margin` + degree of them.

    `share_x` is the x axis's part of the largest eigenvalue.
    """
    _sweep(r, g, terms, gains[0], share_x, margin, scratch, False)


@Kernel
def add_series(r: Work, phi: Doubles, terms: Work, share_x: float, scratch: Work) -> None:
    """φ += Σ c_k T_k(X) r, which spoils the ghost cells of φ."""
    _sweep(r, phi, terms, 1.0, share_x, 0, scratch, True)


@Kernel
def add_series_on_line(r: Work, phi: Doubles, terms: Work, scratch: Work) -> None:
    """The same for a grid of one row, one stage at a time. `scratch` has two rows of a strip."""
    degree, columns = terms.shape[1] - 1, phi.shape[1]
    for left in range(0, columns, LINE_STRIP):
        right = min(left + LINE_STRIP, columns)
        newest, older = row(scratch, 0), row(scratch, 1)
        for j in range(-degree, right - left + degree, LANES):
            newest[j], older[j] = terms[0, 0] * row(r, 0)[left + j], like(r, 0)
        for k in range(1, degree):
            term = terms[0, k]
            for j in range(-degree, right - left + degree, LANES):
                older[j] = term * row(r, 0)[left + j] - older[j] - (newest[j - 1] + newest[j + 1])
            newest, older = older, newest
        term = terms[0, degree]
        for j in range(0, right - left, LANES):
            value = term * row(r, 0)[left + j] - 2 * older[j] - (newest[j - 1] + newest[j + 1])
            row(phi, 0)[left + j] += value


@inline
def _sweep(
    r: Any, g: Any, terms: Any, gain: float, share_x: float, margin: int, scratch: Any, add: bool
) -> None:
    degree, shares = terms.shape[1] - 1, (share_x, 1 - share_x)
    rows, columns = r.shape
    top = -margin - degree
    strips = max(1, (columns + STRIP - 1) // STRIP)
    for strip in range(strips):
        # Strips meet between vectors, so that neither overwrites the other with unused lanes.
        left = columns * strip // strips // ALIGNMENT * ALIGNMENT - LEAD if strip else -margin
        right = columns * (strip + 1) // strips // ALIGNMENT * ALIGNMENT - LEAD
        right = right if strip < strips - 1 else columns + margin
        span = vectors(left - degree, right + degree)
        shift = -span.start - LEAD
        for j in span:
            row(scratch, top % 2)[j + shift] = terms[0, 0] * row(r, top)[j]
        for front in range(top + 1, rows - top):
            # Each stage starts a row lower than the one before, as well as trailing it.
            count, i = min(degree, (front - top) // 2 + 1), front - degree
            kept = row(scratch, front % 2), row(scratch, 1 - front % 2)
            stop = right if i >= -margin else left - LANES
            for j in range(span.start, span.stop, 3 * LANES):
                sums = _stages(r, row(terms, 0), shares, kept, front, count, j, j + shift)
                fields, at, bounds = (r, g), (front, i), (left, stop)
                _store_result(fields, at, j, gain * sums[0], bounds, add)
                _store_result(fields, at, j + LANES, gain * sums[1], bounds, add)
                _store_result(fields, at, j + 2 * LANES, gain * sums[2], bounds, add)
