"""Checkpoints: all the state of a run, written and read by all its ranks. Listing needs no MPI."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parss.errors import InputError, ParssError, RunError
from parss.storage.atomic import writing
from parss.storage.blocks import checksums, pieces, sum_over_ranks, write_file
from parss.storage.changes import find_clash
from parss.storage.formats import FORMAT_VERSION, Place, check_format, checksum
from parss.storage.hdf5 import ExactFile, open_to_read, reading
from parss.storage.paths import hdf5_files

if TYPE_CHECKING:
    from parss.parallel.field import Domain, Field

KEPT = 2
_LARGEST_RECORD = 2**26  # bytes
CHECKPOINT_NAME = re.compile(r"step_[0-9]{12}\+*\.h5")


class DamagedCheckpointError(ParssError):
    """A checkpoint that cannot be trusted."""


@dataclass(frozen=True)
class StoredArray:
    """Where an array lies in a checkpoint, so that each rank can read its own bytes alone."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int | None  # None if the user has compressed the array, or put it in another file
    checksum: int

    def read(self, path: Path, place: Place) -> np.ndarray:
        with reading(path, DamagedCheckpointError):
            if self.offset is None:
                with open_to_read(path) as file:
                    return file[self.name][place]
            rows, columns = place
            values = np.empty((rows.stop - rows.start, columns.stop - columns.start), self.dtype)
            stretches = values.reshape(1, -1) if values.shape[1] == self.shape[1] else values
            with ExactFile(path) as handle:
                for row, stretch in enumerate(stretches, rows.start):
                    cell = row * self.shape[1] + columns.start
                    handle.seek(self.offset + cell * values.itemsize)
                    if handle.readinto(stretch) < stretch.nbytes:
                        raise DamagedCheckpointError("it is cut short")
            return values


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint whose record matches its checksum. Its arrays have not been read."""

    path: Path
    step: int
    time: float
    state: dict[str, Any] = field(repr=False)
    arrays: dict[str, StoredArray] = field(repr=False)

    def clash(self, settings: Mapping[str, Any]) -> str:
        """How it differs from a run with these stored settings; empty if it is of that run."""
        return find_clash(self.state["settings"], settings)

    @property
    def has_our_name(self) -> bool:
        """False if the user has renamed or copied the file, which parss then never deletes."""
        return self.path.stem.rstrip("+") == f"step_{self.step:012d}"


def open_checkpoint(path: Path) -> Checkpoint:
    with reading(path, DamagedCheckpointError), open_to_read(path) as file:
        check_format(path, int(file.attrs["format_version"]))
        if file["record"].nbytes > _LARGEST_RECORD:
            raise DamagedCheckpointError("its record is larger than any that parss writes")
        text = file["record"][()].tobytes()
        if hashlib.sha256(text).hexdigest().encode() != file.attrs["checksum"]:
            raise DamagedCheckpointError("the checksum of its record is wrong")
        record, arrays = json.loads(text), {}
        for name, total in record["checksums"].items():
            array = file[name]
            offset = array.id.get_offset() if array.id.fileno == file.id.fileno else None
            arrays[name] = StoredArray(name, array.shape, array.dtype, offset, total)
        state = record["state"]
        step = state["progress"]["step"]
        return Checkpoint(path, step, state["time"], state, arrays)


def list_checkpoints(folder: Path) -> tuple[list[Checkpoint], dict[Path, str]]:
    """The checkpoints in a folder, newest first, and what is wrong with those that do not open."""
    opened, damaged = [], {}
    for path in reversed(hdf5_files(folder)):
        try:
            opened.append(open_checkpoint(path))
        except (DamagedCheckpointError, InputError) as error:
            if not CHECKPOINT_NAME.fullmatch(path.name):
                continue  # Some other file of the user's.
            if isinstance(error, InputError):
                raise
            damaged[path] = str(error)
    opened.sort(key=lambda each: (each.step, each.time, each.has_our_name), reverse=True)
    return opened, damaged


def write_checkpoint(
    folder: Path, step: int, domain: Domain, state: dict[str, Any], fields: Mapping[str, Field]
) -> Checkpoint:
    """Write a checkpoint from all ranks, read it back, and only then delete the oldest."""
    world, blocks = domain.world, {name: one.cells for name, one in fields.items()}
    with world.together():
        parts = (block[local] for block in blocks.values() for local, _ in pieces(domain))
        if not all(np.isfinite(part).all() for part in parts):
            raise RunError(f"the state at step {step} is not finite, so it was not checkpointed")
    record = json.dumps({"state": state, "checksums": checksums(domain, blocks)}).encode()
    path, older = world.on_first(lambda: _find_place(folder, step, state["settings"]))

    def annotate(file: h5py.File) -> None:
        file["record"] = np.frombuffer(record, np.uint8)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["checksum"] = np.bytes_(hashlib.sha256(record).hexdigest())

    def read_back(partial: Path) -> None:
        try:
            read_fields(partial, domain, dict.fromkeys(fields))
        except DamagedCheckpointError as error:
            raise RunError(f"cannot write {path}: it reads back wrong ({error})") from None

    def prune() -> Checkpoint:
        with writing(folder):
            for old in older[KEPT - 1 :]:
                old.unlink(missing_ok=True)
        return open_checkpoint(path)

    write_file(path, domain, blocks, annotate, read_back)
    return world.on_first(prune)


def _find_place(folder: Path, step: int, settings: Mapping[str, Any]) -> tuple[Path, list[Path]]:
    """The path for this step's checkpoint, and this run's earlier checkpoints, newest first."""
    ours: dict[Path, int] = {}
    with contextlib.suppress(InputError):  # An old one that cannot be read must not stop a new one.
        for each in list_checkpoints(folder)[0]:
            if each.has_our_name and not each.clash(settings):
                ours[each.path] = each.step
    names = (folder / f"step_{step:012d}{'+' * count}.h5" for count in itertools.count())
    path = next(name for name in names if name in ours or not os.path.lexists(name))
    return path, [old for old, old_step in ours.items() if old_step <= step and old != path]


def read_fields(path: Path, domain: Domain, fields: Mapping[str, Field | None]) -> None:
    """Check each array against its checksum, and fill those that have a Field.

    The first rank alone reads HDF5's own tables, so the ranks read each byte once between them.
    """
    world, sums = domain.world, dict.fromkeys(fields, 0)
    arrays = world.on_first(lambda: open_checkpoint(path).arrays)
    with world.together():
        for name, target in fields.items():
            if name not in arrays or arrays[name].shape != domain.grid.shape:
                raise DamagedCheckpointError(f"it has no {name} on the grid of config.toml")
            for local, place in pieces(domain):
                values = arrays[name].read(path, place)
                sums[name] += checksum(values, place)
                if target is not None:
                    target.cells[local] = values
    for name, total in zip(sums, sum_over_ranks(world, sums.values()), strict=True):
        if total != arrays[name].checksum:
            raise DamagedCheckpointError(f"the checksum of {name} is wrong")
