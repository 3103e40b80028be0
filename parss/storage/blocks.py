"""Writing the ranks' blocks into one HDF5 file."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import h5py
import numpy as np

from parss.parallel.field import Domain
from parss.parallel.world import World
from parss.storage.atomic import partial_path, publish, removed_on_failure, reserve, sync, writing

PIECE_BYTES = 8 << 20  # a write at a time: small enough to stay in cache, and far below MPI's 2 GB
_METADATA_BYTES = 1 << 18


def writes_collectively(world: World) -> bool:
    return world.size > 1 and bool(h5py.get_config().mpi)


def describe_writer(world: World) -> str:
    if writes_collectively(world):
        return "parallel HDF5, collective writes"
    return "serial HDF5, " + ("block by block" if world.size > 1 else "one process")


def write_file(
    path: Path,
    domain: Domain,
    blocks: Mapping[str, np.ndarray],
    annotate: Callable[[h5py.File], None],
    check: Callable[[Path], None] = lambda _: None,
) -> None:
    """Write a dataset for each of this rank's blocks, and give the file its name when whole.

    The first rank alone lays the file out and calls `annotate`, because parallel HDF5 can write
    neither text nor dimension scales. All ranks call `check` before the file is named. Collective.
    """
    world, partial = domain.world, partial_path(path)

    def lay_out() -> None:
        with writing(path), removed_on_failure(partial):
            _lay_out(partial, domain.grid.shape, blocks, annotate)

    def finish() -> None:
        with writing(path):
            publish(path)

    world.on_first(lay_out)
    with removed_on_failure(partial):
        if writes_collectively(world):
            # A failure here may leave other ranks inside MPI-IO, so it ends the job at once.
            with writing(path):
                file = h5py.File(partial, "r+", driver="mpio", comm=world.mpi)
                _write_blocks(file, domain, blocks, collective=True)
                file.close()
        else:
            for turn in range(world.size):
                with world.together(), writing(path):
                    if turn == world.rank:
                        with h5py.File(partial, "r+", locking=False) as file:
                            _write_blocks(file, domain, blocks, collective=False)
        with world.together(), writing(path):
            if world.node.rank == 0:
                sync(partial)
        check(partial)
        world.on_first(finish)
    world.meter.lap("output")


def _lay_out(
    path: Path,
    shape: tuple[int, int],
    blocks: Mapping[str, np.ndarray],
    annotate: Callable[[h5py.File], None],
) -> None:
    # HDF5 empties the file again, but a full disk has then been met here and not inside it.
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


def _write_blocks(
    file: h5py.File, domain: Domain, blocks: Mapping[str, np.ndarray], *, collective: bool
) -> None:
    for name, block in blocks.items():
        dataset = file[name]
        with dataset.collective if collective else contextlib.nullcontext():
            for local, place in pieces(domain):
                dataset.write_direct(np.ascontiguousarray(block[local]), dest_sel=place)


def pieces(domain: Domain) -> Iterator[tuple[slice, tuple[slice, slice]]]:
    """Runs of the block's rows, and their place in the grid: as many on every rank, none empty."""
    heights, (rows, columns) = domain.layout.widths(0), domain.block
    largest = 8 * max(heights) * max(domain.layout.widths(1))
    count, height = min(-(-largest // PIECE_BYTES), min(heights)), rows.stop - rows.start
    for piece in range(count):
        start, stop = height * piece // count, height * (piece + 1) // count
        yield slice(start, stop), (slice(rows.start + start, rows.start + stop), columns)
