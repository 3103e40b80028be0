"""Instruments' own formats, read whole by SurfaceTopography or Gwyddion in a child process.

Importing SurfaceTopography starts MPI, and takes seconds. In a child it does neither to the run's
processes, and a reader that crashes or loops on a damaged file cannot take the run with it.
"""

import importlib.util
import json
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
from parss.parallel.world import World
from parss.scans.coordinates import line_profile
from parss.scans.gwyddion import open_gwy
from parss.scans.height_map import (
    VALUE_LIMIT,
    HeightMap,
    choose_channel,
    reading,
    require_small,
    valid_extent,
)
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


def open_instrument(path: Path, wanted: str | None, kind: str, world: World) -> HeightMap:
    """Collective: rank 0 reads the file for all. `kind` says what the file seems to be."""
    found = world.on_first(lambda: _ask_library(path, wanted, kind))
    place = "point {} of scan line {} (counted from 0)".format
    return HeightMap(path, axes="x along a scan line", place=place, **found)


def open_with_gwyddion(path: Path, wanted: str | None, kind: str) -> HeightMap:
    """Let an installed Gwyddion convert the file to .gwy, and read that."""
    if (program := shutil.which("gwyddion")) is None:
        raise InputError(
            f"{path} is {kind}, which parss reads through Gwyddion: install that, as with "
            "`apt install gwyddion`, or export the heights as .gsf, .npy or text"
        )
    require_small(path, "an instrument's file")
    with tempfile.TemporaryDirectory(prefix="parss-") as folder:
        converted = Path(folder, "converted.gwy")
        _run("Gwyddion", [program, f"--convert-to-gwy={converted}", str(path.absolute())], path)
        return open_gwy(path, wanted, converted)


def _run(name: str, command: list[str], path: Path) -> None:
    try:
        child = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=TIME_LIMIT
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{name} did not finish reading {path} in {TIME_LIMIT} s: it is damaged perhaps"
        ) from None
    if child.returncode:
        lines = child.stderr.decode(errors="replace").strip().splitlines()
        # Gwyddion ends by saying that it has nothing to write.
        causes = [line for line in lines if not line.startswith("Cannot write")]
        cause = (
            causes[-1].removeprefix(f"{path.absolute()}: ")
            if causes
            else f"status {child.returncode}"
        )
        raise InputError(f"{name} failed on {path}: {cause[:200]}")


def _ask_library(path: Path, wanted: str | None, kind: str) -> dict[str, Any]:
    if importlib.util.find_spec("SurfaceTopography") is None:
        raise InputError(
            f"{path} is {kind}. Instruments' formats need SurfaceTopography: {INSTALL}; "
            "or export the heights as .gsf, .npy or text"
        )
    require_small(path, "an instrument's file")
    with tempfile.TemporaryDirectory(prefix="parss-") as folder:
        Path(folder, "request.json").write_text(json.dumps([str(path), wanted, kind]))
        _run("SurfaceTopography", [sys.executable, "-c", _CHILD, folder, *sys.path], path)
        found = json.loads(Path(folder, "result.json").read_bytes())
        if "error" in found:
            raise InputError(found["error"])
        extent = found["extent"] and tuple(found["extent"])
        return found | {"extent": extent, "stored": np.load(Path(folder, "heights.npy"))}


def serve(folder: str) -> None:
    """In the child: read the file of the folder's request, and leave the result or error there."""
    name, wanted, kind = json.loads(Path(folder, "request.json").read_bytes())
    path = Path(name)
    try:
        with reading(path, "an instrument's file"):
            found = _read_channel(path, _open(path, kind, Path(folder)), wanted)
        np.save(Path(folder, "heights.npy"), found.pop("heights"))
    except InputError as error:
        found = {"error": str(error)}
    Path(folder, "result.json").write_text(json.dumps(found))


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


def _read_channel(path: Path, reader: Any, wanted: str | None) -> dict[str, Any]:
    """The fields of its `HeightMap`, with lengths and heights in metres where they have a unit."""
    maps = {channel.index: channel for channel in reader.channels if channel.dim == 2}
    if reader.channels and not maps:
        raise line_profile(path, f"this {reader.name()} file has heights along one axis")
    titles = {index: str(channel.name) for index, channel in maps.items()}
    lengths = {index for index, channel in maps.items() if conversion(_units(channel)[1], "m")}
    name, index = choose_channel(path, titles, wanted, lengths)
    channel = maps[index]
    if np.prod(channel.nb_grid_pts, dtype=float) > VALUE_LIMIT:
        raise InputError(f"{name} in {path} has over {VALUE_LIMIT:,} values, which is the limit")
    topography = channel.topography(**{} if channel.physical_sizes else {"physical_sizes": (1, 1)})
    heights = np.ma.filled(topography.heights().astype(np.float64), np.nan)
    extent_unit, height_unit = _units(channel)
    across, up = conversion(extent_unit, "m"), conversion(height_unit, "m")
    sides = [side * (across or 1) for side in channel.physical_sizes or (0, 0)]
    if reader.format() == "nms" and "dx_mm" in channel.info["raw_metadata"]:
        sides = [side * 1e-6 for side in sides]  # The library takes NanoFocus's nm for mm.
    return {
        "heights": heights * (up or 1),
        "description": f"{reader.name()}, channel {name}",
        "extent": valid_extent(*sides),
        "extent_unit": "m" if across else extent_unit,
        "height_unit": "m" if up else height_unit or "unknown units" * bool(extent_unit),
    }


def _units(channel: Any) -> tuple[str, str]:
    """The units of the sides and of the values. Some readers give the two as a pair."""
    lateral, data = channel.unit, channel.data_unit
    if isinstance(lateral, str) and length_symbol(lateral) and length_symbol(str(data)):
        return lateral, lateral  # The library has converted the heights, whatever it calls them.
    lateral = lateral[0] if isinstance(lateral, tuple) else lateral
    data = data[1] if isinstance(data, tuple) else data
    return lateral or "", data or ""
