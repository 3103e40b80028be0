"""Instruments' own formats, read whole by SurfaceTopography or Gwyddion in a child process.

Importing SurfaceTopography starts MPI, and takes seconds. In a child it does neither to the run's
processes, and a reader that crashes or loops on a damaged file cannot take the run with it.
"""

import importlib.util
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.scans.coordinates import line_profile
from parss.scans.gwyddion import open_gwy
from parss.scans.height_map import HeightMap, choose_channel, reading, require_in_memory
from parss.text import glimpse, is_text, read_text
from parss.units import conversion, length_symbol

INSTALL = "python -m pip install 'parss[scans]' (in a checkout, '.[scans]')"
TIME_LIMIT = 300  # seconds

# With mpi4py hidden, the library falls back on its own stand-in for MPI.
_CHILD = (
    "import sys; sys.path[:] = sys.argv[2:]; sys.modules['mpi4py'] = None; "
    "from parss.scans.instruments import serve; serve(sys.argv[1])"
)
# Text that is no plain table, by the words that begin it.
_MARKED_TEXT = {"aISO-1.0": "an ISO 25178-71 file", "Wyko ASCII Data": "a Wyko ASCII file"}
_TEXT_MARK = re.compile(rf"^[ \t]*({'|'.join(map(re.escape, _MARKED_TEXT))})", re.MULTILINE)
_OUR_OWN = ("xyz", "asc", "mat", "nc", "h5", "npy", "gwy")  # read without the library
_UNMARKED = ("hgt", "nms")  # These would take any file of a fitting size.
_NANONIS, _GXSM = "a Nanonis scan", "a GXSM scan"
_GXSM_HEIGHTS = (None, "FloatField", "H")  # Any other dataset is read as plain netCDF.


def stm_kind(start: bytes, wanted: str | None) -> str:
    """What kind of file this is, if only Gwyddion reads it."""
    if start.startswith(b":NANONIS_VERSION:"):
        return _NANONIS
    # GXSM writes netCDF, with the scale of the heights in a variable of its own.
    has_names = all(word in start for word in (b"dimx", b"rangex", b"dz"))
    return _GXSM * (
        start.startswith((b"CDF", b"\x89HDF")) and has_names and wanted in _GXSM_HEIGHTS
    )


def instrument_kind(path: Path, start: bytes) -> str:
    """What kind of file this is, if it may be an instrument's own. Empty for plain text."""
    if start.startswith(b"PK\x03\x04"):
        if not zipfile.is_zipfile(path):
            raise InputError(f"{path} is a zip archive, such as .npz or .x3p, and is cut short")
        return "a zip archive, such as .npz, .x3p or .xlsx"
    if start.startswith((b"II*\0", b"MM\0*")):
        return "an image in TIFF"
    if glimpse(start).startswith("fileformat = bcr"):  # In UTF-16 its heights pass for text.
        return "a BCR file"
    if not is_text(start):
        return "binary, after a header of text" if is_text(start[:256]) else "binary"
    mark = _TEXT_MARK.search(glimpse(start))
    return _MARKED_TEXT[mark[1]] if mark else ""


def open_instrument(path: Path, wanted: str | None, kind: str) -> HeightMap:
    """`kind` says what the file seems to be."""
    other_way = "or export the heights as .gsf, .npy or text"
    with tempfile.TemporaryDirectory(prefix="parss-") as folder:
        if kind in (_NANONIS, _GXSM):
            if not shutil.which("gwyddion"):
                how = "install that, as with `apt install gwyddion`"
                raise InputError(f"{path} is {kind}, which needs Gwyddion: {how}, {other_way}")
            converted = Path(folder, "converted.gwy")
            _run("Gwyddion", ["gwyddion", f"--convert-to-gwy={converted}", path.absolute()], path)
            return open_gwy(path, wanted if kind == _NANONIS else None, converted)
        if not importlib.util.find_spec("SurfaceTopography"):
            need = "Instruments' formats need SurfaceTopography"
            raise InputError(f"{path} is {kind}. {need}: {INSTALL}; {other_way}")
        Path(folder, "request").write_bytes(pickle.dumps((path, wanted, kind)))
        _run("SurfaceTopography", [sys.executable, "-c", _CHILD, folder, *sys.path], path)
        found: HeightMap | InputError = pickle.loads(Path(folder, "result").read_bytes())
    if isinstance(found, InputError):
        raise found
    return found


