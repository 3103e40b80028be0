"""The job scripts, run by a real SLURM: of two nodes, where the machine can make two hosts."""

import contextlib
import json
import os
import re
import shlex
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from clusters import (
    PARSS,
    STOP_ONCE,
    Cluster,
    assert_same_run,
    have_two_hosts,
    held_writer,
    need_two_hosts,
    wait_until,
    why_no_two_hosts,
)

from parss.job.status import read_status
from parss.storage.reader import read_run

pytestmark = pytest.mark.slow

READY = Path(__file__).parents[2] / "slurm"
RELEASED = Path(__file__).parents[1] / "compatibility/release_0_1/job.sh"
SMALL = ("--n", "32", "--length", "0.8")
RUN = (*SMALL, "--t-end", "0.2", "--series-every", "10", "--snapshots", "every:0.05")
ONE_NODE = ("--nodes=1", "--mincpus=2")
# The second rank of a job's first launch outlives the first, so srun sets about killing it.
SLOW_EXIT = """
import ctypes, os
if os.environ.get("SLURM_PROCID") == "1" and "SLURM_RESTART_COUNT" not in os.environ:
    libc = ctypes.CDLL(None)
    libc.__cxa_atexit(libc.sleep, ctypes.c_void_p({seconds}), None)
"""
OWN_SCRIPT = """
import os, pathlib, sys, parss.cli
def note(simulation):
    pathlib.Path("seen").write_text("{A} {B}".format(**os.environ))
sys.exit(parss.cli.main(observers=[note]))
"""


@pytest.fixture(scope="module")
def running_cluster():
    cluster = Cluster(two_nodes=not why_no_two_hosts())
    yield cluster
    cluster.stop()


@pytest.fixture
def cluster(running_cluster, tmp_path):
    """The cluster with an empty queue. The logs of a test's jobs are shown if it fails."""
    yield running_cluster
    for log in sorted(tmp_path.glob("slurm-*.out")):
        print(f"--- {log.name}\n{log.read_text()}")
    running_cluster.empty_queue()


@pytest.fixture
def two_ranks(cluster):
    """A request for a rank on each node. The test's first job must really have had that many."""
    nodes = 2 if have_two_hosts() else 1
    earlier = len(cluster.submitted)
    yield ("--nodes=2", "--ntasks-per-node=1") if nodes == 2 else ONE_NODE
    assert cluster.show(cluster.submitted[earlier], "NumNodes") == [str(nodes)]


@pytest.fixture
def hold(cluster, tmp_path):
    """Runs stop at their second snapshot, so that no test has to race one to its end."""

    def held_ranks(run):
        job = held_writer(run).environ()["SLURM_JOB_ID"]
        ranks = [rank for rank in cluster.ranks() if rank.environ()["SLURM_JOB_ID"] == job]
        for rank in ranks:
            rank.suspend()
        return ranks

    with cluster.customized(tmp_path, STOP_ONCE):
        yield held_ranks


