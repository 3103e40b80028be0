"""Taking a run's measures, and keeping them in measures.h5."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.film import Film
from parss.measures.distributed import DistributedSurface
from parss.measures.measurement import Measurement, measure, surface_options
from parss.measures.surface import NotFiniteError
from parss.parallel.callbacks import call_on_all_ranks
from parss.parallel.fourier import Slabs
from parss.settings.schedules import reached
from parss.simulation import Simulation, simulation_of
from parss.stepping.diagnostics import Diagnostics
from parss.storage.atomic import free_name, writing
from parss.storage.lock import confirm_held
from parss.storage.measures_file import MEASURES, Record, add_records, read_records

log = logging.getLogger(__name__)

OwnMeasures = Mapping[str, Callable[[Simulation], Any]]

MOST_OWN_MEASURES = 200  # HDF5 describes a record's fields in at most 64 KiB
MOST_VALUES = 2**16  # in the result of one
_NAMES_IN_ANALYSES = ("alpha", "beta", "z", "count")  # These stand beside the measures' names.


def checked_own_measures(given: Any) -> OwnMeasures:
    """What a user has passed as `own_measures`."""
    if not isinstance(given, Mapping | None) or len(given or {}) > MOST_OWN_MEASURES:
        raise InputError(
            f"own_measures must be a dict of up to {MOST_OWN_MEASURES} functions, "
            'as in {"peak": function}'
        )
    fields = (*dataclasses.fields(Measurement), *dataclasses.fields(Diagnostics))
    taken = {*dir(Measurement), *(field.name for field in fields), *_NAMES_IN_ANALYSES}
    for name, function in (given or {}).items():
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name.encode()) <= 100):
            raise InputError(f"an own measure's name must be a short line of text, not {name!r}")
        if name in taken or name.partition(".")[0] in taken:
            raise InputError(f"own measure {name} has the name of one of parss's: choose another")
        if not callable(function):
            raise InputError(f"own measure {name} must be a function of the simulation")
    return dict(given or {})


class MeasureWriter:
    """All ranks make the same calls. The first keeps the records until `save` writes them."""

    def __init__(self, folder: Path, film: Film, own: OwnMeasures) -> None:
        self._path, self._film, self._own = folder / MEASURES, film, own
        self._world, self._unsaved = film.domain.world, list[Record]()
        self.last_time = self._world.on_first(self._open)

    def measure(self) -> None:
        """Measure the film at the time that it shows."""
        film = self._film
        self.last_time, options = film.time, surface_options(film.settings)
        try:
            with contextlib.closing(Slabs(film.domain)) as slabs:
                surface = DistributedSurface(slabs, film.heights(film.time), **options)
                measurement = measure(surface, film.time, film.steps)
                del surface  # The user's functions may need its memory.
        except NotFiniteError as error:
            log.warning(f"the surface at t = {film.time:.6g} cannot be measured: {error}")
            return
        for name, function in self._own.items():
            call = functools.partial(function, simulation_of(film))
            result, _ = call_on_all_ranks(call, self._world, film.diagnostics)
            measurement.own[name] = self._world.on_first(
                functools.partial(_as_numbers, name, result)
            )
        if self._world.rank == 0:
            self._unsaved.append(measurement.to_record())

    def end_at(self, time: float) -> None:
        """If `t_end` was lowered, set aside what an earlier job measured after it."""
        if not reached(time, self.last_time):
            self.last_time = self._world.on_first(lambda: self._open(time))

    def save(self) -> None:
        """For the first rank alone."""
        if self._unsaved:
            confirm_held(self._path.parent)
            add_records(self._path, self._film.settings, self._unsaved)
            self._unsaved.clear()

    def _open(self, end: float = np.inf) -> float:
        """Make the file ready for more records, and return its last time."""
        records, problem = read_records(self._path, self._film.settings)
        kept = [record for record in records if reached(end, record["time"])]
        if len(kept) < len(records):
            problem = f"goes on beyond t = {end:g}, where the run now ends"
        if problem:
            confirm_held(self._path.parent)
            with writing(self._path):
                copy = self._path.rename(free_name(self._path.with_suffix(".kept.h5")))
            log.warning(
                f"{self._path} {problem}. It is kept as {copy.name}, "
                f"and goes on from {len(kept)} times"
            )
            self._unsaved[:0] = kept
            self.save()
        earlier = [name[4:] for name in (kept[-1] if kept else ()) if name.startswith("own.")]
        if missing := [name for name in earlier if name not in self._own]:
            log.warning(f"own_measures lacks {', '.join(missing)}, which the run has had so far")
        return float(kept[-1]["time"]) if kept else -1.0


def _as_numbers(name: str, result: Any) -> np.ndarray:
    with contextlib.suppress(TypeError, ValueError):
        values = np.asarray(result)
        if values.dtype.kind in "biuf" and 0 < values.size <= MOST_VALUES and values.ndim <= 8:
            return values.astype(float)
    shape = getattr(result, "shape", ())
    what = f"a {result.dtype} array of shape {shape}" if isinstance(result, np.ndarray) else result
    raise InputError(
        f"own measure {name} must return a real number, or an array of 1 to {MOST_VALUES:,}, "
        f"and not {what!s:.80}"
    )