def _run(name: str, command: list[str | Path], path: Path) -> None:
    try:
        child = subprocess.run(command, input=b"", capture_output=True, timeout=TIME_LIMIT)
    except subprocess.TimeoutExpired:
        raise InputError(f"{name} did not finish reading {path} in {TIME_LIMIT} s") from None
    if child.returncode:
        lines = [f"status {child.returncode}", *child.stderr.decode(errors="replace").splitlines()]
        # Gwyddion ends by saying that it has nothing to write.
        *_, cause = (line for line in lines if line.strip() and not line.startswith("Cannot write"))
        raise InputError(f"{name} failed on {path}: {cause.split(f'{path}: ')[-1][:200]}")


def serve(folder: str) -> None:
    """In the child: read the file of the folder's request, and leave the result or error there."""
    path, wanted, kind = pickle.loads(Path(folder, "request").read_bytes())
    try:
        with reading(path, "an instrument's file"):
            result = pickle.dumps(_read_channel(path, _open(path, kind, Path(folder)), wanted))
    except InputError as error:
        result = pickle.dumps(error)
    Path(folder, "result").write_bytes(result)


def _open(path: Path, kind: str, scratch: Path) -> Any:
    """The first reader that takes the file."""
    from SurfaceTopography.Exceptions import FileFormatMismatch
    from SurfaceTopography.IO import MagicMatch, readers

    content, suffix = path.read_bytes(), path.suffix.lower().lstrip(".")
    skipped, file = set(_OUR_OWN), path.resolve()
    text = read_text(path) if kind in _MARKED_TEXT.values() else ""
    if mark := _TEXT_MARK.search(text):
        # The library expects plain ASCII that starts with the format's mark.
        content, file = text[mark.start(1) :].encode("ascii", "replace"), scratch / "plain.txt"
        file.write_bytes(content)
        skipped -= {"asc"} if content.startswith(b"Wyko") else set()
    damage = ""
    for reader in readers:
        is_named = suffix in reader.file_extensions()
        match = reader.can_read(content[:512])
        needs_name = reader.format() in _UNMARKED
        if reader.format() in skipped or match == MagicMatch.NO or (needs_name and not is_named):
            continue
        try:
            return reader(str(file))
        except Exception as error:
            if (is_named or match == MagicMatch.YES) and not isinstance(error, FileFormatMismatch):
                cause = " ".join(str(error).split())[:200]
                cause = re.sub(r"[^ -~]", "?", cause) or type(error).__name__
                damage = damage or f" (as {reader.name()} it is damaged: {cause})"
    raise InputError(
        f"{path} is {kind}, and in no format that parss reads{damage}: export its heights "
        "as .gsf, .npy or text, from the instrument's software or Gwyddion"
    )


def _read_channel(path: Path, reader: Any, wanted: str | None) -> HeightMap:
    """The channel's map, with lengths and heights in metres where they have a unit."""
    maps = {channel.index: channel for channel in reader.channels if channel.dim == 2}
    if reader.channels and not maps:
        raise line_profile(path, f"this {reader.name()} file has heights along one axis")
    titles = {index: str(channel.name) for index, channel in maps.items()}
    lengths = {index for index, channel in maps.items() if conversion(_units(channel)[1], "m")}
    name, index = choose_channel(path, titles, wanted, lengths)
    channel = maps[index]
    require_in_memory(f"{name} in {path} has", np.prod(channel.nb_grid_pts, dtype=float))
    topography = channel.topography(**{} if channel.physical_sizes else {"physical_sizes": (1, 1)})
    heights = np.ma.filled(topography.heights().astype(np.float64), np.nan)
    extent_unit, height_unit = _units(channel)
    across, up = conversion(extent_unit, "m"), conversion(height_unit, "m")
    sides = [side * (across or 1) for side in channel.physical_sizes or (0, 0)]
    if reader.format() == "nms" and "dx_mm" in channel.info["raw_metadata"]:
        sides = [side * 1e-6 for side in sides]  # The library takes NanoFocus's nm for mm.
    height_unit = "m" if up else height_unit or "unknown units" * bool(extent_unit)
    title = f"{reader.name()}, channel {name}"
    place = "point {} of scan line {} (counted from 0)".format
    found = HeightMap(path, heights * (up or 1), title, "x along a scan line", place=place)
    return found.sized(sides, "m" if across else extent_unit, height_unit)


def _units(channel: Any) -> tuple[str, str]:
    """The units of the sides and of the values. Some readers give the two as a pair."""
    lateral, data = channel.unit, channel.data_unit
    if isinstance(lateral, str) and length_symbol(lateral) and length_symbol(str(data)):
        return lateral, lateral  # The library has converted the heights, whatever it calls them.
    lateral = lateral[0] if isinstance(lateral, tuple) else lateral
    data = data[1] if isinstance(data, tuple) else data
    return lateral or "", data or ""
