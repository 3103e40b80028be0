"""HDF5 and netCDF files, read in parts, whose attributes give axes, units, packing and voids.

Snapshots, MATLAB v7.3 and netCDF-4 are all HDF5. SciPy reads classic netCDF.
"""

import contextlib
import math
import re
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from parss.errors import InputError
from parss.scans.arrays import MATLAB_NUMBERS, matlab_map
from parss.scans.height_map import LONGEST_SIDE, HeightMap, LazyArray, choose, reading
from parss.storage.hdf5 import open_to_read
from parss.storage.snapshot import open_snapshot, written_as
from parss.units import conversion, length_symbol

Attributes = Mapping[str, Any]
Fetch = Callable[[Any], np.ndarray]  # reads the stored numbers at an index
_VOID_NAMES = ("fillvalue", "missingvalue", "nodata", "nodatavalue")
_JPK_CHANNEL = re.compile(r"Measurement_\d+/Channel_\d+/.*")


class Axis(NamedTuple):
    """A dimension of an array, with its coordinates if the file has any."""

    cells: int
    name: str
    coordinates: np.ndarray | None = None
    unit: str = ""

    @property
    def spacing(self) -> float:
        """The step of evenly spaced coordinates, which is negative if they fall, or else 0."""
        if self.coordinates is None or self.coordinates.dtype.kind not in "fiu" or self.cells < 2:
            return 0.0
        steps = np.diff(self.coordinates.astype(np.float64))
        return float(steps.mean()) if np.allclose(steps, steps.mean(), rtol=0.05, atol=0) else 0.0

    def is_named(self, letter: str) -> bool:
        """As `y`, `Y (nm)`, `y_um` and `dimy` are named y."""
        return bool(re.match(rf"(dim_?)?{letter}(?![a-z])", self.name.lower()))


def open_hdf5(path: Path, wanted: str | None) -> HeightMap:
    kind = written_as(path)
    if kind == "checkpoint":
        raise InputError(f"{path} is a checkpoint: use --resume, or start from a snapshot")
    snapshot = open_snapshot(path) if kind == "snapshot" else None
    with reading(path, "HDF5"), contextlib.ExitStack() as closing:
        file = closing.enter_context(open_to_read(path))
        shapes = _numeric_shapes(file)
        wanted = wanted.lstrip("/") if wanted else "phi" if snapshot else None
        if wanted and wanted.replace(".", "/") in shapes and wanted not in shapes:
            wanted = wanted.replace(".", "/")  # a field of a MATLAB struct
        name = "phi" if snapshot and wanted == "phi" else _choose_array(path, shapes, wanted)
        if _JPK_CHANNEL.fullmatch(name):
            raise InputError(
                f"{path} is JPK's HDF5, in which {name} holds one flattened, uncalibrated frame a "
                "column: export a frame from JPK's software as .jpk or text"
            )
        dataset = file[name]
        attributes = dataset.attrs
        axes = [_axis(axis, cells) for axis, cells in zip(dataset.dims, dataset.shape, strict=True)]
        found = _labelled(path, dataset.__getitem__, "HDF5 dataset", name, axes, attributes)
        # The file stays open while it is in use, so a virtual dataset's sources are checked once.
        weakref.finalize(found.stored, closing.pop_all().close)
    if snapshot:
        title = f"snapshot of time {snapshot.time:g}"
        return replace(found, description=title, snapshot=snapshot).sized(snapshot.length, "", "")
    if "MATLAB_class" in attributes:
        return matlab_map(path, found.stored, name.replace("/", "."), is_hdf5=True)
    return found


def open_netcdf(path: Path, wanted: str | None) -> HeightMap:
    with reading(path, "netCDF"), _variables(path) as variables:
        numeric = (name for name, each in variables.items() if each.data.dtype.kind in "fiu")
        name = _choose_array(path, {name: variables[name].shape for name in numeric}, wanted)
        # SciPy lists a variable's attributes nowhere else.
        attributes = vars(variables[name])["_attributes"]
        axes = list(map(Axis, variables[name].shape, variables[name].dimensions))
        for index, axis in enumerate(axes):
            if (scale := variables.get(axis.name)) and scale.dimensions == (axis.name,):
                unit = _unit(vars(scale)["_attributes"])
                axes[index] = Axis(axis.cells, axis.name, np.array(scale.data), unit)

    def fetch(index: Any) -> np.ndarray:
        with _variables(path) as variables:
            return np.array(variables[name].data[index])

    return _labelled(path, fetch, "netCDF variable", name, axes, attributes)


def _choose_array(path: Path, shapes: dict[str, tuple[int, ...]], wanted: str | None) -> str:
    """The array that is wanted, or else the only one that can be the surface."""
    sizes = {name: math.prod(shape) for name, shape in shapes.items()}
    names = [name for name, shape in shapes.items() if sum(cells > 1 for cells in shape) > 1]
    if wanted is None:
        # A small matrix beside a larger stack of images is more likely to be a log.
        largest = max((sizes[name] for name in names if len(shapes[name]) == 2), default=0)
        names = [name for name in names if len(shapes[name]) == 2 or sizes[name] > largest]
    names.sort(key=lambda name: -sizes[name])
    return choose(path, names, wanted, "2D array of real numbers")


