"""A ladder is one timing on several rank counts, its rungs. This runs one, or reads one back."""

import itertools
import logging
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from parss.errors import InputError, RunError
from parss.job import signals
from parss.parallel.launcher import environment_without_launcher
from parss.settings.declarations import Settings
from parss.storage.atomic import writing
from parss.studies.bench.result import Benchmark, read_benchmark

log = logging.getLogger(__name__)

POLL_SECONDS = 0.05
_FREE_TO_DIFFER = ("n", "length", "ranks", "output")


def doubling_counts(cores: int) -> list[int]:
    """1, 2, 4, … and the number of cores itself."""
    return sorted({1 << power for power in range(cores.bit_length())} | {cores})


def run_ladder(
    settings: Settings,
    counts: Sequence[int],
    launcher: Sequence[str],
    flags: Sequence[str],
    *,
    repeats: int = 1,
    deadline: float = math.inf,
) -> tuple[Path, bool]:
    """Run `parss bench` on each count, the largest first, until the deadline or a stop signal.

    Returns a new folder of results, and whether it has them all.
    """
    folder = _timings_folder(settings)
    bench = [sys.executable, "-m", "parss", "bench", str(folder.resolve() / "config.toml"), *flags]
    rungs = list(itertools.product(range(1, repeats + 1), sorted(counts, reverse=True)))
    timed = 0

    def must_stop() -> bool:
        return bool(signals.received()) or time.time() > deadline

    for repeat, count in rungs:
        log.info(f"timing {count} of {max(counts)} ranks, round {repeat} of {repeats}")
        status, output = _launch([*launcher, "-n", str(count), *bench, "--json"], must_stop)
        if status == 0 and b'"format_version"' in output:  # A stopped mpirun may also give 0.
            name = f"ranks-{count}" + (f"-{repeat}" if repeat > 1 else "")
            with writing(folder):
                (folder / f"{name}.json").write_bytes(output)
            timed += 1
        elif not must_stop():
            sys.stderr.write(output.decode(errors="replace"))
            log.warning(f"the rung of {count} ranks failed with status {status}")
        if must_stop() and timed < len(rungs):
            cause = "a signal" if signals.received() else "the time limit"
            log.warning(f"{cause} stopped the ladder, with {timed} of {len(rungs)} timings taken")
            break
    if not timed and must_stop():
        raise RunError("no rung was timed: give the ladder more time, or fewer --steps")
    if not timed:
        raise RunError("every rung failed: see the messages above, or try `parss doctor`")
    return folder, timed == len(rungs)


def _timings_folder(settings: Settings) -> Path:
    try:
        Path(settings.output).mkdir(parents=True, exist_ok=True)
        prefix = time.strftime("timings-%Y%m%d-%H%M%S-")
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=settings.output))
        folder.chmod(Path(settings.output).stat().st_mode)
        (folder / "config.toml").write_text(settings.to_toml(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {settings.output}: {error.strerror}") from None
    return folder


def _launch(command: Sequence[str], must_stop: Callable[[], bool]) -> tuple[int, bytes]:
    """The exit status and the output of a command, which is terminated once it must stop."""
    # A file, since a pipe would be held open by any rank that outlived its launcher.
    with tempfile.TemporaryFile() as output:
        job = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, env=environment_without_launcher()
        )
        while job.poll() is None and not must_stop():
            time.sleep(POLL_SECONDS)
        job.terminate()
        status = job.wait()
        output.seek(0)
        return status, output.read()


def collect(places: Sequence[Path], *, weak: bool) -> list[list[Benchmark]]:
    """The timings in these files and folders: a list for each rank count, the fastest first."""
    timings = {path: read_benchmark(path) for place in places for path in _files(place)}
    first, *others = timings
    for other in others:
        expected, found = (_shared_by_rungs(timings[path], weak) for path in (first, other))
        for name in [*expected, *found]:
            if expected.get(name) != found.get(name):
                raise InputError(
                    f"{first} and {other} are not of one {'weak' if weak else 'strong'} ladder: "
                    f"{name} is {expected.get(name)} in one and {found.get(name)} in the other"
                )
    ordered = sorted(timings.values(), key=lambda timing: (timing.ranks, timing.seconds))
    return [list(rung) for _, rung in itertools.groupby(ordered, lambda timing: timing.ranks)]


def _files(place: Path) -> list[Path]:
    if not place.is_dir():
        return [place]
    files = sorted(place.glob("*.json"))
    if not files:
        raise InputError(f"{place} holds no .json file from `parss bench --json`")
    return files


def _shared_by_rungs(timing: Benchmark, weak: bool) -> dict[str, Any]:
    """The grid, the settings and the step counts, which must be the same on all rungs."""
    parts, whose = (timing.process_grid, " a rank") if weak else ((1, 1), "")
    sizes = {
        name + whose: "x".join(
            f"{side / part:.10g}" for side, part in zip(pair, parts, strict=True)
        )
        for name, pair in (("n", timing.n), ("length", timing.length))
    }
    shared = {key: value for key, value in timing.settings.items() if key not in _FREE_TO_DIFFER}
    return (
        sizes | shared | {name: getattr(timing, name) for name in ("steps", "warm_up", "grow_to")}
    )
