"""Writing a snapshot for Gwyddion, NumPy or a spreadsheet, one strip at a time."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from parss.errors import InputError, RunError
from parss.grid import strips
from parss.storage.atomic import written_whole
from parss.storage.paths import is_present
from parss.storage.snapshot import Snapshot
from parss.units import METRES, Units

TEXT_DELIMITERS = {".txt": "\t", ".tsv": "\t", ".dat": "\t", ".asc": "\t", ".csv": ","}
LARGEST_GWY = 2**29 - 2**10  # cells: the format counts its bytes in 32 bits


def export(snapshot: Snapshot, units: Units, path: Path) -> None:
    """Write the heights in the format that the name's ending gives, whole or not at all."""
    ending = path.suffix.lower()
    writers = {".gsf": _write_gsf, ".gwy": _write_gwy, ".npy": _write_npy}
    if ending not in (known := [*writers, *TEXT_DELIMITERS]):
        raise InputError(f"the name {path} must end in one of {', '.join(known)}")
    if path.name == "series.csv" and is_present(path.with_name("config.toml")):
        raise InputError(f"{path} is the series of a run, which would be lost: choose another name")
    snapshot.verify()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as partial, partial.open("wb") as file:
            if ending in writers:
                writers[ending](file, snapshot, units)
            else:
                _write_text(file, snapshot, units, TEXT_DELIMITERS[ending])
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


def _image_rows(snapshot: Snapshot) -> Iterator[np.ndarray]:
    """Strips of the image that Gwyddion shows, in which x runs along a row."""
    for part in strips(*snapshot.shape[::-1]):
        yield np.asarray(snapshot.read(y=part).T, np.float64)


def _title(snapshot: Snapshot, units: Units) -> str:
    return f"Height at t = {units.time.format(snapshot.time, digits=6)}"


def _write_gsf(file: BinaryIO, snapshot: Snapshot, units: Units) -> None:
    width, height = (float(side * units.length.si) for side in snapshot.length)
    lines = [
        "Gwyddion Simple Field 1.0",
        *(f"XRes = {snapshot.shape[0]}", f"YRes = {snapshot.shape[1]}"),
        *(f"XReal = {width!r}", f"YReal = {height!r}"),
        # The reader of .gsf files for Python takes a second = for a mistake.
        f"Title = {_title(snapshot, units).replace(' = ', ' ')}",
        *["XYUnits = m"] * bool(units.length),
        *["ZUnits = m"] * bool(units.height),
    ]
    header = "".join(f"{line}\n" for line in lines).encode()
    file.write(header + bytes(4 - len(header) % 4))
    for rows in _image_rows(snapshot):
        file.write((rows * units.height.si).astype("<f4").tobytes())


def _write_gwy(file: BinaryIO, snapshot: Snapshot, units: Units) -> None:
    """gwyfile would need all the heights at once, so it writes only what comes before them."""
    from gwyfile.objects import GwySIUnit, serialize_component

    (n_x, n_y), cells = snapshot.shape, snapshot.shape[0] * snapshot.shape[1]
    if cells > LARGEST_GWY:
        raise InputError(f"a .gwy file holds at most {LARGEST_GWY:,} cells: export .gsf instead")

    def object_of(kind: bytes, start: bytes) -> bytes:
        """The start of an object that ends with the heights."""
        return kind + b"\0" + struct.pack("<I", len(start) + 8 * cells) + start

    items = {
        "xres": n_x,
        "yres": n_y,
        "xreal": float(snapshot.length[0] * units.length.si),
        "yreal": float(snapshot.length[1] * units.length.si),
        "si_unit_xy": GwySIUnit(unitstr="m" if units.length else ""),
        "si_unit_z": GwySIUnit(unitstr="m" if units.height else ""),
    }
    field = b"".join(serialize_component(name, value) for name, value in items.items())
    field = object_of(b"GwyDataField", field + b"data\0D" + struct.pack("<I", cells))
    title = serialize_component("/0/data/title", _title(snapshot, units))
    file.write(b"GWYP" + object_of(b"GwyContainer", title + b"/0/data\0o" + field))
    for rows in _image_rows(snapshot):
        file.write((rows * units.height.si).astype("<f8").tobytes())


def _write_npy(file: BinaryIO, snapshot: Snapshot, units: Units) -> None:
    header = {"descr": "<f8", "fortran_order": False, "shape": tuple(map(int, snapshot.shape))}
    np.lib.format.write_array_header_1_0(file, header)
    for part in strips(*snapshot.shape):
        file.write(snapshot.read(part).astype("<f8").tobytes())


def _write_text(file: BinaryIO, snapshot: Snapshot, units: Units, delimiter: str) -> None:
    """The stored numbers, under a header from which parss reads the extent and units again."""
    lines = [_title(snapshot, units).replace("Height", "Surface")]
    if units.length and delimiter != ",":
        # SPIP's ASCII format is in nanometres. Gwyddion opens it with no questions.
        across, up = (unit.si / METRES["nm"] for unit in (units.length, units.height))
        lines.insert(0, "File Format = ASCII")
        for axis, cells, side in zip("xy", snapshot.shape, snapshot.length, strict=True):
            lines += [f"{axis}-pixels = {cells}", f"{axis}-length = {side * across:.15g}"]
        lines += [f"Bit2nm = {up:.15g}", "Start of Data:"]
    else:
        width, height = (units.length.format(side, digits=15) for side in snapshot.length)
        lines += [f"Width: {width}", f"Height: {height}"]
        lines += [f"Height factor: {units.height}"] * bool(units.height)
    file.write("".join(f"# {line}\n" for line in lines).encode())
    for rows in _image_rows(snapshot):
        np.savetxt(file, rows, fmt="%.16e", delimiter=delimiter)
