"""Reading HDF5 files, even while another program has them open."""

import contextlib
import errno
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py

from parss.errors import InputError, ParssError

# What h5py raises when a file's bytes are not what they should be.
MALFORMED = (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError)
_HARD_LINK = h5py.h5l.TYPE_HARD


class ExactFile(io.FileIO):
    """An unbuffered file whose reads are complete, though one system call stops at 2 GB."""

    def readinto(self, buffer: Any) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        while done < len(view) and (count := super().readinto(view[done:])):
            done += count
        return done


class _File(h5py.File):
    """An HDF5 file read through a Python file object.

    HDF5 cannot open other files that way, and would read zeros. So an external link or a virtual
    dataset is fetched by opening this file again, by name.
    """

    def __init__(self, handle: ExactFile, path: Path, closing: contextlib.ExitStack) -> None:
        super().__init__(handle, "r")
        self._path, self._closing = path, closing

    def __getitem__(self, name: Any) -> Any:
        if not self._follows_a_link(name) and not _is_virtual(item := super().__getitem__(name)):
            return item
        try:
            by_name = h5py.File(self._path, "r", locking=False)
        except OSError:  # This process has it open already, with locking.
            by_name = h5py.File(self._path, "r")
        if _is_virtual(item := self._closing.enter_context(by_name)[name]):
            _require_sources(item)
        return item

    def _follows_a_link(self, name: Any) -> bool:
        parts = [part for part in name.split("/") if part] if isinstance(name, str) else []
        ways = ("/".join(parts[: depth + 1]).encode() for depth in range(len(parts)))
        links = self.id.links
        return any(links.exists(way) and links.get_info(way).type != _HARD_LINK for way in ways)


def _is_virtual(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and item.is_virtual


def _require_sources(dataset: h5py.Dataset) -> None:
    """HDF5 fills the place of a missing file with zeros, and says nothing."""
    if os.environ.get("HDF5_VDS_PREFIX"):  # Then it looks elsewhere too.
        return
    folder = Path(dataset.file.filename).parent
    for name in {source.file_name for source in dataset.virtual_sources()}:
        places = (Path(start, end) for start in (folder, ".") for end in (name, Path(name).name))
        if "%" not in name and not any(place.exists() for place in places):  # % marks a pattern
            raise ValueError(f"the values of {dataset.name} lie in {name}, which is missing")


@contextlib.contextmanager
def open_to_read(path: Path) -> Iterator[h5py.File]:
    """Open an HDF5 file through a Python file object.

    HDF5 then ignores all locks, does not clash with a notebook that has the same file
    open, and does not read 64 KiB around each row of a window.
    """
    with contextlib.ExitStack() as closing:
        handle = closing.enter_context(ExactFile(path))
        yield closing.enter_context(_File(handle, path, closing))


@contextlib.contextmanager
def reading(path: Path, damaged: Callable[[str], Exception]) -> Iterator[None]:
    """Tell a file that the system refuses to read from one whose contents raise `damaged`."""
    try:
        yield
    except ParssError:
        raise
    except MALFORMED as error:
        reason = getattr(error, "strerror", None) or str(error).strip("'\"").partition("\n")[0]
        # A damaged address makes HDF5 seek to a place that cannot exist.
        if getattr(error, "errno", None) in (None, errno.ENOENT, errno.EINVAL, errno.EOVERFLOW):
            raise damaged(reason) from None
        raise InputError(f"cannot read {path}: {reason.lower()}") from None
