"""measures.h5: one record for each time at which a run measured its surface.

HDF5 cannot add to a file in a way that survives a kill, so records are added to a copy, which then
takes the file's place.
"""

import json
import math
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parss.errors import ParssError
from parss.settings.declarations import Settings
from parss.storage.atomic import reserve, writing, written_whole
from parss.storage.changes import find_clash, fixed_settings
from parss.storage.formats import FORMAT_VERSION, check_format
from parss.storage.hdf5 import open_to_read, reading
from parss.storage.paths import is_present

MEASURES = "measures.h5"
RECORD_OVERHEAD = 4096  # bytes of HDF5's own, for each record
LARGEST_RECORD = 2**30  # bytes

Record = Mapping[str, Any]  # numbers and arrays, by name


class _DamagedError(ParssError):
    """The file, or one of its records, is not as it was written."""


def read_records(path: Path, settings: Settings) -> tuple[list[Record], str]:
    """This run's sound records, oldest first, and what is wrong with the file, if anything."""
    records, problem = {}, ""
    if not is_present(path):
        return [], problem
    try:
        with reading(path, _DamagedError), open_to_read(path) as file:
            check_format(path, int(file.attrs["format_version"]))
            if clash := find_clash(settings.to_dict(), json.loads(file.attrs["settings"])):
                return [], f"is of another run ({clash})"
            for name in file:
                try:
                    with reading(path, _DamagedError):
                        record = _read_record(file, name)
                        records[float(record["time"])] = record
                except _DamagedError as error:
                    problem = f"has a damaged record, {name} ({error})"
    except _DamagedError as error:
        problem = f"is damaged ({error})"
    return [records[time] for time in sorted(records)], problem


def _read_record(file: h5py.File, name: str) -> Record:
    # h5py's high-level calls take several times as long, and a sweep has thousands of records.
    dataset = h5py.h5d.open(file.id, name.encode())
    kind = dataset.get_type()
    dtype = kind.dtype
    if dataset.shape != (1,) or dtype.itemsize > LARGEST_RECORD or dtype.hasobject:
        raise ValueError("it is not one record of numbers")
    table = np.empty(1, dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, table, kind)
    return {field: table[field][0] for field in dtype.names or ()}


def add_records(path: Path, settings: Settings, records: Sequence[Record]) -> None:
    tables = list(map(_as_table, records))
    with writing(path), written_whole(path) as partial:
        if is_old := path.exists():
            shutil.copyfile(path, partial)
        room = sum(table.nbytes + RECORD_OVERHEAD for table in tables) + RECORD_OVERHEAD
        reserve(partial, room + (partial.stat().st_size if is_old else 0))
        # From 1.8 on, HDF5 checksums its own metadata.
        with h5py.File(
            partial, "r+" if is_old else "w", libver=("v110", "v110"), locking=False
        ) as file:
            if not is_old:
                file.attrs["format_version"] = FORMAT_VERSION
                file.attrs["settings"] = json.dumps(fixed_settings(settings))
            first = max((int(name) + 1 for name in file if name.isdecimal()), default=0)
            for number, table in enumerate(tables, first):
                file.create_dataset(f"{number:08d}", data=table, chunks=(1,), fletcher32=True)


def _as_table(record: Record) -> np.ndarray:
    values = {name: np.asarray(value) for name, value in record.items()}
    table = np.empty(1, [(name, one.dtype, one.shape) for name, one in values.items()])
    for name, one in values.items():
        table[name] = one
    return table


def as_columns(records: Sequence[Record]) -> dict[str, np.ndarray]:
    """Each value with time as its first axis. NaN fills what a time lacks, or has less of."""
    columns = {}
    for name in dict.fromkeys(name for record in records for name in record):
        found = {at: np.asarray(one[name]) for at, one in enumerate(records) if name in one}
        shapes = {value.shape for value in found.values()}
        if len(shapes) == 1 and len(found) == len(records):
            column = np.array(list(found.values()))
        else:
            axes = max(map(len, shapes))
            found = {at: np.array(value, ndmin=axes) for at, value in found.items()}
            shape = np.max([value.shape for value in found.values()], axis=0).astype(int)
            column = np.full((len(records), *shape), math.nan)
            for at, value in found.items():
                column[at, ...][tuple(slice(size) for size in value.shape)] = value
        if not name.startswith("picture."):
            columns[name.removeprefix("own.")] = column
    return columns