@pytest.fixture(scope="module")
def unbroken(running_cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken") / "run"
    running_cluster.command("srun", "-N", 1, "-n", 2, *PARSS, "run", *RUN, "--output", folder)
    return folder


def write_script(cluster, folder, *flags):
    script = folder / "job.sh"
    script.write_text(cluster.command(*PARSS, "slurm", *flags, cwd=folder))
    return script


def log_of(job, folder):
    return (folder / f"slurm-{job}.out").read_text()


def release_on(ranks, *numbers):
    """Let held ranks go on, once one of some signals has reached each."""

    def is_pending(rank):
        status = Path(f"/proc/{rank.pid}/status").read_text()
        pending = int(re.search(r"ShdPnd:\s*(\w+)", status)[1], 16)
        return any(pending >> (number - 1) & 1 for number in numbers)

    wait_until(lambda: all(map(is_pending, ranks)))
    for rank in ranks:
        rank.resume()


def warn(cluster, job, ranks):
    cluster.command("scancel", "--batch", "--signal=USR1", job)
    release_on(ranks, signal.SIGUSR1)


def test_unlike_nodes_are_filled_and_a_rank_may_have_two_cpus(cluster, tmp_path):
    need_two_hosts()
    for request, ranks in ((["--nodes=2"], 3), ([*ONE_NODE, "-c", "2"], 1)):
        settings = (*SMALL, "--t-end", 0.002, "--output", ranks)
        job = cluster.submit(*request, READY / "production.sh", *settings, cwd=tmp_path)
        assert cluster.finish(job) == ["COMPLETED"]
        assert re.search(rf"\nranks +{ranks} ", log_of(job, tmp_path))


@pytest.mark.parametrize(("kind", "cells"), [("strong", [1024, 1024]), ("weak", [1024, 2048])])
def test_ladder_feeds_parss_scaling(cluster, request, tmp_path, kind, cells):
    nodes = request.getfixturevalue("two_ranks") if kind == "strong" else ONE_NODE
    job = cluster.submit(*nodes, READY / f"{kind}_scaling.sh", *SMALL, "--steps=3", cwd=tmp_path)
    assert cluster.finish(job) == ["COMPLETED"]
    output = tmp_path / f"runs/{kind}-scaling"
    timings = [json.loads(path.read_text()) for path in sorted(output.glob("timings-*/*"))]
    assert [timing["ranks"] for timing in timings] == [1, 2]
    assert [np.prod(timing["n"]) for timing in timings] == cells
    assert list(output.glob("*.png"))


def test_warned_job_requeues_though_a_rank_exits_late(cluster, two_ranks, hold, unbroken, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(STOP_ONCE + SLOW_EXIT.format(seconds=60))
    job = cluster.submit(*two_ranks, READY / "production.sh", *RUN, "--output", "run", cwd=tmp_path)
    ranks = hold(tmp_path / "run")
    nodes = {rank.environ()["SLURMD_NODENAME"] for rank in ranks}
    assert (len(ranks), len(nodes)) == (2, 1 if why_no_two_hosts() else 2)

    # Within the script's 5 minutes of the limit: SLURM warns at its next look, in at most 30 s.
    cluster.command("scontrol", "update", f"JobId={job}", "TimeLimit=5")
    release_on(ranks, signal.SIGUSR1)
    wait_until(lambda: cluster.show(job, "JobState") == ["PENDING"])
    assert not read_run(tmp_path / "run").finished
    cluster.command("scontrol", "update", f"JobId={job}", "TimeLimit=60")

    assert cluster.finish(job) == ["COMPLETED"]
    assert cluster.show(job, "Restarts") == ["1"]
    assert f"\nrequeueing job {job}: at t = " in log_of(job, tmp_path)
    assert_same_run(tmp_path / "run", unbroken)


def test_stalled_job_requeues(cluster, two_ranks, hold, unbroken, tmp_path):
    settings = (*RUN, "--output=run", "--stall-timeout=5s")
    job = cluster.submit(*two_ranks, READY / "production.sh", *settings, cwd=tmp_path)
    assert cluster.finish(job) == ["COMPLETED"]  # Nothing let the first rank go on.
    assert cluster.show(job, "Restarts") != ["0"]
    assert re.search(rf"\nrequeueing job {job}: at t = \S+ stalled", log_of(job, tmp_path))
    assert_same_run(tmp_path / "run", unbroken)


def test_cancelled_job_stays_cancelled_and_carries_on_when_resubmitted(
    cluster, two_ranks, hold, unbroken, tmp_path
):
    submission = (*two_ranks, READY / "production.sh", *RUN)
    job = cluster.submit(*submission, cwd=tmp_path)
    run = tmp_path / "runs/parss"
    hold(run)
    cluster.command("scancel", job)  # which also lets held processes go on
    assert cluster.finish(job) == ["CANCELLED"]
    assert f"not requeueing job {job}: it was cancelled" in log_of(job, tmp_path)
    assert not read_run(run).finished
    assert list((run / "checkpoints").iterdir())

    # The folder says "stopped", which must not put a refused job back in the queue.
    job = cluster.submit("--nodes=1", "--ntasks=1", *submission[2:], "--seed=9", cwd=tmp_path)
    assert cluster.finish(job) == ["FAILED"]
    assert cluster.show(job, "Restarts") == ["0"]
    assert f"not requeueing job {job}: " in log_of(job, tmp_path)

    assert cluster.finish(cluster.submit(*submission, cwd=tmp_path)) == ["COMPLETED"]
    assert_same_run(run, unbroken)


def test_mpirun_passes_on_the_warning_and_the_end(cluster, two_ranks, hold, tmp_path):
    script = write_script(cluster, tmp_path, *RUN, "--launcher", "mpirun", "--output", "run")
    job = cluster.submit(*two_ranks, script, cwd=tmp_path)
    ranks = hold(tmp_path / "run")
    assert len(ranks) == 2
    (tmp_path / "run.held").unlink()  # to be held again in the next launch
    warn(cluster, job, ranks)
    wait_until(lambda: cluster.show(job, "Restarts") == ["1"])

    # Under proctrack/cgroup, scancel tells the shell and none of its children.
    ranks = hold(tmp_path / "run")
    cluster.command("scancel", "--batch", "--signal=TERM", job)
    release_on(ranks, signal.SIGUSR1)
    cluster.finish(job)
    assert cluster.show(job, "Restarts") == ["1"]
    status = read_status(tmp_path / "run")
    assert (status.state, status.checkpoint_step) == ("stopped", status.step)
    assert status.step > status.first_step > 0


def test_dead_rank_fails_the_job_without_a_requeue(cluster, two_ranks, hold, tmp_path):
    job = cluster.submit(*two_ranks, READY / "production.sh", *RUN, "--output=run", cwd=tmp_path)
    first, second = hold(tmp_path / "run")
    first.resume()
    second.kill()
    assert cluster.finish(job) in (["FAILED"], ["CANCELLED"])
    assert cluster.show(job, "Restarts") == ["0"]
    assert f"not requeueing job {job}: " in log_of(job, tmp_path)


def test_array_requeues_one_task_alone_and_a_released_script_still_requeues(
    cluster, hold, tmp_path
):
    """Together, as both spend most of their time in the queue."""
    options = ("--array=3,5", "--ntasks-per-node=1")
    job = cluster.submit(*options, READY / "seeds.sh", *RUN, cwd=tmp_path)
    runs = {seed: tmp_path / f"runs/seeds/seed-{seed}" for seed in (3, 5)}
    [other], warned = hold(runs[3]), hold(runs[5])
    warn(cluster, f"{job}_5", warned)  # The last task has the job number of the whole array.
    wait_until(lambda: cluster.show(f"{job}_5", "Restarts") == ["1"])
    other.resume()

    # It goes by srun's status, so the ranks must see to it that a late one does not spoil that.
    (tmp_path / "sitecustomize.py").write_text(STOP_ONCE + SLOW_EXIT.format(seconds=3))
    old_job = cluster.submit(RELEASED, *RUN, "--output=old", cwd=tmp_path)
    warn(cluster, old_job, hold(tmp_path / "old"))

    assert cluster.finish(job) == ["COMPLETED", "COMPLETED"]
    assert cluster.show(f"{job}_3", "Restarts") == ["0"]
    opened = {seed: read_run(folder) for seed, folder in runs.items()}
    assert all(run.finished and run.settings.seed == seed for seed, run in opened.items())
    assert not np.allclose(*(run.snapshots[-1].read() for run in opened.values()))
    assert cluster.finish(old_job) == ["COMPLETED"]
    assert cluster.show(old_job, "Restarts") == ["1"]
    assert read_run(tmp_path / "old").finished


def test_sweep_runs_each_member_as_a_task(cluster, tmp_path):
    vary = ("--vary", "source=1,-(1 + 1)", "--tasks-per-node", 1)
    script = write_script(cluster, tmp_path, *SMALL, "--t-end", 0.01, *vary, "--output", "all")
    assert cluster.finish(cluster.submit(script, cwd=tmp_path)) == ["COMPLETED", "COMPLETED"]
    runs = [read_run(config.parent) for config in tmp_path.glob("all/*/config.toml")]
    assert all(run.finished for run in runs)
    assert sorted(run.settings.source for run in runs) == ["-(1 + 1)", "1"]


def test_command_typed_in_an_interactive_step_runs_alone(cluster, tmp_path):
    command = shlex.join([*PARSS, "run", *SMALL, "--t-end=0.002", "--output=run"])
    keyboard, terminal = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    shell = cluster.start("srun", "-N1", "-n2", "--pty", "sh", **streams, cwd=tmp_path)
    os.close(terminal)
    printed, typed = b"", False
    with contextlib.suppress(OSError), os.fdopen(keyboard, "r+b", 0) as screen:  # to its end
        while text := screen.read(4096):
            printed += text
            if not typed:  # at the prompt
                typed = screen.write(f"{command}; exit\n".encode())
    shell.wait(timeout=60)
    assert re.search(rb"\nranks +1 ", printed), printed
    assert read_run(tmp_path / "run").finished


def test_text_reaches_slurm_and_parss_as_text(cluster, tmp_path):
    text = """a b'c"d\\e #f $(touch ran) `touch ran`;touch ran;%j*é"""
    (tmp_path / f"{text}.toml").write_text("t_end = 0.002")
    (tmp_path / f"{text}.py").write_text(OWN_SCRIPT)
    flags = (f"{text}.toml", *SMALL, "--output", text, "--account", text, "--tasks-per-node", 1)
    flags += (
        f"--sbatch=--comment={text}",
        "--script",
        f"{text}.py",
        "--setup",
        "export A=$((1+2))",
    )
    flags += ("--python", shlex.join(["env", f"B={text}", sys.executable]))
    job = cluster.submit(write_script(cluster, tmp_path, *flags), cwd=tmp_path)
    shown = cluster.command("squeue", "--noheader", "--states=all", "--jobs", job, "-o", "%j|%a|%k")
    assert shown == f"{text}|{text}|{text}\n"
    assert cluster.finish(job) == ["COMPLETED"]
    assert read_run(tmp_path / text).finished
    assert not (tmp_path / "ran").exists()
    assert (tmp_path / "seen").read_text() == f"3 {text}"
