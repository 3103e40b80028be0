"""A height map's roughness, slopes and best plane, from one pass over its strips."""

from dataclasses import dataclass

import numpy as np

from parss.grid import strips
from parss.scans.height_map import HeightMap
from parss.units import with_unit

# What programs write where nothing was measured: runs of nines, such as 9999 and 999.99, large
# powers of ten, and the ends of integer types.
_ROUND = [float(f"{'9' * whole}.{'9' * part}") for whole in range(3, 11) for part in range(5)]
_ROUND += [float(f"1e{power}") for power in range(6, 30)]
_ROUND += [2**15 - 1, 2**31 - 1]
_MARKS = [*_ROUND, *(-size for size in _ROUND), -(2**15), -(2**31), 2**16 - 1, 2**32 - 1]
NO_DATA_VALUES = np.union1d(_MARKS, np.array(_MARKS, np.float32))


class Differences:
    """The RMS differences between neighbours along one axis, and the largest inside the map."""

    def __init__(self, mean_squares: np.ndarray, largest: float) -> None:
        """`mean_squares` is of each line to the next, and its last entry wraps round."""
        self.largest = largest
        inner = mean_squares[:-1] if len(mean_squares) > 1 else mean_squares  # 0 for a single line
        self.inside, self.seam = np.sqrt(inner.mean()), np.sqrt(mean_squares[-1])
        # A ridge may lie along the edge of a periodic map, so the lines beside it count too.
        self.expected_at_seam = max(self.inside, np.sqrt(inner[[0, -1]].mean()))


@dataclass(frozen=True)
class Statistics:
    roughness: float  # RMS about the mean
    steps: tuple[Differences, Differences]  # along x and along y
    # The plane of least squares is the sum of a height for each stored row and one for each column.
    plane: tuple[np.ndarray, np.ndarray]
    line_means: np.ndarray  # of the scan lines, which run along x

    @property
    def is_tilted(self) -> bool:
        """Whether the plane makes up most of the heights' variance."""
        return sum(float(part.var()) for part in self.plane) > 0.5 * self.roughness**2 > 0

    def rms_slope(self, spacing: np.ndarray) -> float:
        """From the differences between neighbours, leaving out those across the edges."""
        return float(np.hypot(*np.divide([steps.inside for steps in self.steps], spacing)))


def gather_statistics(source: HeightMap) -> Statistics:
    """Read the whole map, in strips. Refuses one that has no-data values among its heights."""
    rows, columns = source.stored.shape
    down, across = np.zeros(rows), np.zeros(columns)
    row_means, column_means = np.zeros(rows), np.zeros(columns)
    largest_down = largest_across = variance = 0.0
    search = NoDataSearch(source)
    previous = source.read(slice(rows - 1, rows))
    for strip in strips(rows, columns):
        heights = source.read(strip)
        search.note(heights, strip.start)
        row_means[strip] = heights.mean(axis=1)
        column_means += heights.sum(axis=0) / rows
        variance += heights.var(axis=1).sum() / rows
        steps = np.abs(np.diff(heights, axis=0, prepend=previous))
        down[np.arange(strip.start, strip.stop) - 1] = np.mean(steps**2, axis=1)
        largest_down = steps[1 if strip.start == 0 else 0 :].max(initial=largest_down)
        steps = np.abs(np.diff(heights, axis=1, append=heights[:, :1]))
        across += np.sum(steps**2, axis=0) / rows
        largest_across = steps[:, :-1].max(initial=largest_across)
        previous = heights[-1:]
    for place in search.outliers().values():
        raise source.void_error(*place, " far from all the others")
    first, second = Differences(down, largest_down), Differences(across, largest_across)
    return Statistics(
        roughness=float(np.sqrt(variance + row_means.var())),
        steps=(second, first) if source.rows_are_y else (first, second),
        plane=(row_means.mean() + _ramp(row_means), _ramp(column_means)),
        line_means=row_means if source.rows_are_y else column_means,
    )


def line_offset_warnings(source: HeightMap, statistics: Statistics) -> list[str]:
    """A warning if whole scan lines jump up and down, as a probe's drift makes them."""
    jumps, points = np.diff(statistics.line_means), source.shape[0]
    if source.snapshot or min(source.shape) < 16 or jumps.std() <= 1e-9 * statistics.roughness:
        return []
    # On a true surface a line's mean moves far less than its points do, or else moves smoothly.
    is_large = jumps.var() > max(0.2, 10 / points) * statistics.steps[1].inside ** 2
    if not is_large or np.diff(jumps).var() < jumps.var():
        return []
    return [
        f"the scan lines of {source.path} are offset from one another, by "
        f"{with_unit((jumps.std(),), source.height_unit, 3)} (RMS) from one to the next, which "
        "adds to its roughness and hides its mounds: give --level rows"
    ]


def _ramp(means: np.ndarray) -> np.ndarray:
    """The straight line of least squares through these, less their mean."""
    offsets = np.arange(len(means)) - (len(means) - 1) / 2
    return offsets * (offsets @ (means - means.mean())) / (offsets @ offsets or 1)


class NoDataSearch:
    """Finds values such as −9999, which mark voids if they lie far from all other heights."""

    def __init__(self, source: HeightMap) -> None:
        self._values = NO_DATA_VALUES * source.height_factor
        self._places: dict[float, tuple[int, int]] = {}
        self._low, self._high = np.inf, -np.inf  # of the other heights

    def note(self, heights: np.ndarray, first_row: int) -> None:
        low, high = np.fmin.reduce(heights, None), np.fmax.reduce(heights, None)  # passing over NaN
        suspect = np.isin(heights, self._values[(low <= self._values) & (self._values <= high)])
        for value in np.unique(heights[suspect]):
            row, column = np.unravel_index((heights == value).argmax(), heights.shape)
            self._places.setdefault(float(value), (first_row + int(row), int(column)))
        self._low = np.fmin.reduce(heights, None, where=~suspect, initial=self._low)
        self._high = np.fmax.reduce(heights, None, where=~suspect, initial=self._high)

    def outliers(self) -> dict[float, tuple[int, int]]:
        """The values that mark voids, each with the stored row and column of its first use."""
        spread, places = self._high - self._low, self._places.items()
        return {v: place for v, place in places if 0 < spread < max(self._low - v, v - self._high)}
