"""Writing the ranks' blocks into one HDF5 file."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from parss.parallel.library import collective_writes_are_safe
from parss.storage.atomic import partial_path, publish, removed_on_failure, reserve, sync, writing
from parss.storage.formats import MODULUS, Place, checksum

if TYPE_CHECKING:  # Reading a run must not load the kernels.
    from parss.parallel.field import Domain
    from parss.parallel.world import World

PIECE_BYTES = 4 << 20  # of one write: it stays in cache, and far below MPI's limit of 2 GB
_METADATA_BYTES = 1 << 18
_LONGEST_NAME = 160  # bytes: Open MPI 4.1 appends to a file's name in a buffer of 256
_DESCRIPTORS = Path("/proc/self/fd")

Blocks = Mapping[str, np.ndarray]  # this rank's part of each dataset, by name
Annotate = Callable[[h5py.File], None]


def writes_collectively(world: World) -> bool:
    return world.size > 1 and h5py.get_config().mpi and collective_writes_are_safe()


def describe_writer(world: World) -> str:
    if writes_collectively(world):
        return "parallel HDF5, collective writes"
    return "serial HDF5, " + ("block by block" if world.size > 1 else "one process")


def write_file(
    path: Path,
    domain: Domain,
    blocks: Blocks,
    annotate: Annotate,
    check: Callable[[Path], None] = lambda _: None,
    *,
    replace: bool = True,
) -> None:
    """Write a dataset for each of this rank's blocks, and give the file its name when whole.

    The first rank alone lays the file out and calls `annotate`, because parallel HDF5 can write
    neither text nor dimension scales. All ranks call `check` before the file is named.
    """
    world, partial = domain.world, partial_path(path)

    def lay_out() -> None:
        with writing(path), removed_on_failure(partial):
            path.parent.mkdir(exist_ok=True)
            partial.unlink(missing_ok=True)  # A leftover may be linked to a user's copy.
            _lay_out(partial, domain.grid.shape, blocks, annotate)

    def finish() -> None:
        with writing(path):
            publish(path, replace=replace)

    world.on_first(lay_out)
    with removed_on_failure(partial):
        if writes_collectively(world) and (_suits_mpi(partial) or _DESCRIPTORS.is_dir()):
            _write_collectively(path, domain, blocks)
        else:
            _write_in_turn(path, domain, blocks)
        with world.together(), writing(path):
            if world.node.rank == 0:
                sync(partial)
        check(partial)
        world.on_first(finish)
    world.meter.lap("output")


def _suits_mpi(path: Path) -> bool:
    """ROMIO reads whatever comes before a colon as the name of a file system."""
    return ":" not in str(path) and len(os.fsencode(path)) <= _LONGEST_NAME


@contextlib.contextmanager
def _name_for_mpi(path: Path) -> Iterator[Path]:
    """The path itself if MPI-IO can take it, and else a short alias of it."""
    if _suits_mpi(path):
        yield path
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield _DESCRIPTORS / str(folder) / path.name
    finally:
        os.close(folder)


def _lay_out(path: Path, shape: tuple[int, int], blocks: Blocks, annotate: Annotate) -> None:
    # HDF5 empties the file again. This only finds a full disk before HDF5 does.
    cell_bytes = sum(block.itemsize for block in blocks.values())
    reserve(path, cell_bytes * shape[0] * shape[1] + 8 * sum(shape) + _METADATA_BYTES)
    # From 1.8 on, HDF5 checksums its own metadata.
    with h5py.File(path, "w", libver=("v108", "v110"), locking=False) as file:
        for name, block in blocks.items():
            creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            file.create_dataset(name, shape, block.dtype, dcpl=creation, fill_time="never")
        annotate(file)
    reserve(path, path.stat().st_size)


def _write_collectively(path: Path, domain: Domain, blocks: Blocks) -> None:
    """The ranks check for failure after each call: the next would wait for a rank that failed."""
    world = domain.world
    with contextlib.ExitStack() as stack:
        with world.together_or_abort(), writing(path):
            short = stack.enter_context(_name_for_mpi(partial_path(path)))
            file = h5py.File(short, "r+", driver="mpio", comm=world.mpi)
        try:
            for name, block in blocks.items():
                dataset = file[name]
                for local, place in pieces(domain):
                    with world.together_or_abort(), writing(path), dataset.collective:
                        dataset.write_direct(np.ascontiguousarray(block[local]), dest_sel=place)
        finally:
            with world.together_or_abort(), writing(path):
                file.close()


def _write_in_turn(path: Path, domain: Domain, blocks: Blocks) -> None:
    for turn in range(domain.world.size):
        with domain.world.together(), writing(path):
            if turn == domain.world.rank:
                with h5py.File(partial_path(path), "r+", locking=False) as file:
                    for name, block in blocks.items():
                        for local, place in pieces(domain):
                            values = np.ascontiguousarray(block[local])
                            file[name].write_direct(values, dest_sel=place)


def pieces(domain: Domain) -> Iterator[tuple[slice, Place]]:
    """Strips of this block, and their places in the grid. All ranks get as many, none empty."""
    heights, (rows, columns) = domain.layout.widths(0), domain.block
    largest = 8 * max(heights) * max(domain.layout.widths(1))
    count, height = min(-(-largest // PIECE_BYTES), min(heights)), rows.stop - rows.start
    for piece in range(count):
        start, stop = height * piece // count, height * (piece + 1) // count
        yield slice(start, stop), (slice(rows.start + start, rows.start + stop), columns)


def checksums(domain: Domain, blocks: Blocks) -> dict[str, int]:
    """The checksum of each whole array."""
    parts = (
        sum(checksum(one[local], at) for local, at in pieces(domain)) for one in blocks.values()
    )
    return dict(zip(blocks, sum_over_ranks(domain.world, parts), strict=True))


def sum_over_ranks(world: World, parts: Iterable[int]) -> list[int]:
    """Add up the ranks' parts of each checksum."""
    return list(map(int, world.sum(np.array([part % MODULUS for part in parts], np.uint64))))
