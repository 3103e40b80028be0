"""A snapshot: one surface in a self-describing HDF5 file. Reading one needs no MPI."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import json
import math
import platform
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parss.errors import InputError
from parss.grid import strips
from parss.settings.declarations import DECLARATIONS, Settings
from parss.storage.blocks import checksums, sum_over_ranks, write_file
from parss.storage.changes import find_clash
from parss.storage.formats import FORMAT_VERSION, MODULUS, check_format, checksum
from parss.storage.hdf5 import open_to_read, reading
from parss.storage.paths import with_lasting_path
from parss.version import __version__

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

    from parss.parallel.field import Domain
    from parss.parallel.world import World

# A long list of times stays in config.toml, since a copy in each snapshot would grow as its square.
_SCHEDULES, _LONGEST_SCHEDULE = ("snapshots", "measures"), 500  # characters


@with_lasting_path
@dataclass(frozen=True, repr=False)
class Snapshot:
    """One saved surface, from `Run.snapshots`. Its heights stay on disk until they are read.

    Attributes
    ----------
    path : pathlib.Path
        The HDF5 file.
    time : float
        The time of the surface.
    step : int
        The step that reached or passed that time.
    shape, length : tuple
        The cells, and the sides of the domain, along x and y.
    checksum : int or None
        The checksum of the heights as they were written. Format 1 has none.
    precision : str
        "double" or "single": how the file holds the heights.
    """

    path: Path
    time: float
    step: int
    shape: tuple[int, int]
    length: tuple[float, float]
    checksum: int | None = field(default=None, compare=False)
    precision: str = field(default="double", compare=False)

    def __hash__(self) -> int:
        return hash((self.time, self.step))  # The path reads differently after a chdir.

    def __repr__(self) -> str:
        return (
            f"<Snapshot {self.path}: t = {self.time:.6g}, step {self.step}, "
            f"{self.shape[0]}x{self.shape[1]} cells on {self.length[0]:g}x{self.length[1]:g}>"
        )

    def read(self, x: slice = slice(None), y: slice = slice(None)) -> np.ndarray:
        """Read the heights, or a window of them.

        Parameters
        ----------
        x, y : slice, optional
            The cells to read along each axis, by default all.

        Returns
        -------
        numpy.ndarray
            The heights `phi[x, y]`, as float64.

        Raises
        ------
        InputError
            If the file is gone or was written again since the run was opened, or if all the
            heights are read and differ from their checksum.
        """
        with _heights_of(self) as phi:
            heights = _window(phi, x, y)
        if heights.shape == self.shape and self.checksum is not None:
            _compare_checksum(self, _checksum_of_rows(heights, slice(0, len(heights))))
        return heights.astype(np.float64, copy=False)

    def verify(self) -> None:
        """Compare the heights with their checksum, in little memory.

        Raises
        ------
        InputError
            If the heights have changed since they were written.
        """
        if self.checksum is not None:
            with _heights_of(self) as phi:
                _compare_checksum(self, _checksum_of_rows(phi, slice(0, self.shape[0])))


@contextlib.contextmanager
def _heights_of(snapshot: Snapshot) -> Iterator[h5py.Dataset]:
    """The dataset `phi`, if the file is still the one that was opened."""
    path = snapshot.path
    with contextlib.ExitStack() as stack:
        with reading(path, lambda reason: InputError(f"cannot read {path}: {reason}")):
            file = stack.enter_context(open_to_read(path))
            phi, total = file["phi"], _stored_checksum(file.attrs)
        if total != snapshot.checksum:
            raise InputError(f"{path} was written again since it was opened: open the run again")
        try:
            yield phi
        except OSError as error:  # Not the errors of a wrong index, which are the caller's.
            raise InputError(f"cannot read {path}: {error}") from None


def _stored_checksum(attributes: h5py.AttributeManager) -> int | None:
    return int(attributes["phi_checksum"], 16) if "phi_checksum" in attributes else None


def _checksum_of_rows(phi: np.ndarray | h5py.Dataset, rows: slice) -> int:
    """The part that these rows add to the checksum of the whole array."""
    columns = slice(0, phi.shape[1])
    return sum(checksum(phi[strip], (strip, columns)) for strip in strips(rows, columns.stop))


def _compare_checksum(snapshot: Snapshot, total: int) -> None:
    if total % MODULUS != snapshot.checksum:
        raise InputError(
            f"the heights in {snapshot.path} are not those that were written: the file is damaged, "
            "or was edited. To use them as they are, delete its attribute phi_checksum"
        )


def _window(phi: h5py.Dataset, x: Any, y: Any) -> np.ndarray:
    if not (isinstance(x, slice) and isinstance(y, slice)) or (y.step or 1) <= 1:
        return phi[x, y]
    # HDF5 would fetch every y.step-th cell on its own, so read whole rows and thin them.
    span, rows = slice(y.start, y.stop), range(phi.shape[0])[x]
    parts = [rows[strip] for strip in strips(len(rows), phi.shape[1])]
    thinned = [phi[at.start : at.stop : at.step, span][:, :: y.step].copy() for at in parts]
    return np.concatenate(thinned) if thinned else phi[x, y]


class NotASnapshotError(InputError):
    """A file that could be read, and holds no whole snapshot."""


def open_snapshot(path: Path) -> Snapshot:
    return open_with_settings(path)[0]


def read_settings(path: Path) -> Settings:
    """The settings of the run that wrote a snapshot."""
    stored = open_with_settings(path)[1]
    if not stored.keys() >= set(_SCHEDULES) and (run := run_beside(path, stored)):
        stored = {name: getattr(run, name) for name in _SCHEDULES} | stored
    return Settings(**stored)


def run_beside(path: Path, stored: dict[str, Any]) -> Settings | None:
    """The settings in config.toml, if a snapshot with these stored ones lies in its own run."""
    with contextlib.suppress(InputError):
        settings = Settings.load(path.absolute().parent.parent / "config.toml")
        return None if find_clash(settings.to_dict(), stored) else settings
    return None


def written_as(path: Path) -> str:
    """`snapshot` or `checkpoint` for a readable file of parss's own, and otherwise nothing."""
    # A file that the system refuses to read is an error, and a malformed one is not ours.
    with contextlib.suppress(KeyError), reading(path, KeyError), open_to_read(path) as file:
        if "format_version" in file.attrs:
            if "phi" in file and {"length", "step"} <= set(file.attrs):
                return "snapshot"
            return "checkpoint" if "checksum" in file.attrs else ""
    return ""


