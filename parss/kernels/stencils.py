"""Differences on the staggered grid, one vector at a time.

`x` and `y` are 1/h_x² and 1/h_y². The vertex `[i, j]` lies between rows i, i+1 and columns j, j+1.
"""

from typing import Any

from parss.kernels.compiler import inline
from parss.kernels.padding import LEAD
from parss.kernels.simd import LANES, row


@inline
def vectors(first: int, last: int) -> Any:
    """The starts of the aligned vectors that cover `range(first, last)`."""
    return range((first + LEAD) // LANES * LANES - LEAD, last, LANES)


@inline
def rows_around(array: Any, i: int) -> Any:
    return row(array, i - 1), row(array, i), row(array, i + 1)


@inline
def ring_around(scratch: Any, first: int, i: int) -> Any:
    """Rows i-1, i and i+1 of a field of which only three rows are kept, from row `first` on."""
    return (
        row(scratch, first + (i - 1) % 3),
        row(scratch, first + i % 3),
        row(scratch, first + (i + 1) % 3),
    )


@inline
def laplacian(rows: Any, j: int, x: float, y: float) -> Any:
    above, here, below = rows
    return x * (above[j] + below[j]) + y * (here[j - 1] + here[j + 1]) - 2 * (x + y) * here[j]


@inline
def skew_laplacian(rows: Any, j: int, x: float, y: float) -> Any:
    above, here, below = rows
    corners = (above[j - 1] + above[j + 1]) + (below[j - 1] + below[j + 1])
    edges = (above[j] + below[j]) - (here[j - 1] + here[j + 1])
    return (x + y) / 4 * corners + (x - y) / 2 * edges - (x + y) * here[j]


@inline
def vertex_differences(here: Any, below: Any, j: int) -> Any:
    """The gradient at a vertex, times 2h_x and 2h_y."""
    diagonal, antidiagonal = below[j + 1] - here[j], below[j] - here[j + 1]
    return diagonal + antidiagonal, diagonal - antidiagonal
