"""Finding the reader for a file: by its signature, or by its name if it has none."""

import os
import stat
from pathlib import Path

from parss.errors import InputError
from parss.grid import STRIP_CELLS
from parss.parallel.world import World
from parss.scans.arrays import open_mat, open_npy
from parss.scans.coordinates import fills_a_grid, refuse_profile, starts_with_axes
from parss.scans.datasets import open_hdf5, open_netcdf
from parss.scans.gwyddion import open_gsf, open_gwy
from parss.scans.height_map import MEBIBYTE, HeightMap, refuse_dataset
from parss.scans.instruments import instrument_kind, open_instrument, open_with_gwyddion
from parss.scans.text.reader import open_text
from parss.settings.initial import BUILT_IN_SURFACES
from parss.text import is_text, nearest, typed_path

LONGEST_HEADER = MEBIBYTE  # of text, before an instrument's binary heights

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # after a user block, such as MATLAB's header
_BINARY_SUFFIXES = (".npy", ".h5", ".hdf5", ".gsf", ".gwy", ".nc")
_GXSM_FIELDS = ("FloatField", "H")
_REFUSED = {
    (b"\x1f\x8b", b"\xfd7zXZ", b"BZh"): "compressed: unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which parss never loads",
    (b"\x89PNG", b"\xff\xd8\xff"): "an image: export its heights as .gsf",
    (b"CDF\x05",): "netCDF of the 64-bit data kind: convert it with `nccopy -k nc4`",
}


def open_height_map(
    name: str | os.PathLike[str],
    world: World,
    *,
    dataset: str | None = None,
    decimal: str | None = None,
    fill_voids: bool = False,
) -> HeightMap:
    """Open a file of any format. Collective. `fill_voids` lets a text file have empty cells."""
    path = typed_path(name)
    with world.together():
        start = _first_bytes(path)
        if not (stm := _stm_kind(start, dataset)):
            if source := _open_binary(path, start, dataset):
                _refuse_coordinates(source)
                return source
            if not (kind := instrument_kind(path, start)):
                return open_text(path, dataset, decimal, fill_voids)
    if stm:
        channel = None if dataset in _GXSM_FIELDS else dataset
        return world.on_first(lambda: open_with_gwyddion(path, channel, stm))
    return open_instrument(path, dataset, kind, world)


def _stm_kind(start: bytes, dataset: str | None) -> str:
    """What kind of file this is, if only Gwyddion reads it."""
    if start.startswith(b":NANONIS_VERSION:"):
        return "a Nanonis scan"
    # GXSM writes netCDF, with the scale of the heights in a variable of its own.
    is_netcdf = start.startswith((b"CDF", _HDF5_SIGNATURE))
    is_gxsm = is_netcdf and all(word in start for word in (b"dimx", b"rangex", b"dz"))
    return "a GXSM scan" if is_gxsm and dataset in (None, *_GXSM_FIELDS) else ""


def _open_binary(path: Path, start: bytes, dataset: str | None) -> HeightMap | None:
    """The map, if the file has a binary format that a plain installation reads."""
    if start.startswith(b"GWYP"):
        return open_gwy(path, dataset)
    if any(start.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        # Zygo's .datx is HDF5, with its units in a layout of its own. A dataset's path still works.
        is_zygo = path.suffix.lower() == ".datx" and "/" not in (dataset or "")
        return None if is_zygo else open_hdf5(path, dataset)
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return open_netcdf(path, dataset)
    # MATLAB's version 4 has no signature, and `save -ascii` writes text under the same suffix.
    if (start.startswith(b"MATLAB") or path.suffix.lower() == ".mat") and not is_text(start):
        return open_mat(path, dataset)
    for signature, reader in ((b"\x93NUMPY", open_npy), (b"Gwyddion Simple Field", open_gsf)):
        if start.startswith(signature):
            refuse_dataset(path, dataset)
            return reader(path)
    for signatures, what in _REFUSED.items():
        if start.startswith(signatures):
            raise InputError(f"{path} is {what}")
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(f"{path} does not begin as a {path.suffix} file does: damaged or misnamed")
    return None


def _refuse_coordinates(source: HeightMap) -> None:
    """Refuse an array that has coordinates in its margins or, if narrow, beside its heights."""
    rows, columns = source.stored.shape
    if source.snapshot or source.extent:
        return
    if starts_with_axes(
        source.read_with_voids(slice(0, min(rows, 64)), slice(0, min(columns, 64)))
    ):
        raise InputError(
            f"{source.path} has coordinates in its first row and column: save the heights alone"
        )
    if min(rows, columns) > 3 or rows * columns > STRIP_CELLS:
        return
    values = source.read_with_voids(slice(0, rows))
    refuse_profile(source.path, values)
    points = values if columns == 3 else values.T
    if points.shape[1] == 3 and len(points) >= 9 and fills_a_grid(points):
        raise InputError(
            f"{source.path} holds points x, y and z, not a matrix of heights: "
            "save them as text, or reshape z to [x, y]"
        )


def _first_bytes(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            snapshots = sorted(path.glob("snapshots/*.h5"))
            hint = f", such as {snapshots[-1]}" if snapshots else ""
            raise InputError(f"initial {path} is a folder: name a file{hint}")
        if not stat.S_ISREG(mode):
            raise InputError(f"initial {path} is a pipe or device: every rank must read a file")
        with path.open("rb") as file:
            start = file.read(LONGEST_HEADER)
    except (FileNotFoundError, NotADirectoryError):
        neighbours = [str(other) for other in path.parent.glob("*.*")]
        hint = nearest(str(path).lower(), BUILT_IN_SURFACES) if not path.suffix else ""
        raise InputError(
            f"initial {path} is neither a file nor one of {', '.join(BUILT_IN_SURFACES)}"
            f"{hint or nearest(str(path), neighbours, cutoff=0.9)}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not start:
        raise InputError(f"{path} is empty")
    return start
