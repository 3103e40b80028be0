"""What every reader returns, and the checks that the readers share."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.storage.snapshot import Snapshot
from parss.text import nearest

MEBIBYTE = 2**20
BINARY_LIMIT = 256 * MEBIBYTE
TEXT_LIMIT = 64 * MEBIBYTE
# A compressed file's size does not bound the memory that reading it whole takes.
VALUE_LIMIT = BINARY_LIMIT // 8
LONGEST_SIDE, MOST_CELLS = 2**26, 2**40  # of a file that is read in parts
FILL_ADVICE = "give --fill-voids to interpolate it"
NO_DATA_FROM = 1e30  # Programs mark voids with 1e30, 9.97e36, 1.7e38, 3.4e38 and the like.


@dataclass(frozen=True)
class LazyArray:
    """Stands in for an array whose windows are read or computed only when they are asked for."""

    shape: tuple[int, ...]
    window: Callable[[slice, slice], np.ndarray]

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        return self.window(*key)


@dataclass(frozen=True)
class HeightMap:
    """A file's heights, in the order in which they are stored, so that a row is quick to read."""

    path: Path | str  # or "<array>"
    stored: np.ndarray | LazyArray
    description: str
    axes: str = "indexed [x, y]"  # for the log
    rows_are_y: bool = False
    # Names a stored row and column in a message, as the format's users would.
    place: Callable[[int, int], str] = "[{}, {}]".format
    extent: tuple[float, float] | None = None
    extent_unit: str = ""
    height_unit: str = ""
    height_factor: float = 1.0  # from the stored numbers to `height_unit`
    no_data: float = math.nan  # the stored number that marks a void, if the file names one
    snapshot: Snapshot | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        if len(self.stored.shape) != 2 or 0 in self.stored.shape:
            self.require_surface()
        if max(self.shape) > LONGEST_SIDE or math.prod(self.shape) > MOST_CELLS:
            raise InputError(
                f"{self.path} holds an array of shape {self.stored.shape}, and the limit is "
                f"{LONGEST_SIDE:,} cells a side and {MOST_CELLS:,} in all"
            )

    def require_surface(self) -> None:
        """Refuse a single line of heights, which only a run in one dimension can use."""
        if len(shape := self.stored.shape) != 2 or min(shape) < 2:
            hint = ", a line profile perhaps" if sum(cells > 1 for cells in shape) == 1 else ""
            raise InputError(
                f"{self.path} holds an array of shape {shape}{hint}: "
                "a height map has two axes, of at least 2 cells each"
            )

    @property
    def shape(self) -> tuple[int, int]:
        """Cells along x and y."""
        rows, columns = self.stored.shape
        return (columns, rows) if self.rows_are_y else (rows, columns)

    def sized(self, sides: Sequence[float | None], unit: str, height_unit: str) -> "HeightMap":
        """The same map with the extent and the units that its file states."""
        return replace(self, extent=valid_extent(*sides), extent_unit=unit, height_unit=height_unit)

    def read_with_voids(self, rows: slice, columns: slice = slice(0, None)) -> np.ndarray:
        """A new array with a window of heights, and NaN in its voids."""
        with reading(self.path, self.description):
            heights = np.array(self.stored[rows, columns], dtype=np.float64)
        heights[(np.abs(heights) >= NO_DATA_FROM) | (heights == self.no_data)] = np.nan
        heights *= self.height_factor
        return heights

    def read(self, rows: slice, columns: slice = slice(0, None)) -> np.ndarray:
        """A window of heights, or an error if it has a void. The slices have explicit starts."""
        heights = self.read_with_voids(rows, columns)
        if (is_void := np.isnan(heights)).any():
            row, column = np.unravel_index(is_void.argmax(), is_void.shape)
            raise self.void_error(rows.start + int(row), columns.start + int(column))
        return heights

    def void_error(self, row: int, column: int, reason: str = "") -> InputError:
        value = float(self.stored[row : row + 1, column : column + 1][0, 0])
        what = "NaN or missing" if np.isnan(value) else "infinite"
        what = f"{value:.10g}, a no-data value{reason}" if np.isfinite(value) else what
        place = self.place(row, column)
        return InputError(f"{self.path}: the height at {place} is {what}; {FILL_ADVICE}")

    def with_heights(self, heights: LazyArray, **changes: Any) -> "HeightMap":
        """The same map with corrected heights, which are already in `height_unit`."""
        return replace(self, stored=heights, height_factor=1.0, no_data=math.nan, **changes)


def image(path: Path, heights: np.ndarray, description: str, **details: Any) -> HeightMap:
    """The map of heights that are stored a scan line at a time."""
    axes = "x along a row, y rising from the first row to the last"
    details.setdefault("place", "row {}, column {} (counted from 0)".format)
    return HeightMap(path, heights, description, axes, rows_are_y=True, **details)


@contextmanager
def reading(path: Path | str, description: str) -> Iterator[None]:
    """Report another library's failure as bad input: a damaged file can raise any exception."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"cannot read {path} ({description}), damaged perhaps: {cause}") from error


def require_in_memory(subject: str, values: float, advice: str = "crop it") -> None:
    """Refuse what is too large to be read whole."""
    if values > VALUE_LIMIT:
        limit = f"the limit is {VALUE_LIMIT:,}"
        raise InputError(f"{subject} {values:,.0f} values, and {limit}: {advice}")


def choose(path: Path, names: Sequence[str], wanted: str | None, kind: str) -> str:
    """The array that the `dataset` setting names, or else the only one."""
    if not names:
        raise InputError(f"{path} holds no {kind}")
    listed = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
    if wanted is None and len(names) > 1:
        raise InputError(f"{path} holds more than one {kind}: choose --dataset from {listed}")
    if wanted is not None and wanted not in names:
        raise InputError(f"{path} has no {kind} {wanted}, only {listed}{nearest(wanted, names)}")
    return names[0] if wanted is None else wanted


def refuse_dataset(path: Path, dataset: str | None) -> None:
    if dataset is not None:
        raise InputError(f"dataset applies to files of several arrays or channels, not to {path}")


def choose_channel(
    path: Path, titles: dict[int, str], wanted: str | None, likely: Set[int]
) -> tuple[str, int]:
    """The name and number of the channel that `wanted` gives by either, or of the likely one."""
    uses, names = Counter(titles.values()), {}
    for number, title in titles.items():
        name = title if uses[title] == 1 else f"{title}/{number}"
        names[str(number)] = name if title.strip() else str(number)
    numbers = {name: int(n) for n, name in names.items() if wanted or int(n) in (likely or titles)}
    if wanted and wanted not in numbers:
        wanted = names.get(wanted.lstrip("/"), wanted)
    name = choose(path, list(numbers), wanted, "channel")
    return name, numbers[name]


def valid_extent(width: float | None, height: float | None) -> tuple[float, float] | None:
    """The two sides, if both are given, positive and finite."""
    if width is None or height is None or not (0 < width < np.inf and 0 < height < np.inf):
        return None
    return float(width), float(height)
