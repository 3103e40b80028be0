"""A Chebyshev series in Δ_h, applied in one pass over memory.

The series is in X, which is −Δ_h mapped onto [−1, 1] and has no diagonal. The stages of Clenshaw's
recurrence trail one row behind each other, and each keeps two rows. A stage's new row is the next
stage's row below. It replaces the stage's oldest row, which is the next stage's row above, and the
term that the stage after that subtracts.
"""

from typing import Any

import numpy as np

from parss.compiler.arguments import Numbers, Work
from parss.compiler.calls import Kernel, inline
from parss.compiler.simd import cell, like, prefetch, row
from parss.compiler.target import LANES
from parss.kernels.padding import ALIGNMENT, LEAD, scratch_rows
from parss.kernels.stencils import vectors

HIGHEST_DEGREE = 96
STRIP = 600  # columns swept at a time, so that all the stages stay in cache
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
def _store_result(
    r: Any, g: Any, front: int, i: int, j: int, value: Any, left: int, stop: int
) -> None:
    prefetch(row(r, front + 2), j)
    prefetch(row(g, i + 2), j)
    if left - LANES < j < stop:
        row(g, i)[j] = value


@Kernel
def apply_series(
    r: Work, g: Work, terms: Work, gains: Numbers, share_x: float, margin: int, scratch: Work
) -> None:
    """g = gains[0] · Σ c_k T_k(X) r, to `margin` ghost cells; r needs `margin` + degree of them.

    `share_x` is the x axis's part of the largest eigenvalue.
    """
    degree, shares = terms.shape[1] - 1, (share_x, 1 - share_x)
    (rows, columns), gain = r.shape, gains[0]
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
                _store_result(r, g, front, i, j, gain * sums[0], left, stop)
                _store_result(r, g, front, i, j + LANES, gain * sums[1], left, stop)
                _store_result(r, g, front, i, j + 2 * LANES, gain * sums[2], left, stop)
