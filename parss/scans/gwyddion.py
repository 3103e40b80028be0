"""Gwyddion's .gsf and .gwy, read whole by the gsffile and gwyfile packages."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.scans.height_map import (
    IMAGE_AXES,
    HeightMap,
    channel_names,
    choose,
    reading,
    require_small,
    valid_extent,
)

_IMAGE: dict[str, Any] = {
    "axes": IMAGE_AXES,
    "rows_are_y": True,
    "place": "row {}, column {} (counted from 0)".format,
}


def open_gsf(path: Path) -> HeightMap:
    from gsffile import read_gsf

    require_small(path, "a .gsf file")
    with reading(path, "Gwyddion Simple Field"):
        heights, header = read_gsf(path)
    return HeightMap(
        path,
        heights,
        "Gwyddion Simple Field",
        extent=valid_extent(header.get("XReal"), header.get("YReal")),
        extent_unit=header.get("XYUnits", ""),
        height_unit=header.get("ZUnits", ""),
        **_IMAGE,
    )


def open_gwy(path: Path, wanted: str | None) -> HeightMap:
    from gwyfile.objects import GwyObject

    require_small(path, "a .gwy file")
    with reading(path, "Gwyddion"):
        content = path.read_bytes().removeprefix(b"GWYP")
        name, _, rest = content[:256].partition(b"\0")
        if len(rest) < 4 or len(content) < len(name) + 5 + int.from_bytes(rest[:4], "little"):
            raise InputError(f"{path} is truncated: it is shorter than its header says")
        container = GwyObject.frombuffer(_StrictBytes(content))
        numbers = [int(key[1:-5]) for key in container if re.fullmatch(r"/\d+/data", key)]
        channels = channel_names({n: str(container.get(f"/{n}/data/title", n)) for n in numbers})
        title = choose(path, list(channels), wanted, "channel")
        field, mask = (container.get(f"/{channels[title]}/{part}") for part in ("data", "mask"))
        # Where an instrument gave no height, Gwyddion invents one and masks it.
        masked = 0 if mask is None else np.count_nonzero(mask.data)
        warning = f"{path} masks {masked} of its cells: their heights are used all the same"
        return HeightMap(
            path,
            field.data,
            f"Gwyddion channel {title}",
            extent=valid_extent(field.xreal, field.yreal),
            extent_unit=field.get("si_unit_xy", {}).get("unitstr", ""),
            height_unit=field.get("si_unit_z", {}).get("unitstr", ""),
            warnings=[warning] if masked else [],
            **_IMAGE,
        )


class _StrictBytes(bytes):
    """gwyfile loops for ever when it does not find the end of a text, so make that an error."""

    find = bytes.index

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        return _StrictBytes(part) if isinstance(key, slice) else part
