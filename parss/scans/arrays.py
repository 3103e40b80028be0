"""Bare arrays: NumPy's .npy, read in parts, and MATLAB's .mat before v7.3, which is HDF5."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from parss.errors import InputError
from parss.scans.height_map import HeightMap, LazyArray, choose, reading, require_in_memory

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
MATLAB_NUMBERS = {"double", "single", *_INTEGERS}
_USE_V73 = "save it with -v7.3, which is read in parts"
_NUMPY_ERRORS = {
    "Python objects": "holds pickled Python objects, which parss never loads: save only numbers",
    "greater than file size": "is truncated: it is shorter than its header says",
}


def open_npy(path: Path, _wanted: str | None) -> HeightMap:
    with reading(path, "NumPy array"):
        try:
            array = np.load(path, mmap_mode="r")
        except ValueError as error:
            for words, cause in _NUMPY_ERRORS.items():
                if words in str(error):
                    raise InputError(f"{path} {cause}") from None
            raise
    _require_real(path, array)
    by_columns = array.ndim == 2 and min(array.shape) > 1 and np.isfortran(array)

    def window(rows: slice, columns: slice) -> np.ndarray:
        # A mapping that stayed open would keep every page it had touched resident.
        mapped = np.load(path, mmap_mode="r")
        return np.array((mapped.T if by_columns else mapped)[rows, columns])

    stored = LazyArray(array.shape[::-1] if by_columns else array.shape, window)
    place = "[{1}, {0}]" if by_columns else "[{0}, {1}]"
    return HeightMap(path, stored, "NumPy array", rows_are_y=by_columns, place=place.format)


def open_mat(path: Path, wanted: str | None) -> HeightMap:
    from scipy.io import loadmat, whosmat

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
            values = _unpacked(file, holders) // 8
            require_in_memory(f"the structs of {path} unpack to", values, _USE_V73)
            loaded = loadmat(file, variable_names=holders) if holders else {}
            inner = dict(found for name in holders for found in _matrices(name, loaded[name]))
        sizes |= {name: matrix.size for name, matrix in inner.items()}
        name = choose(path, sorted(sizes, key=lambda name: -sizes[name]), wanted, "numeric matrix")
        require_in_memory(f"{name} in {path} has", sizes[name], _USE_V73)
        heights = inner[name] if name in inner else loadmat(file, variable_names=[name])[name]
        _require_real(path, heights)
    return matlab_map(path, heights, name, is_hdf5=False)


def matlab_map(path: Path, stored: Any, name: str, *, is_hdf5: bool) -> HeightMap:
    """In HDF5, MATLAB stores a matrix transposed."""
    title = f"MATLAB {'v7.3 ' * is_hdf5}variable {name}"

    def place(*cell: int) -> str:
        return f"{name}{tuple(int(index) + 1 for index in (cell[::-1] if is_hdf5 else cell))}"

    return HeightMap(path, stored, title, "indexed (x, y), as from ndgrid", is_hdf5, place)


def _unpacked(file: BinaryIO, names: list[str]) -> int:
    """The bytes to which these structs and cells unpack. Their shapes say nothing of that."""
    from scipy.io.matlab import varmats_from_mat

    wanted, total = set(names), 0
    for name, variable in varmats_from_mat(file) if names else ():
        # After the header come a type (15 if compressed) and a size, and inside it the same two.
        content = variable.getvalue()
        order: Literal["little", "big"] = "little" if content[126:128] == b"IM" else "big"
        if name in wanted and int.from_bytes(content[128:132], order) == 15:
            total += int.from_bytes(zlib.decompressobj().decompress(content[136:], 8)[4:], order)
    return total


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
