"""Bare arrays: NumPy's .npy, read in parts, and MATLAB's .mat before v7.3, which is HDF5."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from parss.errors import InputError
from parss.scans.height_map import (
    BINARY_LIMIT,
    VALUE_LIMIT,
    HeightMap,
    LazyArray,
    choose,
    reading,
    require_small,
)

MATLAB_AXES = "indexed (x, y), as from ndgrid"
MATLAB_NUMBERS = {"double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def open_npy(path: Path) -> HeightMap:
    with reading(path, "NumPy array"):
        array = _memory_map(path)
    _require_real(path, array)
    by_columns = array.ndim == 2 and min(array.shape) > 1 and np.isfortran(array)

    def window(rows: slice, columns: slice) -> np.ndarray:
        # A mapping that stayed open would keep every page it had touched resident.
        mapped = _memory_map(path)
        return np.array((mapped.T if by_columns else mapped)[rows, columns])

    stored = LazyArray(array.shape[::-1] if by_columns else array.shape, window)
    place = "[{1}, {0}]" if by_columns else "[{0}, {1}]"
    return HeightMap(path, stored, "NumPy array", rows_are_y=by_columns, place=place.format)


def _memory_map(path: Path) -> np.ndarray:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "Python objects" in str(error):
            raise InputError(
                f"{path} holds pickled Python objects, which parss never loads: "
                "save an array of numbers"
            ) from None
        if "greater than file size" in str(error):
            raise InputError(f"{path} is truncated: it is shorter than its header says") from None
        raise


def open_mat(path: Path, wanted: str | None) -> HeightMap:
    from scipy.io import loadmat, whosmat

    require_small(path, "a .mat file before v7.3")
    with reading(path, "MATLAB"), path.open("rb") as file:
        variables = whosmat(file)
        sizes = {
            name: int(shape[0]) * int(shape[1])
            for name, shape, kind in variables
            if kind in MATLAB_NUMBERS and len(shape) == 2 and min(shape) > 1
        }
        inner: dict[str, np.ndarray] = {}
        # A matrix at the top comes before any in a struct or a cell, which must be read to be seen.
        if not sizes or (wanted is not None and wanted not in sizes):
            holders = [name for name, _, kind in variables if kind in ("struct", "cell")]
            _require_small_unpacked(path, file, holders)
            loaded = loadmat(file, variable_names=holders) if holders else {}
            inner = dict(found for name in holders for found in _matrices(name, loaded[name]))
        sizes |= {name: matrix.size for name, matrix in inner.items()}
        name = choose(path, sorted(sizes, key=lambda name: -sizes[name]), wanted, "numeric matrix")
        if sizes[name] > VALUE_LIMIT:
            raise InputError(
                f"{name} in {path} has {sizes[name]:,} values, and the limit is {VALUE_LIMIT:,}: "
                "save it with -v7.3, which is read in parts"
            )
        heights = inner[name] if name in inner else loadmat(file, variable_names=[name])[name]
        _require_real(path, heights)
    description = f"MATLAB variable {name}"
    return HeightMap(
        path, heights, description, MATLAB_AXES, place=lambda x, y: f"{name}({x + 1}, {y + 1})"
    )


def _require_small_unpacked(path: Path, file: BinaryIO, names: list[str]) -> None:
    """Limit structs and cells, whose shapes say nothing of their size, by what they unpack to."""
    from scipy.io.matlab import varmats_from_mat

    wanted, total = set(names), 0
    for name, variable in varmats_from_mat(file) if names else ():
        # After the header come a type (15 if compressed) and a size, and inside it the same two.
        content = variable.getvalue()
        order: Literal["little", "big"] = "little" if content[126:128] == b"IM" else "big"
        if name in wanted and int.from_bytes(content[128:132], order) == 15:
            total += int.from_bytes(zlib.decompressobj().decompress(content[136:], 8)[4:], order)
    if total > BINARY_LIMIT:
        raise InputError(
            f"the structs and cells of {path} unpack to over {BINARY_LIMIT >> 20} MiB, which is "
            "the limit: save it with -v7.3, which is read in parts"
        )


def _matrices(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    """The matrices at any depth of a struct or a cell, by the names that MATLAB gives them."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for index, record in enumerate(value.ravel("F"), start=1):
            prefix = name if value.size == 1 else f"{name}({index})"
            for field in value.dtype.names:
                yield from _matrices(f"{prefix}.{field}", record[field])
    elif value.dtype.kind == "O":
        for index, item in enumerate(value.ravel("F"), start=1):
            yield from _matrices(f"{name}{{{index}}}", item)
    elif value.dtype.kind in "fiuc" and value.ndim == 2 and min(value.shape) > 1:
        yield name, value


def _require_real(path: Path, array: np.ndarray) -> None:
    if array.dtype.kind not in "fiu":
        raise InputError(f"{path} holds values of type {array.dtype}: heights must be real numbers")
