"""A Chebyshev series in Δ_h, applied in one pass over memory."""

from typing import Any

from parss.kernels.compiler import Kernel, Numbers, Work, inline
from parss.kernels.padding import ALIGNMENT, LEAD
from parss.kernels.simd import LANES, prefetch, row
from parss.kernels.stencils import ring_around, rows_around, vectors

STRIP = 1024  # columns swept at a time, so that all the stages stay in cache


@inline
def _stage(weights: Any, source: Any, older: Any, newer: Any, j: int) -> Any:
    """Clenshaw's recurrence. X has no diagonal, so `newer` gives only its four neighbours."""
    above, here, below = newer
    return (
        weights[0] * source[j]
        + weights[1] * older[j]
        + weights[2] * (above[j] + below[j])
        + weights[3] * (here[j - 1] + here[j + 1])
    )


@Kernel
def apply_series(
    r: Work, g: Work, series: Numbers, gain: float, share_x: float, margin: int, scratch: Work
) -> None:
    """g = gain · Σ series[k] T_k(X) r, out to `margin` ghost cells.

    X is −Δ_h mapped onto [−1, 1], and `share_x` is the x axis's part of its largest eigenvalue.
    The stages of Clenshaw's recurrence trail one row behind each other and keep three rows each.
    r needs `margin` + degree ghost cells.
    """
    degree = series.size - 1
    rows, columns = r.shape
    strips = max(1, (columns + STRIP - 1) // STRIP)
    width = columns // strips // ALIGNMENT * ALIGNMENT
    for strip in range(strips):
        # Strips meet between vectors, so that neither writes junk lanes over the other.
        left = strip * width - LEAD if strip > 0 else -margin
        right = (strip + 1) * width - LEAD if strip < strips - 1 else columns + margin
        for front in range(2 - margin - degree, rows + margin + degree):
            for stage in range(1, degree + 1):
                i, reach = front - stage, degree - stage
                if i < -margin - reach:
                    break
                # The recurrence starts from a multiple of r, which is never stored.
                newer_weight = -gain * series[degree] if stage == 1 else -1.0
                older_weight = 0.0 if stage == 1 else -gain * series[degree] if stage == 2 else -1.0
                if stage == degree:
                    newer_weight /= 2
                weight_x, weight_y = newer_weight * share_x, newer_weight * (1 - share_x)
                weight_r = gain * series[reach]
                source = row(r, i)
                newer = (
                    rows_around(r, i) if stage == 1 else ring_around(scratch, 3 * (stage - 2), i)
                )
                older = source if stage <= 2 else ring_around(scratch, 3 * (stage - 3), i)[1]
                target = row(g, i) if reach == 0 else ring_around(scratch, 3 * (stage - 1), i)[1]
                coming = row(r, front + 1) if stage == 1 else row(g, front - degree + 1)
                weights = weight_r, older_weight, weight_x, weight_y
                span = vectors(left - reach, right + reach)
                # Two vectors a turn: with so little arithmetic, the loop's own cost shows.
                for j in range(span.start, span.stop - LANES, 2 * LANES):
                    if stage <= 2:
                        prefetch(coming, j)
                        prefetch(coming, j + LANES)
                    first = _stage(weights, source, older, newer, j)
                    target[j], target[j + LANES] = (
                        first,
                        _stage(weights, source, older, newer, j + LANES),
                    )
                if len(span) % 2:
                    j = span.start + (len(span) - 1) * LANES
                    target[j] = _stage(weights, source, older, newer, j)
