"""Signals, time limits, locks and kills."""

import signal
import time
from pathlib import Path

import psutil
import pytest
from small_runs import (
    STEPPING,
    Crash,
    checkpoints,
    crash_at,
    flags,
    only_error,
    results,
    resume,
    run,
)

from parss import running
from parss.job import recorder, stopping
from parss.job.status import read_status

ENDLESS = {"t_end": 1e6, "no_adaptive": True, "snapshots": "none", "output": "film"}
KILL_TEST = [Path(__file__).parents[2] / "scripts" / "kill_test.py"]


def start_endless(launch, **options):
    """A job that has begun to step."""
    process = launch.start(*flags(**ENDLESS), **options)
    deadline = time.monotonic() + 120
    while not (launch.folder / "film" / "snapshots.xdmf").exists():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return process


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
@pytest.mark.slow
def test_a_signal_stops_the_command_with_a_checkpoint(tmp_path, launch, number):
    process = start_endless(launch)
    process.send_signal(number)
    result = launch.finish(process, status=75)
    assert f"stopped by {number.name}" in result.stdout
    assert "parss run --resume --output film" in result.stdout
    assert not result.stderr
    t_end = (int(checkpoints(tmp_path / "film")[-1].stem[5:]) + 5) / 1000
    resume(tmp_path / "film", t_end=t_end)
    run(tmp_path / "unbroken", t_end=t_end, snapshots="none")
    assert results(tmp_path / "film") == results(tmp_path / "unbroken")


@pytest.mark.parametrize("target", ["mpirun", "one rank"])
@pytest.mark.slow
def test_a_signal_stops_all_ranks(tmp_path, launch, target):
    process = start_endless(launch, ranks=2)
    if target == "mpirun":
        process.send_signal(signal.SIGUSR1)
    else:
        psutil.Process(process.pid).children(recursive=True)[-1].terminate()
    assert launch.finish(process, status=75).stdout.count("stopped by SIG") == 1
    assert len(checkpoints(tmp_path / "film")) == 1


def test_the_api_stops_on_a_signal_and_gives_the_handlers_back(tmp_path):
    before = signal.getsignal(signal.SIGUSR1)
    assert not run(tmp_path, lambda _: signal.raise_signal(signal.SIGUSR1)).finished
    assert signal.getsignal(signal.SIGUSR1) == before
    assert resume(tmp_path).finished


class Clock:
    """Wall time in which a step takes a second and a checkpoint ten, whatever the machine does."""

    def __init__(self, monkeypatch):
        self.now = self.start = 2e9
        write = recorder.write_checkpoint

        def slow_write(*arguments):
            write(*arguments)
            self.now += 10

        monkeypatch.setattr(recorder, "write_checkpoint", slow_write)
        monkeypatch.setattr(recorder, "perf_counter", self.time)
        monkeypatch.setattr(stopping, "time", self)
        monkeypatch.setattr(running, "time", self)

    def time(self):
        return self.now

    def __call__(self, _):
        self.now += 1


@pytest.mark.parametrize("limit", ["max_walltime", "SLURM_JOB_END_TIME"])
def test_a_limit_leaves_time_for_the_checkpoint(tmp_path, monkeypatch, limit):
    clock, settings = Clock(monkeypatch), {"t_end": 1, "checkpoint_every": "30s"}
    if limit == "max_walltime":
        settings[limit] = "2m"
    else:
        monkeypatch.setenv(limit, str(int(clock.start) + 120))
    assert not run(tmp_path, clock, **settings).finished
    assert 90 < clock.now - clock.start < 120


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["SIGTERM", "max_walltime"])
def test_a_stop_is_heeded_among_the_snapshots_of_one_step(tmp_path, monkeypatch, cause):
    """The 20 snapshots fall within one step, and each takes a second."""
    film = STEPPING["adaptive"] | {"snapshots": [0.03 + n * 1e-9 for n in range(20)]}
    film["measures"] = "none"
    unbroken, clock = run(tmp_path / "unbroken", **film), Clock(monkeypatch)
    assert len({each.step for each in unbroken.snapshots[1:-1]}) == 1

    def slowly(*arguments, write=recorder.write_snapshot, **options):
        clock.now += 1
        if cause == "SIGTERM" and clock.now == clock.start + 5:
            signal.raise_signal(signal.SIGTERM)
        return write(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(recorder, "write_snapshot", slowly)
        stopped = run(tmp_path / "film", **film, max_walltime=30)
    assert read_status(stopped.path).reason == f"stopped by {cause}"
    assert len(stopped.snapshots) in ([5] if cause == "SIGTERM" else range(6, 21))
    assert clock.now - clock.start < 30
    assert results(resume(stopped.path).path) == results(unbroken.path)


def test_checkpoints_come_at_their_interval(tmp_path, monkeypatch):
    with pytest.raises(Crash):
        run(tmp_path, Clock(monkeypatch), crash_at(35), checkpoint_every="9.5s")
    assert [path.stem[-2:] for path in checkpoints(tmp_path)] == ["20", "30"]


def test_an_end_time_in_the_past_and_the_last_jobs_limit_do_not_count(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", "1000")
    assert not run(tmp_path, max_walltime=1e-6).finished
    assert resume(tmp_path).finished


@pytest.mark.slow
def test_slurms_end_time_stops_all_ranks(tmp_path, launch):
    environment = {"SLURM_JOB_END_TIME": str(int(time.time()) + 8)}
    result = launch(*flags(**ENDLESS), ranks=2, env=environment, status=75)
    assert "stopped by the SLURM job's time limit" in result.stdout
    assert len(checkpoints(tmp_path / "film")) == 1


@pytest.mark.slow
def test_a_live_job_keeps_others_out_and_a_dead_one_does_not(tmp_path, launch):
    first = start_endless(launch)
    second = launch("run", "--resume", "--output=film", status=2)
    assert f"in use by another job (process {first.pid} on " in only_error(second)
    assert first.poll() is None
    first.kill()
    first.communicate()
    assert (tmp_path / "film" / ".lock").exists()
    assert not checkpoints(tmp_path / "film")
    resume(tmp_path / "film", t_end=0.04)
    run(tmp_path / "unbroken", snapshots="none")
    assert results(tmp_path / "film") == results(tmp_path / "unbroken")


@pytest.mark.slow
def test_runs_survive_sigkill(launch):
    report = launch("--kills=2", "--ranks=2", "--seed=1", program=KILL_TEST, timeout=280).stdout
    assert "2 kills" in report
    assert "identical to the unbroken one" in report
