"""The fallbacks for what macOS lacks, tried on Linux with those things taken away."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from launching import ENVIRONMENT
from small_runs import FILM, distance, last_field, run

from parss.job import exit_timer

pytestmark = pytest.mark.slow

# MPI-IO cannot take a name with a colon, for which Linux has an alias under /proc.
SESSION = f"""
import mmap, os, parss, parss.cli

assert not (hasattr(os, "sched_getaffinity") or hasattr(mmap, "MADV_HUGEPAGE"))
parss.run(**{FILM}, processes=2, output="two:ranks")
parss.run(**{FILM}, preconditioner="fft", output="fft")
assert not parss.cli.main("bench --n=16 --length=0.4 --steps=2 --grow-to=0 --json".split())
"""


def test_runs_and_timings_need_nothing_that_only_linux_has(tmp_path, launch):
    path = os.pathsep.join([str(Path(__file__).with_name("like_macos")), ENVIRONMENT["PYTHONPATH"]])
    timing = json.loads(launch(SESSION, program=["-c"], env={"PYTHONPATH": path}).stdout)
    expected = last_field(run(tmp_path / "linux").path)
    assert distance(last_field(tmp_path / "two:ranks"), expected) < 1e-7
    assert distance(last_field(tmp_path / "fft"), expected) < 1e-7
    assert 1e7 < timing["peak_bytes"] < 1e10
    missed = {Path(name).name for name in (tmp_path / "missed.txt").read_text().splitlines()}
    assert missed >= {"cgroup", "cpuinfo", "environ", "fallocate64", "fd", "io", "status"}


def test_a_hung_launcher_is_killed_without_setsid(tmp_path, monkeypatch):
    """The shell then kills its own process group, as mpirun does to a rank's."""
    (tmp_path / "mpirun").symlink_to(shutil.which("sleep"))
    with subprocess.Popen([tmp_path / "mpirun", "15"]) as launcher:
        monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
        monkeypatch.setattr(os, "getppid", lambda: launcher.pid)
        monkeypatch.setattr(shutil, "which", lambda _: None)
        monkeypatch.setattr(exit_timer, "LAUNCHER_GRACE", 0.1)
        line = exit_timer._command_to_kill_launcher()
        assert "setsid" not in line
        subprocess.run(f"{line}; kill 0", shell=True, start_new_session=True, timeout=20)
        assert launcher.wait() == -signal.SIGKILL
