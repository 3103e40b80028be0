"""Surfaces given as a formula or a Python function of x and y, taken at the cells' centres."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.formulas.formula import Formula
from parss.formulas.parsing import parse_formula
from parss.grid import Grid, cell_centres, strips
from parss.parallel.field import Field
from parss.settings.declarations import Settings

SAMPLED_LINES = 256  # along each axis, where a look at the whole grid would be slow
STRIP_CELLS = 2**16  # evaluated at once, since a formula holds several such arrays
LARGEST_JUMP = 1e-3  # between opposite edges of a periodic formula, as a part of its range
SEAM_RATIO = 3.0  # of the step across a periodic edge to the steps beside it


def check_formula(settings: Settings) -> None:
    """Refuse a formula that is not finite on a sample of the cells. Quick on any grid."""
    grid = Grid(settings.n, settings.length)
    _finite_values(parse_formula(str(settings.initial_formula), "xy"), grid, *_sample(grid))


def fill_formula(phi: Field, text: str) -> list[str]:
    """Fill this rank's block, and return warnings. Collective."""
    formula, domain = parse_formula(text, "xy"), phi.domain
    i, j = (np.arange(cells.start, cells.stop) for cells in domain.block)
    with domain.world.together():
        for strip in strips(len(i), len(j), STRIP_CELLS):
            phi.cells[strip] = _finite_values(formula, domain.grid, i[strip], j)
    return _jumps_of_formula(formula, domain.grid)


def fill_function(phi: Field, function: Callable[[np.ndarray, np.ndarray], Any]) -> list[str]:
    """Fill this rank's block by one call of the function, and return warnings. Collective."""
    domain = phi.domain
    i, j = (np.arange(cells.start, cells.stop) for cells in domain.block)
    x, y = np.meshgrid(*_centres(domain.grid, i, j), indexing="ij")
    name = "the function given as initial"
    with domain.world.together():
        try:
            with np.errstate(all="ignore"):
                result = function(x, y)
            heights = np.asarray(result)
        except Exception as error:
            raise InputError(
                f"{name} raised {type(error).__name__}: {error} "
                f"(it is called as f(x, y), with two arrays of shape {x.shape})"
            ) from error
        if heights.dtype.kind not in "biuf":
            kind = heights.dtype if isinstance(result, np.ndarray) else type(result).__name__
            raise InputError(f"{name} must return real numbers, not {kind}")
        # A 1D result is refused: NumPy would broadcast it along y, whichever axis was meant.
        if heights.shape not in ((), x.shape, (len(i), 1), (1, len(j))):
            raise InputError(
                f"{name} must return the shape of x and y, {x.shape}, not {heights.shape}"
            )
        phi.cells[...] = np.where(np.ma.getmask(result), np.nan, heights)
        _require_finite(name, phi.cells, domain.grid, i, j)
    return _jumps_of_field(name, phi)


def _sample(grid: Grid) -> list[np.ndarray]:
    """Evenly spread cells along x and along y, the first and last among them."""
    return [np.linspace(0, cells - 1, min(cells, SAMPLED_LINES)).round() for cells in grid.shape]


def _centres(grid: Grid, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return cell_centres(i, grid.spacing[0]), cell_centres(j, grid.spacing[1])


def _finite_values(formula: Formula, grid: Grid, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    x, y = _centres(grid, i, j)
    heights = np.broadcast_to(formula.evaluate(x=x[:, None], y=y), (len(i), len(j)))
    _require_finite("initial_formula", heights, grid, i, j)
    return heights


def _require_finite(
    name: str, heights: np.ndarray, grid: Grid, i: np.ndarray, j: np.ndarray
) -> None:
    finite = np.isfinite(heights)
    if not finite.all():
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        x, y = _centres(grid, i, j)
        raise InputError(
            f"{name} is not finite on the grid: it is {heights[row, column]} at "
            f"x = {x[row]:.6g}, y = {y[column]:.6g}, "
            f"the centre of cell [{i[row]:.0f}, {j[column]:.0f}]"
        )


def _jumps_of_formula(formula: Formula, grid: Grid) -> list[str]:
    """Compare the formula on opposite edges, which shows a jump however small the cells' steps."""
    x, y = _centres(grid, *_sample(grid))
    inside = formula.evaluate(x=x[:, None], y=y)
    warnings = []
    for axis, length in zip("xy", grid.length, strict=True):
        low, high = (formula.evaluate(**{"x": x, "y": y, axis: edge}) for edge in (0.0, length))
        with np.errstate(all="ignore"):
            # The second term allows for rounding in a constant such as sin(x)^2 + cos(x)^2.
            allowed = LARGEST_JUMP * np.ptp(inside) + 1e-12 * np.abs(inside).max()
            jump = np.nan_to_num(np.abs(high - low), nan=0, posinf=np.inf).max()
        if jump > allowed:
            warnings.append(
                f"initial_formula is not periodic in {axis}: its values at {axis} = 0 and "
                f"{axis} = {length:g} differ by up to {jump:.3g}, so the run starts with a cliff; "
                f"a wave that fits is sin(2*pi*{axis}/{length:.10g})"
            )
    return warnings


def _jumps_of_field(name: str, phi: Field) -> list[str]:
    """Compare the step across each periodic edge with the steps on either side. Collective."""
    domain, warnings = phi.domain, []
    for axis, cells in enumerate((phi.cells, phi.cells.T)):
        along, across = domain.block[axis], domain.block[1 - axis]
        lines = np.zeros((4, domain.grid.shape[1 - axis]))
        for line, index in zip(lines, np.arange(-2, 2) % domain.grid.shape[axis], strict=True):
            if along.start <= index < along.stop:
                line[across] = cells[index - along.start]
        lines = np.reshape(domain.world.sum(lines.ravel()), lines.shape)
        with np.errstate(over="ignore"):
            before, seam, after = np.sqrt(np.mean(np.diff(lines, axis=0) ** 2, axis=1))
        if seam > SEAM_RATIO * max(before, after) + 1e-12 * np.abs(lines).max():
            warnings.append(
                f"{name} is not periodic in {'xy'[axis]}: opposite edges differ by {seam:.3g} "
                "(RMS), so the run starts with a cliff"
            )
    return warnings
