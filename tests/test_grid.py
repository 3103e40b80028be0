import numpy as np

from parss.grid import Grid, cell_centres, strips


def test_strips_cover_each_row_once_and_stay_within_their_size():
    random = np.random.default_rng(1)
    for start, count, width, cells in random.integers(0, 40, (200, 4)).tolist():
        parts = list(strips(slice(start, start + count), width, cells + 1))
        rows = [row for part in parts for row in range(part.start, part.stop)]
        assert rows == list(range(start, start + count))
        assert all((part.stop - part.start) * width <= max(cells + 1, width) for part in parts)
    assert list(strips(5, 2**19)) == [slice(0, 2), slice(2, 4), slice(4, 5)]


def test_centres_lie_half_a_cell_from_the_edges():
    grid = Grid((4, 2), (2.0, 3.0))
    assert [axis.tolist() for axis in grid.centres()] == [[0.25, 0.75, 1.25, 1.75], [0.75, 2.25]]
    x, y = grid.centres((slice(1, 3), slice(1, 2)))
    assert (x.tolist(), y.tolist()) == ([0.75, 1.25], [2.25])
    assert cell_centres(np.array([[3, 0]]), 0.5).tolist() == [[1.75, 0.25]]
