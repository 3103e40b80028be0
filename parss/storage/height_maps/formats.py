"""Finding the reader for a file."""

from pathlib import Path

from parss.storage.height_maps.height_map import HeightMap
from parss.storage.height_maps.npy import open_npy


def open_height_map(name: str, dataset: str | None, decimal: str | None) -> HeightMap:
    return open_npy(Path(name))
