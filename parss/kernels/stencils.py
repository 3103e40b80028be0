"""Differences on the staggered grid, one vector at a time.

The kernels are bound by arithmetic, so each stencil leaves out a constant factor, which its
caller folds into a multiplication that it has to make anyway.

The vertex [i, j] lies between rows i, i+1 and columns j, j+1. Its gradient comes from the two
diagonal differences A and B: ∇ᵛφ = ((A + B)/2h_x, (A − B)/2h_y). `Grid` defines `aspect`, `skew`
and the units.
"""

from typing import Any

from parss.compiler.calls import inline
from parss.compiler.simd import row
from parss.compiler.target import LANES
from parss.kernels.padding import LEAD

_GAUSS = 3**-0.5


@inline
def vectors(first: int, last: int) -> Any:
    """The starts of the aligned vectors that cover `range(first, last)`."""
    return range((first + LEAD) // LANES * LANES - LEAD, last, LANES)


@inline
def rows_around(array: Any, i: int) -> Any:
    return row(array, i - 1), row(array, i), row(array, i + 1)


@inline
def laplacian(rows: Any, j: int, aspect: float) -> Any:
    """h_x² Δ_h."""
    return laplacian_above(rows[2][j], rows, j, aspect)


@inline
def laplacian_above(below: Any, rows: Any, j: int, aspect: float) -> Any:
    """The same, where the row below is a vector still in hand."""
    above, here = rows[0], rows[1]
    return above[j] + aspect * (here[j - 1] + here[j + 1]) - 2 * (1 + aspect) * here[j] + below


@inline
def scaled_laplacian(rows: Any, j: int, weights: Any) -> Any:
    """Δ_h itself, for `weights` 1/h_x² and 1/h_y². Its rounding does not grow with the mean."""
    above, here, below = rows
    along_x = (below[j] - here[j]) - (here[j] - above[j])
    return weights[0] * along_x + weights[1] * ((here[j + 1] - here[j]) - (here[j] - here[j - 1]))


@inline
def ring_rows(scratch: Any, i: int) -> Any:
    """Rows i−1, i and i+1 of a field that is kept in three rows of scratch."""
    return row(scratch, (i + 2) % 3), row(scratch, (i + 3) % 3), row(scratch, (i + 4) % 3)


@inline
def diagonals(here: Any, below: Any, j: int) -> Any:
    """The gradient at a vertex, as A and B."""
    return below[j + 1] - here[j], below[j] - here[j + 1]


@inline
def slopes(differences: Any, halves: Any) -> Any:
    """The gradient as p and q, from A and B. `halves` holds 1/2h_x and 1/2h_y."""
    a, b = differences
    return halves[0] * (a + b), halves[1] * (a - b)


@inline
def cell_slopes(rows: Any, j: int, halves: Any) -> Any:
    """The arguments of `cell_mean`: the slopes at a cell, and their spread within it.

    Along each axis the slope runs linearly between the one-sided differences a and b, and a term
    is averaged at the Gauss points (a + b)/2 ± (b − a)/2√3. A square then becomes (a² + ab + b²)/3,
    which keeps KPZ's exact steady state in one dimension (Lam and Shin 1998).
    """
    above, here, below = rows
    a_x, b_x = here[j] - above[j], below[j] - here[j]
    a_y, b_y = here[j] - here[j - 1], here[j + 1] - here[j]
    p, q = halves[0] * (a_x + b_x), halves[1] * (a_y + b_y)
    return p, q, halves[0] * _GAUSS * (b_x - a_x), halves[1] * _GAUSS * (b_y - a_y)
