"""Looking at a run's files, so that what cannot be read is named and never taken for absent."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from parss.errors import InputError

Owner = TypeVar("Owner")


@contextlib.contextmanager
def _unless_absent(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}") from None


def is_present(path: Path) -> bool:
    """Whether there is a file. Anything else of that name, such as a pipe, is refused."""
    with _unless_absent(path):
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"cannot read {path}: it is not a regular file")
        return True
    return False


def read_bytes(path: Path, limit: int) -> bytes:
    """All that a file holds, or nothing if it is absent."""
    with _unless_absent(path):
        if is_present(path) and path.stat().st_size > limit:
            raise InputError(f"cannot read {path}: it is larger than {limit / 2**20:,.0f} MiB")
        return path.read_bytes()
    return b""


def hdf5_files(folder: Path) -> list[Path]:
    """The visible .h5 files in a folder, by name."""
    with _unless_absent(folder), os.scandir(folder) as entries:
        visible = (one for one in entries if one.name.endswith(".h5") and one.name[0] != ".")
        return sorted(folder / one.name for one in visible if one.is_file())
    return []


def with_lasting_path(owner: type[Owner]) -> type[Owner]:
    """Make a dataclass's field `path` lead to the same place after a change of directory.

    It reads as it was given, and as an absolute path from any other working directory.
    """
    owner.path = _LastingPath()  # type: ignore[attr-defined]
    return owner


class _LastingPath:
    def __get__(self, owner: Any, _: Any = None) -> Path:
        if owner is None:
            raise AttributeError("only an instance has a path")
        given, absolute = vars(owner)["_paths"]
        with contextlib.suppress(OSError):  # The working directory may have been deleted.
            return given if given.absolute() == absolute else absolute
        return absolute

    def __set__(self, owner: Any, path: Path) -> None:
        vars(owner)["_paths"] = Path(path), Path(path).absolute()
