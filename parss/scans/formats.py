"""Finding the reader for a file: by its signature, or by its name if it has none."""

import stat
from collections.abc import Callable
from pathlib import Path

from parss.errors import InputError
from parss.grid import STRIP_CELLS
from parss.parallel.world import World
from parss.scans.arrays import open_mat, open_npy
from parss.scans.coordinates import fills_a_grid, refuse_profile, starts_with_axes
from parss.scans.datasets import open_hdf5, open_netcdf
from parss.scans.gwyddion import open_gsf, open_gwy
from parss.scans.height_map import BINARY_LIMIT, MEBIBYTE, TEXT_LIMIT, HeightMap, refuse_dataset
from parss.scans.instruments import instrument_kind, open_instrument, stm_kind
from parss.scans.text.reader import open_text
from parss.settings.initial import BUILT_IN_SURFACES
from parss.text import is_text, nearest, read_bytes, typed_path

Reader = Callable[[Path, str | None], HeightMap]

_READERS: dict[bytes | tuple[bytes, ...], Reader] = {
    b"GWYP": open_gwy,
    b"Gwyddion Simple Field": open_gsf,
    b"\x93NUMPY": open_npy,
    (b"CDF\x01", b"CDF\x02"): open_netcdf,
}
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # after a user block, such as MATLAB's header
_REFUSED = {
    (b"\x1f\x8b", b"\xfd7zXZ", b"BZh"): "compressed: unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which parss never loads",
    (b"\x89PNG", b"\xff\xd8\xff"): "an image: export its heights as .gsf",
    (b"CDF\x05",): "netCDF of the 64-bit data kind: convert it with `nccopy -k nc4`",
}


def open_height_map(
    name: str | Path, world: World, dataset: str | None, decimal: str | None, fill_voids: bool
) -> HeightMap:
    """Open a file of any format. Collective. `fill_voids` lets a text file have empty cells."""
    path = typed_path(name)
    with world.together():
        start = _first_bytes(path)
        stm = stm_kind(start, dataset)
        reader = None if stm else _binary_reader(path, start, dataset)
        instrument = "" if reader else stm or instrument_kind(path, start)
        size, limit = path.stat().st_size, BINARY_LIMIT if reader or instrument else TEXT_LIMIT
        if size > limit and reader not in (open_npy, open_hdf5, open_netcdf):
            raise InputError(
                f"{path} has {size / MEBIBYTE:.1f} MiB, and the limit for its format is "
                f"{limit // MEBIBYTE} MiB: convert it to .npy or HDF5, which are read in parts"
            )
        if reader:
            refuse_dataset(path, dataset if reader in (open_npy, open_gsf) else None)
            _refuse_coordinates(source := reader(path, dataset))
            return source
        if not instrument:
            return open_text(path, dataset, decimal, fill_voids)
    return world.on_first(lambda: open_instrument(path, dataset, instrument))


def _binary_reader(path: Path, start: bytes, dataset: str | None) -> Reader | None:
    """The reader, if the file has a binary format that a plain installation reads."""
    suffix = path.suffix.lower()
    for signatures, reader in _READERS.items():
        if start.startswith(signatures):
            return reader
    if any(start.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in _HDF5_OFFSETS):
        # Zygo's .datx is HDF5, with its units in a layout of its own. A dataset's path still works.
        return None if suffix == ".datx" and "/" not in (dataset or "") else open_hdf5
    # MATLAB's version 4 has no signature, and `save -ascii` writes text under the same suffix.
    if (start.startswith(b"MATLAB") or suffix == ".mat") and not is_text(start):
        return open_mat
    for signatures, what in _REFUSED.items():
        if start.startswith(signatures):
            raise InputError(f"{path} is {what}")
    if suffix in (".npy", ".h5", ".hdf5", ".gsf", ".gwy", ".nc"):
        raise InputError(f"{path} does not begin as a {path.suffix} file does: damaged or misnamed")
    return None


def _refuse_coordinates(source: HeightMap) -> None:
    """Refuse an array that has coordinates in its margins or, if narrow, beside its heights."""
    path, (rows, columns) = source.path, source.stored.shape
    if source.snapshot or source.extent:
        return
    if starts_with_axes(source.read_with_voids(slice(0, 64), slice(0, 64))):
        raise InputError(f"{path} has coordinates in its first row and column: save heights alone")
    if min(rows, columns) > 3 or rows * columns > STRIP_CELLS:
        return
    refuse_profile(path, values := source.read_with_voids(slice(0, rows)))
    points = values if columns == 3 else values.T
    if points.shape[1] == 3 and len(points) >= 9 and fills_a_grid(points):
        raise InputError(
            f"{path} holds points x, y and z, not a matrix of heights: "
            "save them as text, or reshape z to [x, y]"
        )


def _first_bytes(path: Path) -> bytes:
    """Enough to pass an instrument's header of text, and to reach its binary heights."""
    try:
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        neighbours = [str(other) for other in path.parent.glob("*.*")]
        hint = nearest(str(path).lower(), BUILT_IN_SURFACES) if not path.suffix else ""
        raise InputError(
            f"initial {path} is neither a file nor one of {', '.join(BUILT_IN_SURFACES)}"
            f"{hint or nearest(str(path), neighbours, cutoff=0.9)}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if stat.S_ISDIR(mode):
        last = max(path.glob("snapshots/*.h5"), default="")
        raise InputError(f"initial {path} is a folder: name a file{last and f', such as {last}'}")
    if not stat.S_ISREG(mode):
        raise InputError(f"initial {path} is a pipe or device: every rank must read a file")
    if not (start := read_bytes(path, MEBIBYTE)):
        raise InputError(f"{path} is empty")
    return start
