"""Writing files so that they appear under their final name only when they are complete."""

import contextlib
import ctypes
import errno
import itertools
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from parss.errors import RunError

PARTIAL = ".partial"


def partial_path(path: Path) -> Path:
    return path.with_name(f".{path.name}{PARTIAL}")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into a message that names the file."""
    try:
        yield
    except RunError:
        raise
    except (OSError, RuntimeError) as error:
        number = getattr(error, "errno", None)
        reason = os.strerror(number) if number else str(error).partition("\n")[0]
        raise RunError(
            f"cannot write {path}: {reason}. All that was complete is kept: "
            "mend the cause, then continue with --resume"
        ) from None


def free_name(path: Path) -> Path:
    """This name if it is unused, and else the first unused one of a.2.csv, a.3.csv, …"""
    numbered = (path.with_suffix(f".{count}{path.suffix}") for count in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def publish(path: Path, *, replace: bool = True) -> None:
    """Force a finished partial file to disk, and give it its final name."""
    sync(partial_path(path))
    if not replace and os.path.lexists(path):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
    partial_path(path).replace(path)
    with contextlib.suppress(OSError):  # Some file systems cannot sync a folder.
        sync(path.parent)


def sync(path: Path) -> int:
    """Force a file to disk, and return its size."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
        return os.fstat(descriptor).st_size
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: Path, content: bytes) -> None:
    with writing(path), written_whole(path) as partial:
        partial.write_bytes(content)


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which is renamed to `path` once the writing has succeeded."""
    partial_path(path).unlink(missing_ok=True)  # A leftover may be linked to a user's copy.
    with removed_on_failure(partial_path(path)):
        yield partial_path(path)
        publish(path)


@contextlib.contextmanager
def removed_on_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception:
        with contextlib.suppress(OSError):
            path.unlink()
        raise


def reserve(path: Path, size: int) -> None:
    """Allocate a file's disk space now: HDF5 and MPI-IO report a full disk badly, or not at all."""
    with path.open("ab") as file:
        # Not os.posix_fallocate, which writes to every block where a file system lacks the call.
        allocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None)
        if allocate and not allocate(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(size)):
            return
        number = ctypes.get_errno() if allocate else 0
        usage = shutil.disk_usage(path)
        if usage.total and usage.free < size:  # Some file systems report no sizes.
            number = errno.ENOSPC
        if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(number, os.strerror(number))
