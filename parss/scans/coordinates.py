"""Telling coordinates from heights: line profiles, and axes in a table's margins."""

from pathlib import Path

import numpy as np

from parss.errors import InputError
from parss.scans.height_map import NO_DATA_FROM

# Printed coordinates are rounded, so they may miss a centre by this part of a cell.
OFF_CENTRE = 0.1
# A few heights may rise evenly, or at least steadily, by chance. This many are coordinates.
BEYOND_CHANCE = 8


def even_step(values: np.ndarray) -> float | None:
    """The spacing of three or more evenly spaced values."""
    if len(values) < 3 or not np.all(np.abs(values) < NO_DATA_FROM):
        return None
    step = float(values[-1] - values[0]) / (len(values) - 1)
    misses = np.abs(values - np.linspace(values[0], values[-1], len(values)))
    allowed = OFF_CENTRE if len(values) >= BEYOND_CHANCE else OFF_CENTRE / 10
    return step if misses.max() < allowed * abs(step) else None


def starts_with_axis(table: np.ndarray, *, shortest: int = 4) -> bool:
    """Whether the first column holds coordinates, and not the edge of a tilted surface."""
    first = table[:, 0]
    if len(first) < shortest or table.shape[1] < 2 or not np.all(np.abs(first) < NO_DATA_FROM):
        return False
    others = np.nan_to_num(table[:, 1:3], posinf=0, neginf=0).clip(-NO_DATA_FROM, NO_DATA_FROM)
    second, *third = others.T
    steps, gap = np.diff(first), _rms(first - second)
    if gap < 1.5 and np.all(second % 1 == 0) and np.all(first % 1 == 0):
        return False  # The next column is the same, to within an instrument's count.
    if third and _rms(first - 2 * second + third[0]) <= 0.5 * gap:
        return False  # The three columns vary smoothly, as those of a surface do.
    unlike = _rms(steps - np.diff(second))  # 0 if the next column rises with it
    if even_step(first):
        # A tilted profile rises with its distance, but only its heights are rough.
        bends = [_rms(line - np.linspace(line[0], line[-1], len(line))) for line in (first, second)]
        is_rough = bends[1] > 20 * bends[0] + 1e-6 * _rms(steps)
        is_profile = not third and len(first) >= BEYOND_CHANCE and is_rough
        return is_profile or unlike >= 0.5 * _rms(steps)
    # Coordinates may be uneven, coarsely printed or retraced, but then lie far from the heights.
    is_retraced = not third and _are_one_size(steps) and not _are_one_size(np.diff(second))
    is_path = is_retraced or _is_steady(steps)
    return is_path and gap > 2 * _rms(steps) and unlike >= (0.9 if third else 0.5) * _rms(steps)


def starts_with_axes(table: np.ndarray) -> bool:
    """Whether the first row and the first column both hold coordinates, whatever the corner."""
    return min(table.shape) >= 4 and all(
        starts_with_axis(part[1:], shortest=3) for part in (table, table.T)
    )


def fills_a_grid(values: np.ndarray) -> bool:
    """Whether the first two columns pair nearly each of their values with each other one."""
    counts = [len(np.unique(column)) for column in values.T[:2]]
    points = len(np.unique(values[:, :2], axis=0))
    return min(counts) > 1 and counts[0] * counts[1] <= 1.5 * points and points > 0.8 * len(values)


def refuse_profile(path: Path | str, values: np.ndarray) -> None:
    """Refuse two columns or rows of which one is a distance."""
    for name, table in (("columns", values), ("rows", values.T)):
        is_long = len(table) >= BEYOND_CHANCE
        if table.shape[1] == 2 and (
            starts_with_axis(table) or (is_long and starts_with_axis(table[:, ::-1]))
        ):
            raise line_profile(path, f"its two {name} are a distance and a height")


def line_profile(path: Path | str, sign: str) -> InputError:
    return InputError(f"{path} is a line profile, not a surface: {sign}; export the whole scan")


def _is_steady(steps: np.ndarray) -> bool:
    """Whether all the steps have one sign. Rounding may have made some of them zero."""
    moves = np.count_nonzero(steps)
    return bool(abs(np.sign(steps).sum()) == moves >= max(BEYOND_CHANCE, len(steps) / 2))


def _are_one_size(steps: np.ndarray) -> bool:
    """Whether nearly all the steps have one size, as along a line that is scanned twice."""
    typical = np.median(np.abs(steps))
    alike = np.count_nonzero(np.abs(np.abs(steps) - typical) < OFF_CENTRE * typical)
    return bool(alike >= max(2 * BEYOND_CHANCE, 0.9 * len(steps)))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
