"""A run's snapshots as one xarray Dataset, whose heights stay on disk until they are used."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from parss.grid import Grid
from parss.settings.declarations import Settings
from parss.storage.snapshot import Snapshot, as_attributes


def lazy_dataset(snapshots: Sequence[Snapshot], settings: Settings) -> xarray.Dataset:
    """`phi(time, x, y)`, with the cells' centres as coordinates and the settings as attributes."""
    x, y = Grid(snapshots[0].shape, snapshots[0].length).centres()
    heights = indexing.LazilyIndexedArray(_Heights(snapshots))
    times, steps = [each.time for each in snapshots], [each.step for each in snapshots]
    return xarray.Dataset(
        {"phi": xarray.Variable(("time", "x", "y"), heights, {"long_name": "height"})},
        coords={"time": times, "step": ("time", steps), "x": x, "y": y},
        attrs=as_attributes(settings.to_dict()),
    )


class _Heights(BackendArray):
    def __init__(self, snapshots: Sequence[Snapshot]) -> None:
        self.snapshots = list(snapshots)
        self.shape, self.dtype = (len(snapshots), *snapshots[0].shape), np.dtype(np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        """Each axis has an integer, a slice or an array."""
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        times, rows, columns = map(np.atleast_1d, chosen)
        heights = np.empty((times.size, rows.size, columns.size))
        if heights.size:
            (x, of_x), (y, of_y) = _covering(rows), _covering(columns)
            for surface, index in zip(heights, times, strict=True):
                surface[...] = self.snapshots[index].read(x, y)[of_x][:, of_y]
        return heights.reshape([size for indices in chosen for size in indices.shape])


def _covering(indices: np.ndarray) -> tuple[slice, Any]:
    """The thinnest slice that holds these indices, and their places in it."""
    first = int(indices.min())
    stride = max(1, int(np.gcd.reduce(indices - first)))
    places = (indices - first) // stride
    all_in_order = np.array_equal(places, np.arange(places.size))
    return slice(first, int(indices.max()) + 1, stride), slice(None) if all_in_order else places
