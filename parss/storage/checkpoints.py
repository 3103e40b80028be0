"""Checkpoints: all the state of a run, under a checksum that no layout changes."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parss.errors import InputError, ParssError, RunError
from parss.parallel.field import Domain, Field
from parss.storage.atomic import writing
from parss.storage.blocks import pieces, write_file
from parss.storage.reader import FORMAT_VERSION, check_format

KEPT = 2
_WORD = 1 << 64


class DamagedCheckpointError(ParssError):
    """A checkpoint that cannot be trusted."""


def list_checkpoints(folder: Path) -> list[Path]:
    """Newest first."""
    return sorted(folder.glob(f"step_{'[0-9]' * 12}.h5"), reverse=True)


def write_checkpoint(
    folder: Path, step: int, domain: Domain, state: dict[str, Any], fields: Mapping[str, Field]
) -> None:
    """Write it, read it back, and only then drop the oldest. Collective."""
    world, path = domain.world, folder / f"step_{step:012d}.h5"
    sums, finite = {}, True
    for name, field in fields.items():
        parts = [(field.cells[local], place) for local, place in pieces(domain)]
        sums[name] = sum(checksum(values, place) for values, place in parts)
        finite = finite and all(np.isfinite(values).all() for values, _ in parts)
    with world.together():
        if not finite:
            raise RunError(f"the state at step {step} is not finite, so it was not checkpointed")
    record = json.dumps({"state": state, "checksums": _totals(domain, sums)}).encode()

    def annotate(file: h5py.File) -> None:
        file["record"] = np.frombuffer(record, np.uint8)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["checksum"] = np.bytes_(hashlib.sha256(record).hexdigest())

    def read_back(partial: Path) -> None:
        try:
            read_fields(partial, domain, dict.fromkeys(fields))
        except DamagedCheckpointError as error:
            raise RunError(f"cannot write {path}: it reads back wrong ({error})") from None

    def prune() -> None:
        with writing(folder):
            for old in list_checkpoints(folder)[KEPT:]:
                old.unlink()

    blocks = {name: field.cells for name, field in fields.items()}
    write_file(path, domain, blocks, annotate, read_back)
    world.on_first(prune)


def read_state(path: Path) -> dict[str, Any]:
    with _opened(path) as file:
        return _record(path, file)["state"]


def read_fields(path: Path, domain: Domain, fields: Mapping[str, Field | None]) -> None:
    """Check each array against its checksum, and fill those that have a Field. Collective."""
    sums = dict.fromkeys(fields, 0)
    with domain.world.together(), _opened(path) as file:
        expected = _record(path, file)["checksums"]
        for name, field in fields.items():
            if file[name].shape != domain.grid.shape:
                raise DamagedCheckpointError("its grid is not that of config.toml")
            for local, place in pieces(domain):
                values = file[name][place]
                sums[name] += checksum(values, place)
                if field is not None:
                    field.cells[local] = values
    for name, total in _totals(domain, sums).items():
        if total != expected[name]:
            raise DamagedCheckpointError(f"the checksum of {name} is wrong")


def checksum(values: np.ndarray, place: tuple[slice, slice]) -> int:
    """Σ bits × an odd weight for the row × one for the column, modulo 2⁶⁴.

    A sum can be split among ranks in any way, and odd weights let no change of one cell through.
    """
    bits = values.view(f"u{values.itemsize}").astype(np.uint64, copy=False)
    # Folding the high half down keeps two flipped signs from cancelling.
    folded = bits >> np.uint64(32)
    folded ^= bits
    by_row = np.einsum("ij,j->i", folded, _odd_weights(place[1], 0x9E3779B97F4A7C15))
    return int((by_row * _odd_weights(place[0], 0xD1B54A32D192ED03)).sum())


def _odd_weights(indices: slice, multiplier: int) -> np.ndarray:
    weights = np.arange(indices.start + 1, indices.stop + 1, dtype=np.uint64)
    weights *= np.uint64(multiplier)
    return (weights ^ (weights >> np.uint64(29))) | np.uint64(1)


def _totals(domain: Domain, sums: dict[str, int]) -> dict[str, int]:
    totals = domain.world.sum(np.array([total % _WORD for total in sums.values()], np.uint64))
    return dict(zip(sums, map(int, totals), strict=True))


def _record(path: Path, file: h5py.File) -> dict[str, Any]:
    check_format(path, int(file.attrs["format_version"]))
    record = file["record"][()].tobytes()
    if hashlib.sha256(record).hexdigest().encode() != file.attrs["checksum"]:
        raise DamagedCheckpointError("the checksum of its record is wrong")
    return json.loads(record)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except PermissionError:
        raise InputError(f"cannot read {path}: permission denied") from None
    except ParssError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise DamagedCheckpointError(str(error).strip("'\"").partition("\n")[0]) from None
