"""A run's state, as its folder tells it."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from launching import ENVIRONMENT
from small_runs import Crash, crash_at, resume, run, stop_at

import parss
from parss.job import status
from parss.job.status import read_status


def test_a_run_passes_through_its_states(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "81")
    monkeypatch.setattr(status, "HEARTBEAT", 0.01)
    seen = []

    def wait_for_a_report(film):
        while film.steps == 10 and read_status(tmp_path).step < 10:
            time.sleep(0.005)
        seen.append(read_status(tmp_path))

    run(tmp_path, wait_for_a_report, stop_at(12))
    running, stopped = seen[9], read_status(tmp_path)
    assert (running.state, running.time, running.t_end) == ("running", 0.01, 0.04)
    assert running.seconds_left == pytest.approx(30 / running.steps_per_second)
    assert (stopped.state, stopped.reason) == ("stopped", "stopped by an observer")
    assert (stopped.first_step, stopped.checkpoint_step, stopped.step) == (0, 12, 12)
    assert (stopped.slurm_job, stopped.slurm_restarts) == ("81", 0)

    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    with pytest.raises(parss.InputError):
        resume(tmp_path, epsilon=1)
    assert read_status(tmp_path) == stopped
    with pytest.raises(Crash):
        resume(tmp_path, crash_at(20))
    failed = read_status(tmp_path)
    assert (failed.state, failed.step, failed.slurm_restarts) == ("failed", 20, 1)
    assert failed.reason.startswith("Crash")
    assert failed.first_step == failed.checkpoint_step == 12

    resume(tmp_path)
    finished = read_status(tmp_path)
    assert (finished.state, finished.step, finished.time) == ("finished", 40, 0.04)
    assert not (tmp_path / "status.json").exists()
    (tmp_path / "series.csv").unlink()
    assert read_status(tmp_path) == finished


@pytest.mark.parametrize("other", ["is starting", "has stopped", "has finished"])
def test_a_job_leaves_the_status_to_one_that_took_its_folder(tmp_path, other):
    report, left = tmp_path / "status.json", []

    def take_over(_):
        (tmp_path / ".lock").unlink()
        if other == "is starting":
            (tmp_path / ".lock").write_text("process 1 on far\n")
        elif other == "has stopped":
            report.write_text('{"state": "stopped", "started": 1}')
        else:
            report.unlink()
        left.append(report.exists() and report.read_text())

    with pytest.raises(Crash):
        run(tmp_path, take_over, crash_at(1))
    assert left == [report.exists() and report.read_text()]


@pytest.fixture
def old_run(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format_1" / "fixed", tmp_path / "film")


@pytest.mark.parametrize(("age", "state"), [(5, "running"), (100, "dead")])
def test_a_job_on_another_node_lives_while_its_lock_beats(old_run, age, state):
    (old_run / "status.json").write_text(json.dumps({"state": "running", "of_a_later_parss": 1}))
    (old_run / ".lock").write_text("process 1 on far\n")
    os.utime(old_run / ".lock", (time.time() - age,) * 2)
    assert read_status(old_run).state == state


@pytest.mark.parametrize("content", [None, b"", b'{"sta', b"[]", b"7", b"\xff\xfe", b'{"step": 3}'])
def test_without_a_sound_status_file_the_results_speak(old_run, content):
    if content is not None:
        (old_run / "status.json").write_bytes(content)
    found = read_status(old_run)
    assert (found.state, found.t_end, found.checkpoint_step) == ("stopped", 0.04, 12)
    (old_run / ".lock").write_text("process 1 on far\n")
    assert read_status(old_run).state == "running"


@pytest.mark.slow
def test_reading_a_status_loads_nothing_heavy(old_run):
    script = (
        "import sys; from parss.job.status import read_status; read_status(sys.argv[1]); "
        "assert not {'numpy', 'h5py', 'mpi4py'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, old_run], env=ENVIRONMENT, check=True)
    with pytest.raises(parss.InputError, match="is not a run"):
        read_status(old_run.parent)


def test_a_failure_is_recorded_where_no_new_file_can_be_made(tmp_path):
    with pytest.raises(Crash):
        run(tmp_path, lambda _: (tmp_path / ".status.json.partial").mkdir(), crash_at(1))
    assert read_status(tmp_path).state == "failed"
