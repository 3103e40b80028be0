"""One job to a folder, on file systems with flock, without it, and with a dead node's."""

import errno
import fcntl
import os
import shutil
import socket
import subprocess
import time

import pytest
from small_runs import files, results, resume, run, stop_at

import parss
from parss.job import runner
from parss.storage import lock
from parss.storage.lock import holder_is_alive

DAY = 86400


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    for name, seconds in {"HEARTBEAT": 0.05, "LINGER": 0, "SETTLE": 0}.items():
        monkeypatch.setattr(lock, name, seconds)


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no flock here")

    monkeypatch.setattr(fcntl, "flock", refuse)


def sign(folder, pid, host="another-node", age=0):
    (folder / ".lock").write_text(f"process {pid} on {host}\n")
    os.utime(folder / ".lock", (time.time() - age,) * 2)


def ended_process():
    with subprocess.Popen(["true"]) as process:
        return process.pid


def test_without_flock_the_owner_on_this_node_is_looked_up(tmp_path, no_flock):
    held = lock.FolderLock(tmp_path)
    with pytest.raises(parss.InputError, match=f"process {os.getpid()} on"):
        lock.FolderLock(tmp_path)
    held.release()
    sign(tmp_path, ended_process(), socket.gethostname())
    lock.FolderLock(tmp_path).release()
    assert not files(tmp_path)


@pytest.mark.parametrize("has_flock", [False, True])
def test_an_owner_on_another_node_lives_while_it_beats(tmp_path, request, monkeypatch, has_flock):
    if not has_flock:
        request.getfixturevalue("no_flock")
    held = lock.FolderLock(tmp_path)
    sign(tmp_path, 1)
    with pytest.raises(parss.InputError, match="another-node"):
        lock.FolderLock(tmp_path)
    held.release()  # The heartbeat ends, and the file stays since it bears another's name.
    assert (tmp_path / ".lock").exists()
    monkeypatch.setattr(lock, "SILENCE", 0.2)
    lock.FolderLock(tmp_path).release()
    assert not files(tmp_path)


@pytest.mark.parametrize("host", ["another-node", socket.gethostname()])
def test_the_flock_of_a_dead_node_is_taken_over(tmp_path, host):
    """On this node too: it has been rebooted, and a new process has the old number."""
    run(tmp_path / "film", stop_at(15))
    sign(tmp_path / "film", os.getpid(), host, age=DAY)
    with (tmp_path / "film" / ".lock").open() as left_by_nfs:
        fcntl.flock(left_by_nfs, fcntl.LOCK_EX)
        assert resume(tmp_path / "film").finished
    assert results(tmp_path / "film") == results(run(tmp_path / "unbroken").path)
    assert not (tmp_path / "film" / ".lock").exists()


def test_a_job_suspended_on_this_node_keeps_its_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE", 0)
    sign(tmp_path, os.getpid(), socket.gethostname())
    with (tmp_path / ".lock").open() as suspended:
        fcntl.flock(suspended, fcntl.LOCK_EX)
        with pytest.raises(parss.InputError, match="in use by another job"):
            lock.FolderLock(tmp_path)


@pytest.mark.parametrize("has_finished", [False, True])
def test_a_job_that_lost_its_folder_writes_no_more(tmp_path, has_finished):
    left = {}

    def sleep_while_another_takes_over(simulation):
        if simulation.steps == 15:
            sign(tmp_path, 1)
            if has_finished:
                (tmp_path / ".lock").unlink()
            time.sleep(2 * lock.HEARTBEAT)
            left.update(files(tmp_path))

    with pytest.raises(parss.RunError, match="no longer holds"):
        run(tmp_path, sleep_while_another_takes_over, series_every=1)
    assert visible(files(tmp_path)) == visible(left)


def test_a_job_that_lost_its_folder_as_it_started_leaves_the_settings(tmp_path, monkeypatch):
    def restart_slowly(*arguments, restart=runner.restart):
        sign(tmp_path, 1)
        (tmp_path / "config.toml").write_text("the other job's")
        time.sleep(2 * lock.HEARTBEAT)
        return restart(*arguments)

    monkeypatch.setattr(runner, "restart", restart_slowly)
    with pytest.raises(parss.RunError, match="no longer holds"):
        run(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {".lock", "config.toml"}
    assert (tmp_path / "config.toml").read_text() == "the other job's"


def visible(contents):
    return {name: content for name, content in contents.items() if not name.startswith(".")}


def test_a_job_outlives_the_deletion_of_all_its_results_and_its_lock(tmp_path):
    locked = []

    def tidy(simulation):
        if simulation.steps == 15:
            for name in ("snapshots", "checkpoints"):
                shutil.rmtree(tmp_path / name)
            for name in (".lock", "series.csv", "snapshots.xdmf", "xdmf_positions.hdf5"):
                (tmp_path / name).unlink()
            time.sleep(2 * lock.HEARTBEAT)
        locked.append(holder_is_alive(tmp_path))

    finished = run(tmp_path, tidy, series_every=1)
    assert locked[14:17] == [False, True, True]
    assert [each.time for each in finished.snapshots] == [0.02, 0.03, 0.04]
    assert finished.series["step"].tolist() == list(range(16, 41))
    assert (tmp_path / "snapshots.xdmf").read_text().count("<Time ") == 3


def test_looking_at_the_holder_disturbs_nothing(tmp_path):
    assert not holder_is_alive(tmp_path)
    assert not files(tmp_path)
    here = socket.gethostname()
    for pid, host, age, alive in [
        (os.getpid(), here, 0, True),
        (os.getpid(), here, DAY, False),
        (ended_process(), here, 0, False),
        (1, "another-node", 10, True),
        (1, "another-node", 200, False),
    ]:
        sign(tmp_path, pid, host, age)
        touched = (tmp_path / ".lock").stat().st_mtime_ns
        assert holder_is_alive(tmp_path) == alive
        assert (tmp_path / ".lock").stat().st_mtime_ns == touched
