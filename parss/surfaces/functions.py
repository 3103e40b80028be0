"""Surfaces given as a formula or a Python function of x and y, taken at the cells' centres."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.formulas.parsing import parse_formula
from parss.grid import Grid, cell_centres, strips
from parss.parallel.field import Field
from parss.settings.declarations import Settings, equation_of

SAMPLED_LINES = 256  # along each axis, where a look at the whole grid would be slow
STRIP_CELLS = 2**16  # evaluated at once, since a formula holds several such arrays
LARGEST_JUMP = 1e-3  # between opposite edges of a periodic formula, as a part of its range
SEAM_RATIO = 3.0  # of the step across a periodic edge to those beside it, and to the usual one

Surface = Callable[[Any, Any], Any]  # from x and y, as arrays that broadcast


def check_formulas(settings: Settings, start: float) -> list[str]:
    """Refuse an initial formula or a forcing that is not finite at the start, and return warnings.

    It looks at a sample of the cells, and so is quick on any grid.
    """
    grid = Grid(settings.n, settings.length)
    warnings: list[str] = []
    if settings.initial_formula:
        heights = _surface_of(settings.initial_formula)
        _finite_values(heights, grid, *_sample(grid))
        warnings += _misfits("initial_formula", [heights], grid, "the run starts with")
    for forcing in equation_of(settings).forcings:
        x, y = _centres(grid, *_sample(grid))
        rates = np.broadcast_to(forcing.rate(x[:, None], y, start), (x.size, y.size))
        for i, j in np.argwhere(~np.isfinite(rates))[:1]:
            place = f"x = {x[i]:.6g}, y = {y[j]:.6g}, t = {start:.6g}"
            raise InputError(f"{forcing} is not finite at {place}")
        # A forcing may be zero at first. Irregular times avoid the zeros of a periodic one.
        span = 0 if forcing.is_steady else max(settings.t_end - start, 0)
        times = {start + span * part for part in (0, 0.037, 0.413, 0.971)}
        at_times = [functools.partial(forcing.rate, t=time) for time in times]
        warnings += _misfits(str(forcing), at_times, grid, "the film grows")
    return warnings


def fill_formula(phi: Field, text: str) -> None:
    """Fill this rank's block. Collective."""
    heights, domain = _surface_of(text), phi.domain
    i, j = (np.arange(cells.start, cells.stop) for cells in domain.block)
    with domain.world.together():
        for strip in strips(len(i), len(j), STRIP_CELLS):
            phi.cells[strip] = _finite_values(heights, domain.grid, i[strip], j)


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


def _surface_of(text: str) -> Surface:
    formula = parse_formula(text, "xy")
    return lambda x, y: formula.evaluate(x=x, y=y)


def _finite_values(surface: Surface, grid: Grid, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    x, y = _centres(grid, i, j)
    heights = np.broadcast_to(surface(x[:, None], y), (len(i), len(j)))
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


def _misfits(name: str, surfaces: Sequence[Surface], grid: Grid, outcome: str) -> Iterator[str]:
    """Warn where a formula differs between opposite edges, or varies along an axis of one cell."""
    x, y = _centres(grid, *_sample(grid))
    inside = np.nan_to_num([np.broadcast_to(f(x[:, None], y), (x.size, y.size)) for f in surfaces])

    def largest_difference(axis: str, first: float, second: float) -> float:
        one, other = ((at, y) if axis == "x" else (x, at) for at in (first, second))
        with np.errstate(all="ignore"):
            gaps = [np.abs(f(*one) - f(*other)) for f in surfaces]
            # The second term allows for rounding in a constant such as sin(x)^2 + cos(x)^2.
            allowed = LARGEST_JUMP * np.ptp(inside) + 1e-12 * np.abs(inside).max()
        gap = np.nan_to_num(gaps, nan=0, posinf=np.inf).max()
        return gap if gap > allowed else 0.0

    for axis, cells, length in zip("xy", grid.shape, grid.length, strict=True):
        if cells == 1:
            if largest_difference(axis, 0.137 * length, 0.5 * length):
                yield f"{name} varies with {axis}, but the grid has one cell along {axis}"
        elif jump := largest_difference(axis, 0.0, length):
            yield (
                f"{name} is not periodic in {axis}: its values at {axis} = 0 and "
                f"{axis} = {length:g} differ by up to {jump:.3g}, so {outcome} a cliff; "
                f"a wave that fits is sin(2*pi*{axis}/{length:.10g})"
            )


def _jumps_of_field(name: str, phi: Field) -> list[str]:
    """Compare the step across each periodic edge with the other steps. Collective."""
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
            steps = np.diff(cells, axis=0)
            squares, count = domain.world.sum(np.array([np.vdot(steps, steps), steps.size]))
        # On a rough line, the two steps beside the edge may be small by chance.
        usual = np.sqrt(squares / max(count, 1))
        if seam > SEAM_RATIO * max(before, after, usual) + 1e-12 * np.abs(lines).max():
            warnings.append(
                f"{name} is not periodic in {'xy'[axis]}: opposite edges differ by {seam:.3g} "
                "(RMS), so the run starts with a cliff"
            )
    return warnings
