"""Rows of measure.py: what it costs to measure the surface in the run, and what it saves."""

import functools
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from case import CELLS
from lines import Line, in_turns, ratio
from machine import Machine
from rows_commit import coarsening_flags, compile_for_coarsening
from rows_costs import LARGE

ANALYSED_TIMES = 25  # as many as three decades of log:8 have

# Whole runs differ by more than their measures take, so the measures are timed inside the run.
TIMED_RUN = """
import json, sys, time
from parss.cli import main
from parss.job.measuring import MeasureWriter
seconds = []
def timed(method):
    def call(self):
        began = time.perf_counter()
        method(self)
        seconds.append(time.perf_counter() - began)
    return call
MeasureWriter.measure, MeasureWriter.save = timed(MeasureWriter.measure), timed(MeasureWriter.save)
assert main(["run", *sys.argv[1:]]) == 0
status = dict(line.split(":", 1) for line in open("/proc/self/status"))
print(json.dumps([sum(seconds), int(status["VmHWM"].split()[0]) / 1024]))
"""
TIMED_ANALYSIS = """
import sys, time
from parss import analyze
began = time.perf_counter()
analyze(sys.argv[1])
print(time.perf_counter() - began)
"""


class TimedRun(NamedTuple):
    seconds: float
    measuring_seconds: float
    peak_mebibytes: float
    folder: Path


def time_share(machine: Machine) -> Iterator[Line]:
    compile_for_coarsening(machine)
    for what, flags in (
        ("the default run in its measures", []),
        ("coarsening in --measures log:8", [*coarsening_flags(machine), "--measures=log:8"]),
    ):
        runs = [_run(machine, *machine.grid(CELLS), *flags) for _ in range(machine.turns(1))]
        measuring, whole = [run.measuring_seconds for run in runs], [run.seconds for run in runs]
        yield _percent(f"% of the time of {what}", measuring, whole, "s")


def memory_and_file(machine: Machine) -> Iterator[Line]:
    side = machine.side(LARGE)
    # Ten steps fill the history, so the last measure is taken at the run's own peak.
    bare, measured = (
        _large_run(machine, 10, "--snapshots=none", f"--measures={times}")
        for times in ("none", "snapshots")
    )
    added = measured.peak_mebibytes - bare.peak_mebibytes
    what = f"% that measures add to the peak memory, {side}²"
    yield _percent(what, [added], [bare.peak_mebibytes], "MiB")
    one_time = _large_run(machine, 0)
    files = ("measures.h5", "snapshots/phi_00000000.h5")
    sizes = ([(one_time.folder / name).stat().st_size / 1024] for name in files)
    yield _percent(f"measures.h5 of one time, in % of a {side}² snapshot", *sizes, "KiB")
    for run in (bare, measured, one_time):
        shutil.rmtree(run.folder)


def analysis(machine: Machine) -> Iterator[Line]:
    measured = _large_run(machine, ANALYSED_TIMES - 1, "--snapshots=every:0.001").folder
    bare = machine.new_path("run")
    bare.mkdir()
    for name in ("config.toml", "series.csv", "snapshots"):
        (bare / name).symlink_to(measured / name)
    launches = (
        functools.partial(machine.launch, "-c", TIMED_ANALYSIS, folder)
        for folder in (bare, measured)
    )
    results = in_turns(machine.turns(1), *launches)
    what = f"analyze {ANALYSED_TIMES} times at {machine.side(LARGE)}²: snapshots over measures.h5"
    yield ratio(what, *([float(printed) for _, printed in side] for side in results))
    whole_processes = ([seconds for seconds, _ in side] for side in results)
    yield ratio("the same, with Python's start and imports", *whole_processes)
    shutil.rmtree(measured)


def _run(machine: Machine, *flags: str) -> TimedRun:
    seconds, printed, folder = machine.warm("-c", TIMED_RUN, *flags, output="run")
    measuring_seconds, peak_mebibytes = json.loads(printed)
    return TimedRun(seconds, measuring_seconds, peak_mebibytes, folder)


def _large_run(machine: Machine, steps: int, *flags: str) -> TimedRun:
    """The solves are loose, since their accuracy does not matter here."""
    flags = "--dt=0.001", f"--t-end={steps / 1000}", "--tol=1e-3", *flags
    machine.run(*flags, "--n=32", "--length=0.8")  # Any compiling is done on a small grid.
    return _run(machine, *machine.grid(LARGE), *flags)


def _percent(what: str, part: list[float], whole: list[float], unit: str) -> Line:
    line = ratio(what, part, whole, unit)
    return line._replace(value=100 * line.value)
