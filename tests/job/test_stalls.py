"""A job that stalls ends itself, with one message. One that is only slow, or suspended, goes on."""

import math
import signal
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from small_runs import FILM, checkpoints, flags, only_error, results, resume, run

import parss
from parss.job import limits
from parss.job.exit_timer import ExitTimer
from parss.job.limits import StallTimeout
from parss.job.status import read_status

STALLING = [Path(__file__).with_name("stalling.py")]
ENDLESS = {
    "t_end": 1e5,
    "no_adaptive": True,
    "snapshots": "none",
    "output": "film",
    "checkpoint_every": "0.01s",
}


@pytest.mark.slow
def test_a_stopped_rank_ends_the_job_which_then_resumes(tmp_path, launch):
    """The first rank is the one that stops, so another must speak and write the status."""
    arguments = flags(**ENDLESS, stall_timeout=2)
    result = launch("stopped_rank", 0, *arguments, program=STALLING, ranks=2, status=75)
    assert "with rank 1 waiting for a file or another rank" in only_error(result)
    status = read_status(tmp_path / "film")
    assert (status.state, status.stalled) == ("stopped", True)
    assert status.checkpoint_step > status.first_step == 0
    assert resume(tmp_path / "film", t_end=(status.step + 5) / 1000, stall_timeout="1h").finished


@pytest.mark.slow
def test_a_write_that_stops_python_itself_ends_the_job_and_a_hung_launcher(tmp_path, launch):
    arguments = flags(**ENDLESS, stall_timeout=1)
    job = "under_a_hung_mpirun", "stuck_file", "h5py", "later"
    result = launch(*job, *arguments, program=STALLING, status=-signal.SIGKILL)
    assert result.stdout.endswith("status 75\n")
    assert "the job stalled" in only_error(result)
    status = read_status(tmp_path / "film")
    assert status.state == "dead"
    end = {"t_end": (status.checkpoint_step + 500) / 1000, "snapshots": "none"}
    resume(tmp_path / "film", **end, stall_timeout="1h", checkpoint_every="1h")
    run(tmp_path / "unbroken", **end)
    assert results(tmp_path / "film") == results(tmp_path / "unbroken")


@pytest.mark.slow
def test_time_limits_and_signals_hold_and_a_second_stall_is_not_for_requeueing(tmp_path, launch):
    job = {"program": STALLING}
    arguments = flags(**ENDLESS, resume=True)
    first = launch(
        "stuck_file", "plain", "at once", *arguments, "--max-walltime=1", **job, status=75
    )
    assert "waiting for a file (ended by max_walltime)" in only_error(first)
    second = launch("stuck_file", "signalled", "at once", *arguments, **job, status=1)
    assert "(ended by a signal to stop). The job before got no further" in only_error(second)
    assert not checkpoints(tmp_path / "film")


@pytest.mark.slow
def test_one_ranks_slow_observer_compiler_or_writer_is_no_stall(tmp_path, launch):
    assert not launch("slow_ranks", program=STALLING, ranks=2).stderr
    assert not (tmp_path / "film" / ".alive").exists()


@pytest.mark.slow
def test_a_suspended_job_has_not_stalled(tmp_path, launch):
    process = launch.start("healthy", *flags(**ENDLESS, stall_timeout=1.5), program=STALLING)
    while not checkpoints(tmp_path / "film"):
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)
    process.send_signal(signal.SIGSTOP)
    time.sleep(3.5)  # longer than the exit timer too
    assert psutil.Process(process.pid).status() == psutil.STATUS_STOPPED
    assert read_status(tmp_path / "film").state == "running"
    process.send_signal(signal.SIGCONT)
    time.sleep(0.5)
    process.send_signal(signal.SIGUSR1)
    assert "stopped by SIGUSR1" in launch.finish(process, status=75).stdout


def test_the_timeout_is_short_from_the_first_step_on(tmp_path, monkeypatch):
    lengths, seen = [], []
    monkeypatch.setattr(ExitTimer, "set", lambda _, seconds, *__: lengths.append(seconds))
    run(tmp_path, lambda _: seen.append(lengths[-1]), t_end=0.001, stall_timeout=60)
    assert lengths[0] > limits.WHILE_STARTING > seen[0]


def timeout(**changes):
    return StallTimeout(parss.Settings(**FILM | changes), started=0.0, starting=False)


def test_the_default_grows_with_the_grid_and_with_what_the_job_has_needed():
    def allowed(waiting):
        return waiting.seconds_left(0.0, 0.0, signalled=False)[0]

    slow, explicit = timeout(), timeout(stall_timeout="5s")
    assert allowed(slow) == 1800
    slow.longest_silence = explicit.longest_silence = 1000
    assert (allowed(slow), allowed(explicit)) == (20_000, 5)
    assert allowed(timeout(n=65536)) == pytest.approx(48 * 65536**2 / 4e6)
    explicit.starting = True
    assert allowed(explicit) == limits.WHILE_STARTING


def test_past_the_deadline_only_a_silent_job_is_ended(monkeypatch):
    waiting = timeout(max_walltime=100)
    assert waiting.seconds_left(50, 60, signalled=False) == (40, "max_walltime")
    assert waiting.seconds_left(0, 1e6, signalled=False) == (10, "max_walltime")
    monkeypatch.setenv("SLURM_JOB_END_TIME", "85")
    assert waiting.seconds_left(50, 60, signalled=False) == (20, "the SLURM job's time limit")


def test_a_notebook_is_ended_only_if_it_asks_for_a_limit(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", None)  # A batch job may import it too.
    assert timeout().seconds_left(0, 0, signalled=False)[0] == 1800
    monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)
    assert timeout().seconds_left(1e9, 0, signalled=True)[0] == math.inf
    assert timeout(stall_timeout=5).seconds_left(1, 0, signalled=False)[0] == 4


def test_a_job_starts_its_supervisor_once(tmp_path, monkeypatch):
    names, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda it: (names.append(it.name), start(it)))
    run(tmp_path, t_end=0.001)
    assert names.count("parss supervisor") == names.count("parss exit timer") == 1
