"""The child process of instruments.py, and the only place that imports SurfaceTopography."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from SurfaceTopography.Exceptions import FileFormatMismatch
from SurfaceTopography.IO import MagicMatch, readers

from parss.errors import InputError
from parss.scans.coordinates import line_profile
from parss.scans.formats import TEXT_MARK
from parss.scans.height_map import channel_names, choose, reading, valid_extent
from parss.text import is_text, read_text
from parss.units import conversion

_OUR_OWN = ("xyz", "asc", "mat", "nc", "h5", "npy", "gwy")  # read without the library
_UNMARKED = ("hgt", "nms")  # These would take any file of a fitting size.


def serve(folder: str) -> None:
    """Read the file that the folder's request names, and leave the result or the error there."""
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
    content, suffix = path.read_bytes(), path.suffix.lower().lstrip(".")
    skipped, file = set(_OUR_OWN), path.resolve()
    text = read_text(path, any_code_page=True) if is_text(content) else ""
    if mark := TEXT_MARK.search(text):
        # The library expects plain ASCII that starts with the format's mark.
        content, file = text[mark.start(1) :].encode("ascii", "replace"), scratch / "plain.txt"
        file.write_bytes(content)
        skipped -= {"asc"} if content.startswith(b"Wyko") else set()
    damage = ""
    for reader in readers:
        is_named = suffix in reader.file_extensions()
        match = reader.can_read(content[:512])
        if reader.format() in skipped or match == MagicMatch.NO:
            continue
        if reader.format() in _UNMARKED and not is_named:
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
    numbers = channel_names({index: str(channel.name) for index, channel in maps.items()})
    channels = {name: maps[index] for name, index in numbers.items()}
    lengths = [name for name, channel in channels.items() if conversion(_units(channel)[1], "m")]
    name = choose(
        path, lengths if lengths and wanted is None else list(channels), wanted, "channel"
    )
    channel = channels[name]
    topography = channel.topography(**{} if channel.physical_sizes else {"physical_sizes": (1, 1)})
    heights = np.ma.filled(topography.heights().astype(np.float64), np.nan)
    extent_unit, height_unit = _units(channel)
    across, up = conversion(extent_unit, "m"), conversion(height_unit, "m")
    sides = [side * (across or 1) for side in channel.physical_sizes or (0, 0)]
    return {
        "heights": heights * (up or 1),
        "description": f"{reader.name()}, channel {name}",
        "extent": valid_extent(*sides),
        "extent_unit": "m" if across else extent_unit,
        "height_unit": "m" if up else height_unit or "unknown units" * bool(extent_unit),
    }


def _units(channel: Any) -> tuple[str, str]:
    """Of the sides and of the values. Some readers give the two as a pair."""
    lateral, data = channel.unit, channel.data_unit
    lateral = lateral[0] if isinstance(lateral, tuple) else lateral
    data = data[1] if isinstance(data, tuple) else data
    return lateral or "", data or ""
