"""Timing the solver: where the time goes, what is sent, and how much memory it takes."""

import contextlib
import copy
import logging
import os
import platform
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

from parss.compiler.cache import compiled
from parss.errors import InputError
from parss.film import Film
from parss.parallel.cores import allowed_processors, usable_cores
from parss.parallel.world import World, launched_world
from parss.planning import load_kernels
from parss.settings.declarations import Settings
from parss.storage.reader import Snapshot
from parss.storage.snapshot import write_snapshot
from parss.studies.bench.growth import from_grown_tiles, grow, weak_copies
from parss.studies.bench.result import PHASES, Benchmark
from parss.surfaces.initial import resolve_grid, start_time, tiled
from parss.version import __version__

log = logging.getLogger(__name__)

Value = TypeVar("Value")


def bench(
    settings: Settings,
    *,
    steps: int,
    warm_up: int,
    weak: bool = False,
    grow_to: float | None = None,
) -> Benchmark:
    """Grow the film if asked, take `warm_up` steps, time `steps` more, then time one snapshot."""
    world, process = launched_world(), psutil.Process()
    with _scratch_folder(world, settings.output) as folder:
        settings, tile = resolve_grid(settings, world)
        copies = weak_copies(settings, world.size) if weak else (1, 1)
        larger, tiles = tiled(settings, tile, copies)
        settings, surface = (larger.replace(ranks=copies), tiles) if weak else (settings, tile)
        load_kernels(settings)
        loading, interpreter = _process_age(process), process.memory_info().rss
        compiled_before = len(compiled)
        film, set_up = _timed(world, lambda: _start(settings, surface, copies, grow_to, world))
        with contextlib.closing(film):
            _, warming = _timed(world, lambda: _take_steps(film, warm_up, grow_to))
            first_time = film.time
            iterations, stepping = _timed(world, lambda: _take_steps(film, steps))
            meters = world.gather(copy.copy(world.meter))
            preconditioner = film.preconditioner
            _, output = _timed(world, lambda: write_present_state(film, folder / "phi.h5"))
    if any(world.gather(len(compiled) > compiled_before)):
        log.warning(
            "this film needed a rarely used kernel, and compiling it may be counted in the times "
            "and the memory. It is now stored, so run the command again"
        )
    return Benchmark(
        parss_version=__version__,
        processor=_proc_entry("/proc/cpuinfo", "model name") or platform.machine(),
        ranks=world.size,
        nodes=sum(world.gather(world.node.rank == 0)),
        oversubscribed=_is_oversubscribed(world),
        process_grid=film.domain.layout.process_grid,
        n=settings.n,
        length=settings.length,
        settings=settings.to_dict(),
        preconditioner=preconditioner,
        warm_up=warm_up,
        steps=steps,
        iterations=iterations,
        times=(first_time, film.time),
        loading_seconds=max(world.gather(loading)),
        set_up_seconds=set_up,
        warm_up_seconds=warming,
        seconds=stepping,
        output_seconds=output,
        phase_seconds={
            phase: float(np.mean([meter.seconds[phase] for meter in meters])) for phase in PHASES
        },
        messages=sum(meter.messages for meter in meters),
        bytes_sent=sum(meter.bytes_sent for meter in meters),
        reductions=meters[0].reductions,
        peak_bytes=sum(world.gather(_peak_resident_bytes())),
        interpreter_bytes=sum(world.gather(interpreter)),
        grow_to=grow_to or 0.0,
    )


def _start(
    settings: Settings, surface: Any, copies: tuple[int, int], grow_to: float | None, world: World
) -> Film:
    age = max(grow_to or 0, start_time(settings, surface))
    if grow_to is not None and settings.adaptive and age:
        # Steps would otherwise lengthen without limit on a small film that has come to rest.
        settings = settings.replace(max_dt=min(settings.max_dt or age, age / 4))
    if grow_to and grow_to > settings.t_start and settings.initial in ("random", "flat"):
        settings = from_grown_tiles(settings, copies, grow_to, world)
    return Film.start_on(settings, surface, world)


def _process_age(process: psutil.Process) -> float:
    """Seconds since the process began. Counted from the boot, whose date is only known to 1 s."""
    since_boot = time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
    return float(since_boot - (process.create_time() - psutil.boot_time()))


def _timed(world: World, work: Callable[[], Value]) -> tuple[Value, float]:
    """The result, and the seconds of the slowest rank. The meter then covers this work alone."""
    world.barrier()
    began = time.perf_counter()
    world.meter.reset()
    result = work()
    world.meter.lap("other")
    return result, max(world.gather(time.perf_counter() - began))


def _take_steps(film: Film, steps: int, grow_to: float | None = None) -> int:
    """Take the steps, after any growth, and return their iterations."""
    if grow_to is not None:
        grow(film, grow_to)
    progress = film.scheme.progress
    before = progress.total_iterations
    for _ in range(steps):
        film.step()
    return progress.total_iterations - before


def write_present_state(film: Film, path: Path) -> Snapshot:
    now, heights = film.time, film.heights(film.time)
    return write_snapshot(path, film.domain, heights, film.settings, now, film.steps)


@contextlib.contextmanager
def _scratch_folder(world: World, output: str | None) -> Iterator[Path]:
    """A temporary folder in `output`. The system's own may be in memory, or local to one node."""
    parent = Path(output or ("." if os.access(".", os.W_OK) else tempfile.gettempdir()))
    with contextlib.ExitStack() as cleanup:

        def make() -> str:
            try:
                parent.mkdir(parents=True, exist_ok=True)
                folder = tempfile.TemporaryDirectory(prefix="parss-bench-", dir=parent)
            except FileExistsError:
                raise InputError(f"output {parent} is a file, not a folder") from None
            except OSError as error:
                raise InputError(f"cannot write to {parent}: {error.strerror}") from None
            return cleanup.enter_context(folder)

        path = Path(world.on_first(make))
        with world.together():
            if not path.is_dir():
                raise InputError(f"rank {world.rank} cannot see {parent}: choose a shared output")
        yield path


def _peak_resident_bytes() -> int:
    # On Linux getrusage also counts the process that this one was forked from.
    if peak := _proc_entry("/proc/self/status", "VmHWM"):
        return 1024 * int(peak.split()[0])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _is_oversubscribed(world: World) -> bool:
    """Whether any node has more ranks than they have cores between them."""
    processors = set().union(*world.node.gather(allowed_processors()))
    return any(world.gather(world.node.size > usable_cores(processors)))


def _proc_entry(file: str, key: str) -> str:
    with contextlib.suppress(OSError):
        for line in Path(file).read_text(errors="replace").splitlines():
            name, _, value = line.partition(":")
            if name.strip() == key:
                return value.strip()
    return ""
