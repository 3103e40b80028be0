"""HDF5 and netCDF files, read in parts, whose attributes give axes, units, packing and holes.

Snapshots, MATLAB v7.3 and netCDF-4 are all HDF5. SciPy reads classic netCDF.
"""

import contextlib
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from parss.errors import InputError
from parss.scans.arrays import MATLAB_AXES, MATLAB_NUMBERS
from parss.scans.height_map import HeightMap, LazyArray, choose, reading, valid_extent
from parss.storage.hdf5 import MALFORMED, open_to_read
from parss.storage.snapshot import open_snapshot
from parss.units import conversion, length_symbol

Attributes = Mapping[str, Any]
_HOLE_NAMES = ("fillvalue", "missingvalue", "nodata", "nodatavalue")


class Axis(NamedTuple):
    """A dimension of an array, and its coordinates if the file has any."""

    name: str
    coordinates: np.ndarray | None = None
    unit: str = ""

    @property
    def side(self) -> float | None:
        """The length that evenly spaced coordinates cover."""
        if self.coordinates is None or self.coordinates.dtype.kind not in "fiu":
            return None
        steps = np.diff(self.coordinates.astype(np.float64))
        even = np.allclose(steps, steps.mean(), rtol=0.05, atol=0)
        return abs(float(steps.mean())) * len(self.coordinates) if even else None


def open_hdf5(path: Path, wanted: str | None) -> HeightMap:
    kind = written_as(path)
    if kind == "checkpoint":
        raise InputError(f"{path} is a checkpoint: use --resume, or start from a snapshot")
    snapshot = open_snapshot(path) if kind == "snapshot" else None
    with reading(path, "HDF5"), contextlib.ExitStack() as closing:
        file = closing.enter_context(open_to_read(path))
        names = _matrices(file)
        wanted = wanted.lstrip("/") if wanted else "phi" if snapshot else None
        if wanted and wanted.replace(".", "/") in names and wanted not in names:
            wanted = wanted.replace(".", "/")  # a field of a MATLAB struct
        name = choose(path, names, wanted, "2D array of real numbers")
        dataset = file[name]
        attributes = dataset.attrs
        axes = [_axis(axis, cells) for axis, cells in zip(dataset.dims, dataset.shape, strict=True)]
        stored = LazyArray(dataset.shape, lambda *window: _unpacked(dataset[window], attributes))
        # The file stays open while it is in use, so a virtual dataset's sources are checked once.
        weakref.finalize(stored, closing.pop_all().close)
        found = _labelled(path, stored, "HDF5 dataset", name, axes, attributes)
        if snapshot:
            return replace(
                found,
                description=f"snapshot of time {snapshot.time:g}",
                extent=valid_extent(*snapshot.length),
                snapshot=snapshot,
                epsilon=float(file.attrs.get("epsilon", 0)),
            )
    if "MATLAB_class" not in attributes:
        return found
    variable = name.replace("/", ".")
    return replace(
        found,
        description=f"MATLAB v7.3 variable {variable}",
        axes=MATLAB_AXES,
        rows_are_y=True,
        place=lambda y, x: f"{variable}({x + 1}, {y + 1})",
    )


def open_netcdf(path: Path, wanted: str | None) -> HeightMap:
    with reading(path, "netCDF"), _variables(path) as variables:
        names = [name for name, variable in variables.items() if _is_matrix(variable.data)]
        name = choose(path, names, wanted, "2D array of real numbers")
        # SciPy lists a variable's attributes nowhere else.
        shape, attributes = variables[name].shape, vars(variables[name])["_attributes"]
        axes = [Axis(dimension) for dimension in variables[name].dimensions]
        for index, axis in enumerate(axes):
            if (scale := variables.get(axis.name)) and scale.dimensions == (axis.name,):
                unit = _unit(vars(scale)["_attributes"])
                axes[index] = Axis(axis.name, np.array(scale.data), unit)

    def window(rows: slice, columns: slice) -> np.ndarray:
        with _variables(path) as variables:
            return _unpacked(np.array(variables[name].data[rows, columns]), attributes)

    return _labelled(path, LazyArray(shape, window), "netCDF variable", name, axes, attributes)


def _labelled(
    path: Path, stored: LazyArray, kind: str, name: str, axes: list[Axis], attributes: Attributes
) -> HeightMap:
    """The map of an array whose axes may have names and coordinates."""
    rows_are_y = [axis.name.lower() for axis in axes] == ["y", "x"]
    x, y = axes[::-1] if rows_are_y else axes
    return HeightMap(
        path,
        stored,
        f"{kind} {name}",
        f"indexed [{'y, x' if rows_are_y else 'x, y'}]",
        rows_are_y,
        place=lambda row, column: f"{name}[{row}, {column}]",
        extent=valid_extent(x.side, y.side and y.side * (conversion(y.unit, x.unit) or 1)),
        extent_unit=x.unit,
        height_unit=_unit(attributes),
    )


def written_as(path: Path) -> str:
    """`snapshot` or `checkpoint` for a readable file of parss's own, and otherwise nothing."""
    try:
        with open_to_read(path) as file:
            if "format_version" not in file.attrs:
                return ""
            if "phi" in file and {"length", "step"} <= set(file.attrs):
                return "snapshot"
            return "checkpoint" if "checksum" in file.attrs else ""
    except MALFORMED:
        return ""


def _is_matrix(array: Any) -> bool:
    return array.dtype.kind in "fiu" and array.ndim == 2 and min(array.shape) > 1


def _matrices(file: h5py.File) -> list[str]:
    names = []

    def visit(name: str, item: h5py.HLObject) -> None:
        # MATLAB keeps its own groups under #, and stores text and truth values as integers.
        is_numeric = _text(item.attrs.get("MATLAB_class", "double")) in MATLAB_NUMBERS
        if isinstance(item, h5py.Dataset) and _is_matrix(item) and is_numeric and name[0] != "#":
            names.append(name)

    file.visititems(visit)
    return names


def _axis(dimension: Any, cells: int) -> Axis:
    """An HDF5 dimension, named by its label or else by its dimension scale."""
    if not len(dimension):
        return Axis(dimension.label)
    scale = dimension[0]
    name = dimension.label or scale.name.rpartition("/")[2]
    return Axis(name, scale[:] if scale.shape == (cells,) else None, _unit(scale.attrs))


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
    """The heights that packed numbers stand for, with NaN in the holes."""
    heights = stored.astype(np.float64)
    if stored.dtype.kind == "i" and _text(attributes.get("_Unsigned", "")).lower() == "true":
        heights %= 2.0 ** (8 * stored.itemsize)  # Classic netCDF has no unsigned types.
    for name in attributes:
        if "".join(filter(str.isalpha, name.lower())) in _HOLE_NAMES:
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