def _labelled(
    path: Path, fetch: Fetch, kind: str, name: str, axes: list[Axis], attributes: Attributes
) -> HeightMap:
    """The map of an array, with its axes in the order and direction that their labels give."""
    # Further axes of one cell, such as a single time, are left out.
    kept = [index for index, axis in enumerate(axes) if axis.cells > 1 or len(axes) == 2]
    if len(kept) != 2:
        shape = tuple(axis.cells for axis in axes)
        raise InputError(f"{name} in {path} has shape {shape}: save one image of this stack alone")
    first, second = (axes[index] for index in kept)
    is_falling = [axis.spacing < 0 for axis in axes]

    def stored_index(*window: slice) -> list[Any]:
        index: list[Any] = [0] * len(axes)
        for at, part in zip(kept, window, strict=True):
            start, stop, _ = part.indices(cells := axes[at].cells)
            index[at] = slice(cells - stop, cells - start) if is_falling[at] else slice(start, stop)
        return index

    def read(*window: slice) -> np.ndarray:
        heights = _unpacked(fetch(tuple(stored_index(*window))), attributes)
        return np.flip(heights, tuple(axis for axis, at in enumerate(kept) if is_falling[at]))

    def place(*cell: int) -> str:
        index = stored_index(*(slice(at, at + 1) for at in cell))
        return f"{name}{[int(getattr(part, 'start', 0)) for part in index]}"

    rows_are_y = first.is_named("y") and second.is_named("x")
    x, y = (second, first) if rows_are_y else (first, second)
    height = abs(y.spacing) * y.cells * (conversion(y.unit, x.unit) or 1)
    stored, order = LazyArray((first.cells, second.cells), read), "y, x" if rows_are_y else "x, y"
    found = HeightMap(path, stored, f"{kind} {name}", f"indexed [{order}]", rows_are_y, place)
    return found.sized((abs(x.spacing) * x.cells, height), x.unit, _unit(attributes))


def _numeric_shapes(file: h5py.File) -> dict[str, tuple[int, ...]]:
    shapes = {}

    def visit(name: str, item: h5py.HLObject) -> None:
        # MATLAB keeps its own groups under #, and stores text and truth values as integers.
        is_numeric = _text(item.attrs.get("MATLAB_class", "double")) in MATLAB_NUMBERS
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu" and is_numeric:
            shapes[name] = item.shape or ()

    file.visititems(visit)
    return {name: shape for name, shape in shapes.items() if not name.startswith("#")}


def _axis(dimension: Any, cells: int) -> Axis:
    """An HDF5 dimension, named by its label or else by its dimension scale."""
    if not len(dimension):
        return Axis(cells, dimension.label)
    scale = dimension[0]
    name = dimension.label or scale.name.rpartition("/")[2]
    has_coordinates = scale.shape == (cells,) and cells <= LONGEST_SIDE
    return Axis(cells, name, scale[:] if has_coordinates else None, _unit(scale.attrs))


@contextlib.contextmanager
def _variables(path: Path) -> Iterator[dict[str, Any]]:
    """The variables of a classic netCDF file. They lose their data when the file is closed."""
    from scipy.io import netcdf_file

    with path.open("rb") as handle, netcdf_file(handle, mmap=True) as file:
        try:
            yield file.variables
        finally:
            for variable in file.variables.values():
                vars(variable)["data"] = None


def _text(attribute: Any) -> str:
    if isinstance(attribute, np.ndarray) and attribute.size == 1:
        attribute = attribute.item()
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _unit(attributes: Attributes) -> str:
    for name in attributes:
        if name.lower() in ("units", "unit"):
            written = _text(attributes[name]).strip()
            return length_symbol(written) or written[:20]
    return ""


def _unpacked(stored: np.ndarray, attributes: Attributes) -> np.ndarray:
    """The heights that packed numbers stand for, with NaN in the voids."""
    heights = stored.astype(np.float64)
    if stored.dtype.kind == "i" and _text(attributes.get("_Unsigned", "")).lower() == "true":
        heights %= 2.0 ** (8 * stored.itemsize)  # Classic netCDF has no unsigned types.
    for name in attributes:
        if "".join(filter(str.isalpha, name.lower())) in _VOID_NAMES:
            marks = np.asarray(attributes[name])
            if marks.dtype.kind in "fiu":
                # A float32 array may have its mark written as a float64.
                with np.errstate(over="ignore"):
                    marks = marks.astype(stored.dtype) if stored.dtype.kind == "f" else marks
                heights[np.isin(stored, marks)] = np.nan
    scaled = heights * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    limits = {name: attributes[name] for name in ("valid_min", "valid_max") if name in attributes}
    if "valid_range" in attributes:
        limits["valid_min"], limits["valid_max"] = attributes["valid_range"]
    for name, limit in limits.items():
        # A limit is for the packed numbers, unless its type shows that it is for the heights.
        is_unpacked = stored.dtype.kind != "f" and np.asarray(limit).dtype.kind == "f"
        values = scaled if is_unpacked else heights
        scaled[values < limit if name == "valid_min" else values > limit] = np.nan
    return scaled
