"""What kernels can do with vectors: `target.LANES` neighbouring cells of a row.

`row(array, i)[j]` loads the LANES cells that start at `[i, j]`, arithmetic acts on all of them
at once, and assignment stores them. A number takes the precision of the vector beside it; of two
vectors, the wider wins. Every cell goes through the same instructions, whichever rank or lane
holds it, so ghost cells computed twice agree to the bit.

The functions from `is_zero` on evaluate a `SlopeFormula` F and its derivatives at slopes (p, q).
`added` is the curvature that a scheme adds: the derivatives are those of F + added·(p² + q²)/2.
"""

from typing import Any

from parss.compiler.calls import primitive


@primitive
def row(array: Any, i: int) -> Any:
    """A row of a 2D array, unchecked: negative indices are ghost cells."""


@primitive
def cell(source: Any, j: int) -> Any:
    """One cell of a row, as a number."""


@primitive
def like(model: Any, value: Any) -> Any:
    """A number or a vector, as a vector in the precision of `model`: an array, row or vector."""


@primitive
def within(vectors: Any, j: int, columns: int) -> Any:
    """A vector loaded at `j`, or a tuple of them, with 0 outside `range(columns)`."""


@primitive
def shifted(before: Any, vector: Any) -> Any:
    """The vector one column to the left, from `vector` and the one `before` it."""


@primitive
def prefetch(source: Any, j: int) -> Any:
    """Start moving a vector towards the core, so that memory works while the core computes."""


@primitive
def multiply_add(factor: float, vector: Any, addend: Any) -> Any:
    """factor·vector + addend. In a plain sum of products, LLVM may round either one first."""


@primitive
def larger(left: Any, right: Any) -> Any:
    """The larger of two vectors, lane by lane."""


@primitive
def total(vector: Any) -> Any:
    """The sum of the lanes, as a float64."""


@primitive
def largest(vector: Any) -> Any:
    """The largest lane, as a float64."""


@primitive
def absolute(vector: Any) -> Any:
    """The absolute value, lane by lane."""


@primitive
def square_root(vector: Any) -> Any:
    """The square root, lane by lane."""


@primitive
def lane_numbers() -> Any:
    """0, 1, 2, … as uint64. Vectors of integers take + − * & ^ << and >>, and wrap around."""


@primitive
def low_half(vector: Any) -> Any:
    """The low 32 bits of each uint64, as an int32."""


@primitive
def rounded_to_single(vector: Any) -> Any:
    """The float32 nearest to each int32."""


@primitive
def reinterpreted(vector: Any) -> Any:
    """The bits of each float32 as an int32, or those of each int32 as a float32."""


@primitive
def is_zero(formula: Any) -> Any:
    """Whether the formula's text is "0". The compiler drops the code that this rules out."""


@primitive
def cell_mean(formula: Any, p: Any, q: Any, spread_p: Any, spread_q: Any) -> Any:
    """The mean of F at the four slopes (p ± spread_p, q ± spread_q), as a tuple of one."""


@primitive
def cell_mean_gradient(formula: Any, p: Any, q: Any, spread_p: Any, spread_q: Any) -> Any:
    """The derivatives of that mean by p, q, spread_p and spread_q."""


@primitive
def density(energy: Any, p: Any, q: Any) -> Any:
    """F, as a tuple of one."""


@primitive
def flux(energy: Any, p: Any, q: Any, added: float) -> Any:
    """F_p and F_q."""


@primitive
def hessian(energy: Any, p: Any, q: Any, added: float) -> Any:
    """F_pp, F_pq and F_qq."""


@primitive
def along_line(energy: Any, p: Any, q: Any, added: float, g_p: Any, g_q: Any) -> Any:
    """The coefficients of α², α³ and α⁴ in F((p, q) + αG)."""


@primitive
def along_lines(
    energy: Any, p: Any, q: Any, added: float, g_p: Any, g_q: Any, d_p: Any, d_q: Any
) -> Any:
    """The same for G + βD, each a polynomial in β: 3, 4 and 5 coefficients, lowest power first."""
