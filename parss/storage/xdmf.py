"""snapshots.xdmf: the index through which ParaView opens the snapshots as a time series.

XDMF's regular meshes take an array's fastest axis for x, and in `phi[x, y]` that is y. So the index
also names a small file that lists every cell centre.
"""

import contextlib
import io
import zlib
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import h5py
import numpy as np

from parss.grid import cell_centres
from parss.storage.atomic import write_bytes
from parss.storage.hdf5 import MALFORMED, open_to_read
from parss.storage.reader import warn_once
from parss.storage.snapshot import Snapshot

POSITIONS = "xdmf_positions.hdf5"
_TILE = 512  # cells along each side of a compressed chunk of positions
_PASSES = 2  # One pass of deflate shrinks data a thousandfold at most.
_FLOATS = {"Format": "HDF", "NumberType": "Float"}

Shape = tuple[int, ...]


def write_index(folder: Path, snapshots: Sequence[Snapshot]) -> None:
    """Bring a run's snapshots.xdmf up to date, and the file of positions that it names."""
    root = Element("Xdmf", Version="2.0")
    kind = {"Name": "parss", "GridType": "Collection", "CollectionType": "Temporal"}
    series = SubElement(SubElement(root, "Domain"), "Grid", kind)
    for snapshot in snapshots:
        # A colon ends a file's name in XDMF, and ParaView crashes on what follows.
        if ":" in snapshot.path.name or not snapshot.path.name.isprintable():
            warn_once(f"snapshots.xdmf cannot hold the name {snapshot.path.name!r}: it is left out")
        else:
            _add_grid(series, snapshot)
    indent(root)
    text = f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'.encode()
    if snapshots:
        _write_positions(folder / POSITIONS, snapshots[0])
    if not (path := folder / "snapshots.xdmf").exists() or path.read_bytes() != text:
        write_bytes(path, text)


def _add_grid(series: Element, snapshot: Snapshot) -> None:
    shape = "{} {}".format(*snapshot.shape)
    grid = SubElement(series, "Grid", Name="surface", GridType="Uniform")
    SubElement(grid, "Time", Value=repr(snapshot.time))
    SubElement(grid, "Topology", TopologyType="2DSMesh", Dimensions=shape)
    # ParaView's Xdmf3 readers crash on X_Y, with a dataset for each.
    geometry = SubElement(grid, "Geometry", GeometryType="XY")
    attribute = SubElement(grid, "Attribute", Name="phi", Center="Node")
    precision = "4" if snapshot.precision == "single" else "8"
    for parent, sizes, size, source in (
        (geometry, f"{shape} 2", "8", f"{POSITIONS}:/xy"),
        (attribute, shape, precision, f"snapshots/{snapshot.path.name}:/phi"),
    ):
        SubElement(parent, "DataItem", _FLOATS, Precision=size, Dimensions=sizes).text = source


def _write_positions(path: Path, snapshot: Snapshot) -> None:
    """Write xy[i, j, axis], and its halves x[i, j] and y[i, j], unless they are there."""
    grid = [*snapshot.shape, *snapshot.length]
    with contextlib.suppress(*MALFORMED), open_to_read(path) as file:
        if file["xy"].attrs["grid"].tolist() == grid:
            return
    shape = snapshot.shape
    # On a small grid, compressing whole tiles would delay the first step.
    tile = tuple(min(cells, _TILE, max(_TILE // 4, cells // 8)) for cells in shape)
    # Built in memory, where it is small, because HDF5 reports a full disk badly.
    with h5py.File(image := io.BytesIO(), "w") as file:
        both = _compressed(file, "xy", (*shape, 2), (*tile, 1))
        both.attrs["grid"] = grid
        for axis, name in enumerate("xy"):
            half = _compressed(file, name, shape, tile)
            spacing = snapshot.length[axis] / shape[axis]
            for start in range(0, shape[axis], tile[axis]):
                # All the tiles at this x, or this y, are alike, so one compression serves them.
                packed = (
                    cell_centres(start + np.indices(tile)[axis], spacing).astype("<f8").tobytes()
                )
                for _ in range(_PASSES):
                    packed = zlib.compress(packed)
                for across in range(0, shape[1 - axis], tile[1 - axis]):
                    corner = (start, across) if axis == 0 else (across, start)
                    half.id.write_direct_chunk(corner, packed)
                    both.id.write_direct_chunk((*corner, axis), packed)
    write_bytes(path, image.getvalue())


def _compressed(file: h5py.File, name: str, shape: Shape, tile: Shape) -> h5py.Dataset:
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_chunk(tile)
    for _ in range(_PASSES):
        creation.set_deflate(6)
    return file.create_dataset(name, shape, "<f8", dcpl=creation)
