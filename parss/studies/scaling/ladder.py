"""A ladder is one timing on several rank counts, its rungs. This runs one, or reads one back."""

import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from parss.errors import InputError, RunError
from parss.settings.declarations import Settings
from parss.studies.bench.result import Benchmark, read_benchmark

log = logging.getLogger(__name__)

_FREE_TO_DIFFER = ("n", "length", "ranks", "output")


def doubling_counts(cores: int) -> list[int]:
    """1, 2, 4, … and the number of cores itself."""
    return sorted({1 << power for power in range(cores.bit_length())} | {cores})


def run_ladder(
    settings: Settings, counts: Sequence[int], launcher: Sequence[str], flags: Sequence[str]
) -> tuple[Path, list[int]]:
    """Run `parss bench` on each count. Gives a new folder of results, and the failed counts."""
    try:
        Path(settings.output).mkdir(parents=True, exist_ok=True)
        prefix = time.strftime("timings-%Y%m%d-%H%M%S-")
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=settings.output))
        folder.chmod(Path(settings.output).stat().st_mode)
        (folder / "config.toml").write_text(settings.to_toml(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {settings.output}: {error.strerror}") from None
    bench = [sys.executable, "-m", "parss", "bench", str(folder.resolve() / "config.toml"), *flags]
    failed = []
    for count in counts:
        log.info(f"timing {count} of {counts[-1]} ranks")
        job = subprocess.run(
            [*launcher, "-n", str(count), *bench, "--json"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
        )
        if job.returncode:
            sys.stderr.write(job.stdout.decode(errors="replace"))
            log.warning(f"the rung of {count} ranks failed with status {job.returncode}")
            failed.append(count)
        else:
            (folder / f"ranks-{count}.json").write_bytes(job.stdout)
    if len(failed) == len(counts):
        raise RunError("every rung failed: see the messages above, or try `parss doctor`")
    return folder, failed


def collect(places: Sequence[Path], *, weak: bool) -> list[Benchmark]:
    """The timings in these files and folders, by rank count. Of repeats, the fastest is kept."""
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
    slowest_first = sorted(timings.values(), key=lambda timing: -timing.seconds)
    fastest = {timing.ranks: timing for timing in slowest_first}
    return [fastest[ranks] for ranks in sorted(fastest)]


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
    return sizes | shared | {"steps": timing.steps, "warm_up": timing.warm_up}
