"""Filling a scan's voids and levelling it. Each gives a view, so any block can be read alone."""

from collections.abc import Iterator

import numpy as np

from parss.errors import InputError
from parss.grid import strips
from parss.parallel.world import World
from parss.scans.height_map import HeightMap, LazyArray
from parss.scans.statistics import NoDataSearch, Statistics

MOST_VOIDS = 500_000  # Solving for one void of this size takes seconds.


def levelled(source: HeightMap, statistics: Statistics, level: str) -> HeightMap:
    """The map less its best plane and, if `level` is `rows`, less each scan line's mean."""
    down, across = statistics.plane
    if level == "rows" and source.rows_are_y:
        down = statistics.line_means
    elif level == "rows":
        across = statistics.line_means - statistics.line_means.mean()

    def window(rows: slice, columns: slice) -> np.ndarray:
        return source.read(rows, columns) - down[rows, None] - across[columns]

    return source.with_heights(LazyArray(source.stored.shape, window))


def filled(source: HeightMap, world: World) -> HeightMap:
    """The map with each void set to the mean of its four neighbours. Collective."""
    voids, values = world.on_first(lambda: _interpolate_voids(source))
    i, j = np.divmod(voids, source.stored.shape[1])

    def window(rows: slice, columns: slice) -> np.ndarray:
        heights = source.read_with_voids(rows, columns)
        row, column = i - rows.start, j - columns.start
        inside = (row >= 0) & (row < heights.shape[0]) & (column >= 0) & (column < heights.shape[1])
        heights[row[inside], column[inside]] = values[inside]
        return heights

    share = len(voids) / np.prod(source.shape)
    note = f"voids filled by interpolation: {len(voids)} ({100 * share:.2g}% of its points)"
    return source.with_heights(LazyArray(source.stored.shape, window), notes=[*source.notes, note])


def require_few_voids(path: object, voids: int, cells: int) -> None:
    if voids > min(MOST_VOIDS, cells / 2):
        raise InputError(
            f"{path} has at least {voids:,} voids in {cells:,} points, and --fill-voids fills up "
            f"to half of a scan, and {MOST_VOIDS:,} at most: crop it"
        )


def _interpolate_voids(source: HeightMap) -> tuple[np.ndarray, np.ndarray]:
    """The voids' flat indices, and the heights that solve Laplace's equation there."""
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import spsolve

    rows, columns = source.stored.shape

    def all_strips() -> Iterator[tuple[int, np.ndarray]]:
        return ((part.start, source.read_with_voids(part)) for part in strips(rows, columns))

    search = NoDataSearch(source)
    for first_row, heights in all_strips():
        search.note(heights, first_row)
    voids = np.empty(0, np.int64)
    for first_row, heights in all_strips():
        is_void = np.isnan(heights) | np.isin(heights, list(search.outliers()))
        voids = np.append(voids, first_row * columns + np.flatnonzero(is_void))
        require_few_voids(source.path, len(voids), rows * columns)
    if not len(voids):
        return voids, np.empty(0)

    # Pair each void, by its number, with each of its neighbours inside the map.
    i, j = np.divmod(voids, columns)
    side, void = np.nonzero([i > 0, i < rows - 1, j > 0, j < columns - 1])
    neighbour = voids[void] + np.array([-columns, columns, -1, 1])[side]
    is_void, known_sums = np.isin(neighbour, voids), np.zeros(len(voids))
    for first_row, heights in all_strips():
        index = neighbour - first_row * columns
        here = ~is_void & (index >= 0) & (index < heights.size)
        known_sums += np.bincount(void[here], heights.flat[index[here]], len(voids))
    pairs = void[is_void], np.searchsorted(voids, neighbour[is_void])
    links = coo_array((np.ones(len(pairs[0])), pairs), shape=(len(voids), len(voids)))
    laplacian = (diags_array(np.bincount(void).astype(float)) - links).tocsc()
    return voids, spsolve(laplacian, known_sums, permc_spec="MMD_AT_PLUS_A")
