"""series.csv: one row of diagnostics for each recorded step."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from parss.errors import InputError

COLUMNS = (
    *("step", "time", "dt", "energy", "modified_energy", "roughness", "mean"),
    *("iterations", "total_iterations"),
)
_COUNTS = ("step", "iterations", "total_iterations")


def read_series(path: Path) -> dict[str, np.ndarray]:
    """The columns by name. A last row that is still being written is left out."""
    try:
        lines = path.read_text(encoding="utf-8-sig").split("\n")[:-1] if path.exists() else []
        names = lines[0].split(",") if lines else list(COLUMNS)
        rows = [line for line in lines[1:] if line]
        table = np.loadtxt(rows, delimiter=",", ndmin=2) if rows else np.empty((0, len(names)))
        return {
            name: column.astype(np.int64) if name in _COUNTS else column
            for name, column in zip(names, table.T, strict=True)
        }
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def rewind_series(path: Path, size: int) -> int:
    """Keep the rows in the first `size` bytes, which a checkpoint knew of. Returns their size."""
    with path.open("a+b") as file:
        file.seek(0)
        kept = file.read(size).rfind(b"\n") + 1
        file.truncate(kept)
        if not kept:
            file.write(",".join(COLUMNS).encode() + b"\n")
    return kept


def append_row(path: Path, row: Mapping[str, float]) -> None:
    with path.open("a") as file:
        file.write(",".join(repr(row[name]) for name in COLUMNS) + "\n")


def sync_series(path: Path) -> int:
    """Force the rows to disk, and return the file's size."""
    with path.open("ab") as file:
        os.fsync(file.fileno())
        return file.tell()