def open_with_settings(path: Path) -> tuple[Snapshot, dict[str, Any]]:
    """The snapshot in a file, and the stored settings of the run that wrote it."""

    def damaged(reason: str) -> Exception:
        return NotASnapshotError(f"{path} is not a readable snapshot ({reason})")

    with reading(path, damaged), open_to_read(path) as file:
        attributes = file.attrs
        check_format(path, int(attributes["format_version"]))
        phi = file["phi"]
        (n_x, n_y), (length_x, length_y) = phi.shape, map(float, attributes["length"])
        time, step = float(attributes["time"]), int(attributes["step"])
        if not math.isfinite(time):
            raise ValueError(f"its time is {time}")
        total, precision = _stored_checksum(attributes), _precision(phi.dtype)
        snapshot = Snapshot(path, time, step, (n_x, n_y), (length_x, length_y), total, precision)
        return snapshot, _stored_settings(attributes)


def _precision(dtype: DTypeLike) -> str:
    return "single" if np.dtype(dtype) == np.float32 else "double"


def _stored_settings(attributes: h5py.AttributeManager) -> dict[str, Any]:
    if "settings" in attributes:
        return json.loads(attributes["settings"])
    names = [name for name in attributes if name in DECLARATIONS]
    values = {name: np.asarray(attributes[name]).tolist() for name in names}
    switches = [name for name in names if isinstance(getattr(Settings, name), bool)]
    return values | {name: bool(values[name]) for name in switches}


def as_attributes(table: dict[str, Any]) -> dict[str, Any]:
    """The settings as netCDF can hold them: it has no booleans, and its readers refuse HDF5's."""
    return {name: int(value) if isinstance(value, bool) else value for name, value in table.items()}


def write_snapshot(
    path: Path,
    domain: Domain,
    heights: np.ndarray,
    settings: Settings,
    time: float,
    step: int,
    dtype: DTypeLike = np.float64,
    *,
    replace: bool = True,
) -> Snapshot:
    """Write each rank's block of heights into one file."""
    grid, heights, table = domain.grid, heights.astype(dtype, copy=False), settings.to_dict()
    for name in _SCHEDULES:
        if len(table[name]) > _LONGEST_SCHEDULE:
            del table[name]
    total = checksums(domain, {"phi": heights})["phi"]

    def annotate(file: h5py.File) -> None:
        file.attrs.update(as_attributes(table) | _versions())
        file.attrs.update(time=time, step=step, format_version=FORMAT_VERSION)
        # One attribute is much quicker to read than forty, and a run may have thousands of files.
        file.attrs.update(settings=json.dumps(table), phi_checksum=f"{total:016x}")
        for axis, name in enumerate("xy"):
            file[name] = grid.centres()[axis]
            file[name].make_scale(name)
            file["phi"].dims[axis].attach_scale(file[name])

    write_file(path, domain, {"phi": heights}, annotate, replace=replace)
    return Snapshot(path, time, step, grid.shape, grid.length, total, _precision(dtype))


def verify_together(snapshot: Snapshot, world: World) -> None:
    """`Snapshot.verify`, with each rank reading a share of the rows."""
    if snapshot.checksum is not None:
        start, stop = (snapshot.shape[0] * (world.rank + end) // world.size for end in (0, 1))
        with world.together(), _heights_of(snapshot) as phi:
            share = _checksum_of_rows(phi, slice(start, stop))
        _compare_checksum(snapshot, *sum_over_ranks(world, [share]))


@functools.cache
def _versions() -> dict[str, str]:
    return {
        "parss_version": __version__,
        "python_version": platform.python_version(),
        "hdf5_version": h5py.version.hdf5_version,
        "numpy_version": np.__version__,
        "h5py_version": h5py.__version__,
        **{f"{name}_version": _installed_version(name) for name in ("numba", "mpi4py")},
    }


def _installed_version(package: str) -> str:
    """From the name of its metadata's folder: importlib.metadata would delay a start by 5%."""
    if (found := importlib.util.find_spec(package)) and found.origin:
        folders = list(Path(found.origin).parents[1].glob(f"{package}-*.dist-info"))
        if len(folders) == 1:
            return folders[0].stem.removeprefix(f"{package}-")
    return importlib.import_module("importlib.metadata").version(package)
