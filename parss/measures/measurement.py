"""All the measures of one surface, and those of a whole run."""

import dataclasses
import functools
import importlib
import math
import pkgutil
import sys
import typing
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parss.measures.measure import Measure
from parss.measures.surface import SnapshotSurface, Surface
from parss.settings.declarations import Settings, equation_of
from parss.storage.measures_file import Record
from parss.storage.reader import StoredRun
from parss.storage.snapshot import Snapshot


def _all_measures() -> list[type[Measure]]:
    for file in pkgutil.iter_modules(sys.modules[__package__].__path__, f"{__package__}."):
        importlib.import_module(file.name)
    return sorted(Measure.__subclasses__(), key=lambda kind: kind.__module__)


MEASURES = _all_measures()


@dataclass(frozen=True, kw_only=True, repr=False)
class Measurement(*reversed(MEASURES)):  # type: ignore[misc]
    """One surface's results: it has the fields of every `Measure`."""

    time: float
    step: int
    own: dict[str, Any] = field(default_factory=dict)  # the results of the user's functions

    def __repr__(self) -> str:
        size = "flat" if self.mound_size is None else f"mound size {self.mound_size:.4g}"
        return f"<Surface at t = {self.time:.6g}: roughness {self.roughness:.4g}, {size}>"

    def to_dict(self) -> dict[str, Any]:
        """The values by name, with the user's own among them, and without the picture."""
        table = {name: v for name, v in vars(self).items() if name not in ("own", "picture")}
        return {"time": self.time, "step": self.step} | table | self.own

    def to_record(self) -> Record:
        """As measures.h5 holds it: `slopes.mean` is a field of `slopes`, and None is left out."""
        record: dict[str, Any] = {}
        for name, value in vars(self).items():
            parts = vars(value) if dataclasses.is_dataclass(value) else value
            if isinstance(parts, dict):
                record |= {f"{name}.{key}": part for key, part in parts.items()}
            elif value is not None or name not in _nested_types():
                record[name] = math.nan if value is None else value
        return record

    @classmethod
    def from_record(cls, record: Record) -> "Measurement":
        table: dict[str, Any] = {}
        for key, stored in record.items():
            name, _, part = key.partition(".")
            value = stored if np.ndim(stored) else stored.item()
            if part:
                table.setdefault(name, {})[part] = value
            else:
                table[name] = None if not np.ndim(value) and math.isnan(value) else value
        for name in table.keys() & _nested_types():
            table[name] = _nested_types()[name](**table[name])
        return cls(
            **{one.name: table[one.name] for one in dataclasses.fields(cls) if one.name in table}
        )


@functools.cache
def _nested_types() -> dict[str, Any]:
    """The dataclass that a field holds, for each field that holds one."""
    return {
        name: kind
        for name, hint in typing.get_type_hints(Measurement).items()
        for kind in typing.get_args(hint) or [hint]
        if dataclasses.is_dataclass(kind)
    }


def measure(surface: Surface, time: float = 0.0, step: int = 0) -> Measurement:
    """Take every measure. All the processes that hold the surface must call this together."""
    table: dict[str, Any] = {}
    for kind in MEASURES:
        table |= vars(kind.of(surface))
    return Measurement(time=time, step=step, **table)


def measure_snapshot(snapshot: Snapshot, **options: Any) -> Measurement:
    """The measures of a saved surface, once it has passed its checksum. See `Surface`'s options."""
    snapshot.verify()
    return measure(SnapshotSurface(snapshot, **options), snapshot.time, snapshot.step)


def surface_options(settings: Settings) -> dict[str, Any]:
    """What the measures need to know of a run's equation."""
    equation = equation_of(settings)
    return {"square_symmetry": equation.energy.square_symmetry, "tilt": equation.tilt}


def measurements_of(run: StoredRun) -> Iterator[Measurement]:
    """Oldest first: the times that the run measured, and its snapshots at any other times."""
    stored = {float(record["time"]): record for record in run.measure_records}
    snapshots = {snapshot.time: snapshot for snapshot in run.snapshots}
    for time in sorted(stored.keys() | snapshots.keys()):
        if time in stored:
            yield Measurement.from_record(stored[time])
        else:
            yield measure_snapshot(snapshots[time], **surface_options(run.settings))
