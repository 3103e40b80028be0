"""Filling a scan's voids and levelling it. Each gives a view, so any block can be read alone."""

import numpy as np

from parss.errors import InputError
from parss.parallel.world import World
from parss.scans.height_map import HeightMap, LazyArray, require_in_memory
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

    note = f"voids filled by interpolation: {len(voids):,} of {np.prod(source.shape):,} points"
    return source.with_heights(LazyArray(source.stored.shape, window), notes=[*source.notes, note])


def require_few_voids(path: object, voids: int, cells: int) -> None:
    if voids > min(MOST_VOIDS, cells / 2):
        raise InputError(
            f"{path} has at least {voids:,} voids in {cells:,} points, and --fill-voids fills up "
            f"to half of a scan, and {MOST_VOIDS:,} at most: crop it"
        )


def _interpolate_voids(source: HeightMap) -> tuple[np.ndarray, np.ndarray]:
    """The voids' flat indices, and the heights that solve Laplace's equation there."""
    from scipy.sparse import csr_array, diags_array, linalg

    require_in_memory(f"{source.path} has", int(np.prod(source.shape)), "crop it for --fill-voids")
    heights, search = source.read_with_voids(slice(0, None)), NoDataSearch(source)
    search.note(heights, first_row=0)
    voids = np.flatnonzero(np.isnan(heights) | np.isin(heights, list(search.outliers())))
    require_few_voids(source.path, len(voids), heights.size)
    heights.flat[voids] = 0

    # Link each void, by its number, to each of its neighbours inside the map.
    (rows, columns), (i, j) = heights.shape, np.unravel_index(voids, heights.shape)
    side, void = np.nonzero([i > 0, i < rows - 1, j > 0, j < columns - 1])
    neighbour = voids[void] + np.array([-columns, columns, -1, 1])[side]
    links = csr_array((np.ones(len(void)), (void, neighbour)), shape=(len(voids), heights.size))
    laplacian = (diags_array(links.sum(axis=1)) - links[:, voids]).tocsc()
    return voids, linalg.spsolve(laplacian, links @ heights.ravel(), permc_spec="MMD_AT_PLUS_A")
