"""Gwyddion's .gsf and .gwy, read whole by the gsffile and gwyfile packages."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.scans.height_map import HeightMap, choose_channel, image, reading
from parss.units import length_symbol


def open_gsf(path: Path, _wanted: str | None) -> HeightMap:
    from gsffile import read_gsf

    with reading(path, "Gwyddion Simple Field"):
        heights, header = read_gsf(path)
    sides = header.get("XReal"), header.get("YReal")
    units = header.get("XYUnits", ""), header.get("ZUnits", "")
    return image(path, heights, "Gwyddion Simple Field").sized(sides, *units)


def open_gwy(path: Path, wanted: str | None, converted: Path | None = None) -> HeightMap:
    """Open a .gwy file, or the one to which Gwyddion has `converted` the file at `path`."""
    from gwyfile.objects import GwyObject

    with reading(path, "Gwyddion"):
        content = (converted or path).read_bytes().removeprefix(b"GWYP")
        name, _, rest = content[:256].partition(b"\0")
        if len(rest) < 4 or len(content) < len(name) + 5 + int.from_bytes(rest[:4], "little"):
            raise InputError(f"{path} is truncated: it is shorter than its header says")
        container = GwyObject.frombuffer(np.frombuffer(content, np.uint8).view(_Buffer))
        numbers = [int(key[1:-5]) for key in container if re.fullmatch(r"/\d+/data", key)]
        titles = {n: str(container.get(f"/{n}/data/title", "")) for n in numbers}
        units = {n: _unit(container[f"/{n}/data"], "z") for n in numbers}
        # An STM records each line twice, and other signals beside the height.
        forward = {n for n in numbers if length_symbol(units[n]) and "(Backward)" not in titles[n]}
        title, number = choose_channel(path, titles, wanted, forward if converted else set())
        field, mask = (container.get(f"/{number}/{part}") for part in ("data", "mask"))
        # Where an instrument gave no height, Gwyddion invents one and masks it.
        heights = np.where(mask.data, np.nan, field.data) if mask and converted else field.data
        masked = 0 if mask is None or converted else np.count_nonzero(mask.data)
        warning = f"{path} masks {masked} of its cells: their heights are used all the same"
        found = image(path, heights, f"Gwyddion channel {title}", warnings=[warning] * bool(masked))
        return found.sized((field.xreal, field.yreal), _unit(field, "xy"), units[number])


def _unit(field: Any, axes: str) -> str:
    return str(field.get(f"si_unit_{axes}", {}).get("unitstr", ""))


class _Buffer(np.ndarray):
    """Bytes whose slices are not copies, and whose `find` raises if it finds nothing.

    Plain bytes make gwyfile take quadratic time, and loop for ever on a text without an end.
    """

    def find(self, wanted: bytes, start: int = 0) -> int:
        if not (match := re.compile(wanted).search(self.data, start)):
            raise ValueError("a text has no end")
        return match.start()

    def decode(self, encoding: str) -> str:
        return self.tobytes().decode(encoding)
