"""Two hosts, and a real SLURM, from the scripts in scripts/, kept up while tests use them."""

import contextlib
import functools
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest
from launching import ENVIRONMENT, ROOT

from parss.storage.reader import read_run

TWO_HOSTS, LOCAL_SLURM = ROOT / "scripts/two_hosts.sh", ROOT / "scripts/local_slurm.sh"
NO_NAMESPACES = 77
PARSS = (sys.executable, "-m", "parss")

# As sitecustomize.py: the first rank stops itself, once, as it stores its run's second snapshot.
STOP_ONCE = """
import os, pathlib, signal, sys

def stop_at_second_snapshot(event, arguments):
    if event not in ("os.rename", "os.link"):
        return
    if (folder := pathlib.Path(arguments[1]).parent).name == "snapshots":
        note = folder.parent.with_name(f"{folder.parent.name}.held")
        if any(folder.glob("[!.]*.h5")) and not note.exists():
            note.with_suffix(".new").write_text(str(os.getpid()))
            note.with_suffix(".new").replace(note)
            os.kill(os.getpid(), signal.SIGSTOP)

sys.addaudithook(stop_at_second_snapshot)
"""


@functools.cache
def why_no_two_hosts():
    """Empty where they can be made. Any other fault of the script fails the tests that follow."""
    trial = subprocess.run([TWO_HOSTS, "true"], capture_output=True, text=True, timeout=60)
    return trial.stderr.strip() if trial.returncode == NO_NAMESPACES else ""


def have_two_hosts():
    """Whether they can be made. If not, the test that asks is named among pytest's warnings."""
    if reason := why_no_two_hosts():
        warnings.warn(f"NOT TESTED ACROSS HOSTS: {reason}", stacklevel=2)
    return not reason


def need_two_hosts():
    if not have_two_hosts():
        pytest.skip(f"NOT TESTED ACROSS HOSTS: {why_no_two_hosts()}")


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)


def held_writer(run):
    """The process that STOP_ONCE has stopped, once it has."""
    note = run.with_name(f"{run.name}.held")
    wait_until(note.exists)
    writer = psutil.Process(int(note.read_text()))
    wait_until(lambda: writer.status() == psutil.STATUS_STOPPED)
    return writer


def assert_same_run(folder, expected_folder):
    run, expected = read_run(folder), read_run(expected_folder)
    assert run.finished
    assert [each.step for each in run.snapshots] == [each.step for each in expected.snapshots]
    np.testing.assert_array_equal(run.snapshots[-1].read(), expected.snapshots[-1].read())
    for column in ("step", "energy"):
        np.testing.assert_array_equal(run.series[column], expected.series[column])


class Site:
    """Whatever some scripts set up around a command, and a way to run commands there."""

    def __init__(self, *scripts):
        # It lasts until its command's input closes, as it does if pytest is killed.
        self.script = subprocess.Popen(
            [*scripts, "sh", "-c", "env -0 && echo && cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=ENVIRONMENT,
        )
        exported = ""
        while not exported.endswith("\0\n"):
            line = self.script.stdout.readline()
            assert line, "it did not start: see its message"
            exported += line
        self.environment = dict(entry.split("=", 1) for entry in exported.split("\0")[:-1])
        self.environment["PARSS_PYTHON"] = sys.executable
        self.entry = ["enter_host", "host1"] if TWO_HOSTS in scripts else []
        self.mark = "TWO_HOSTS" if TWO_HOSTS in scripts else "SLURM_CONF"

    def stop(self):
        if self.script.returncode is None:
            self.script.communicate(timeout=90)

    def start(self, *words, **options):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
        options = {"env": self.environment, "stderr": subprocess.PIPE, **streams, **options}
        return subprocess.Popen([*self.entry, *map(str, words)], **options)

    def command(self, *words, **options):
        process = self.start(*words, **options)
        out, err = process.communicate(timeout=200)
        assert process.returncode == 0, out + err
        return out

    def set_link(self, state):
        """`down` cuts the link between the hosts, with no word to either, and `up` mends it."""
        self.command("on_host", "host2", f"ip link set wire {state}")

    def processes(self):
        """Every live process here, known by a variable that names this site's own folder."""
        return [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get(self.mark) == self.environment[self.mark]
        ]

    def ranks(self):
        return [
            process
            for process in self.processes()
            if {"PMIX_RANK", "PMI_RANK"} & process.info["environ"].keys()
        ]

    @contextlib.contextmanager
    def customized(self, folder, source):
        """Every Python that starts here runs some code first."""
        (folder / "sitecustomize.py").write_text(source)
        self.environment["PYTHONPATH"] = f"{folder}:{ROOT}"
        yield
        self.environment["PYTHONPATH"] = str(ROOT)


class Cluster(Site):
    """A SLURM, and what the tests need to know of its jobs."""

    def __init__(self, *, two_nodes):
        super().__init__(*([TWO_HOSTS] if two_nodes else []), LOCAL_SLURM)
        self.folder = Path(self.environment["SLURM_CONF"]).parent
        self.submitted = []

    def submit(self, *words, cwd):
        self.submitted.append(self.command("sbatch", "--parsable", *words, cwd=cwd).strip())
        return self.submitted[-1]

    def show(self, job, field):
        """A field of `scontrol show job`, for a job or for each task of an array."""
        return re.findall(rf"\b{field}=(\S*)", self.command("scontrol", "show", "job", job))

    def finish(self, job):
        """Wait until the job has left the queue for good, and return its states."""
        wait_until(lambda: not self.command("squeue", "--noheader", "--jobs", job), seconds=250)
        return self.show(job, "JobState")

    def empty_queue(self):
        self.command("scancel", "--partition", "local")
        wait_until(lambda: not self.command("squeue", "--noheader"))
