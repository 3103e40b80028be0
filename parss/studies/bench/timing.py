"""Timing the solver: where the time goes, what is sent, and how much memory it takes."""

import contextlib
import copy
import math
import os
import platform
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np
import psutil

from parss.errors import InputError
from parss.film import Film
from parss.grid import Grid, split_grid
from parss.parallel.cores import allowed_processors, usable_cores
from parss.parallel.field import Domain
from parss.parallel.world import World, launched_world
from parss.settings.declarations import BUILT_IN_SURFACES, Settings
from parss.stepping.adaptive import AdaptiveSteps
from parss.stepping.fixed import fixed_step
from parss.stepping.integrator import Integrator
from parss.storage.reader import Snapshot
from parss.storage.snapshot import write_snapshot
from parss.studies.bench.result import PHASES, Benchmark
from parss.surfaces.initial import resolve_grid
from parss.version import __version__

Value = TypeVar("Value")


def tiled(settings: Settings, ranks: int) -> Settings:
    """The settings for weak scaling: a block of `n` cells on each rank, in a near-square array."""
    if settings.initial not in BUILT_IN_SURFACES and not settings.initial_formula:
        raise InputError(f"weak scaling cannot grow a surface from a file: {settings.initial}")
    along_y = max(y for y in range(1, math.isqrt(ranks) + 1) if ranks % y == 0)
    x, y = settings.ranks or (ranks // along_y, along_y)
    return settings.replace(
        n=(settings.n[0] * x, settings.n[1] * y),
        length=(settings.length[0] * x, settings.length[1] * y),
        ranks=(x, y),
    )


def bench(settings: Settings, *, steps: int, warm_up: int, weak: bool = False) -> Benchmark:
    """Take `warm_up` steps, time `steps` more, then time one snapshot."""
    world, process = launched_world(), psutil.Process()
    settings = tiled(settings, world.size) if weak else settings
    with _scratch_folder(world, settings.output) as folder:
        settings, surface = resolve_grid(settings, world)
        _load_kernels(settings)
        loading, interpreter = _process_age(process), process.memory_info().rss
        film, set_up = _timed(world, lambda: Film.start_on(settings, surface, world))
        with contextlib.closing(film):
            _, warming = _timed(world, lambda: _take_steps(film, warm_up))
            start_time = film.time
            iterations, stepping = _timed(world, lambda: _take_steps(film, steps))
            meters = world.gather(copy.copy(world.meter))
            preconditioner = film.preconditioner
            _, output = _timed(world, lambda: write_present_state(film, folder / "phi.h5"))
    return Benchmark(
        parss_version=__version__,
        processor=_proc_entry("/proc/cpuinfo", "model name") or platform.machine(),
        ranks=world.size,
        nodes=sum(world.gather(world.node.rank == 0)),
        oversubscribed=_is_oversubscribed(world),
        process_grid=film.domain.layout.process_grid,
        n=film.settings.n,
        length=film.settings.length,
        settings=film.settings.to_dict(),
        preconditioner=preconditioner,
        warm_up=warm_up,
        steps=steps,
        iterations=iterations,
        times=(start_time, film.time),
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
    )


def _load_kernels(settings: Settings) -> None:
    """Prepare a tiny film of the same spacing, so that the kernels' memory is not the film's."""
    shape, (h_x, h_y) = (32, 32), Grid(settings.n, settings.length).spacing
    domain = Domain(World(), Grid(shape, (shape[0] * h_x, shape[1] * h_y)), split_grid(shape, 1))
    integrator = Integrator(domain, settings.replace(preconditioner="multigrid"))
    integrator.prepare(fixed_step(settings, first=False)[1])
    if settings.adaptive:
        AdaptiveSteps(integrator, settings)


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


def _take_steps(film: Film, steps: int) -> int:
    """Take the steps, and return their iterations."""
    progress = film.integrator.progress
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
