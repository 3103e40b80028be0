"""Files that cannot be read, folders that change under a reader, and output that cannot fit."""

import copy
import ctypes
import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from small_runs import FILM, STEPPING, files, resume, run, stop_at

import parss
from parss.storage import series
from parss.storage.reader import find_runs
from parss.storage.sizes import disk_use


def as_a_user(work):
    """Do some work in a thread that file permissions bind, even if the tests run as root."""

    def without_privileges():
        header, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert os.geteuid() or ctypes.CDLL(None).capset(header, none) == 0
        return work()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(without_privileges).result()


@pytest.mark.parametrize(
    "name", [".", "snapshots", "snapshots/phi_00000001.h5", "series.csv", "measures.h5"]
)
def test_what_may_not_be_read_is_named_and_not_taken_for_absent(tmp_path, name):
    folder = run(tmp_path / "film", stop_at(15)).path
    mode = (folder / name).stat().st_mode
    (folder / name).chmod(0)
    assert as_a_user(lambda: find_runs(tmp_path)) == [folder]
    with pytest.raises(parss.InputError, match=f"cannot read .*{name}.*: permission denied"):
        as_a_user(lambda: parss.open_run(folder))
    (folder / name).chmod(mode)


@pytest.mark.parametrize("mode", [0, 0o400])
def test_checkpoints_that_may_not_be_read_stop_a_resume_at_once(tmp_path, mode):
    run(tmp_path, stop_at(15))
    before = files(tmp_path)
    (tmp_path / "checkpoints").chmod(mode)
    with pytest.raises(parss.InputError, match=r"cannot read .*checkpoints.*: permission denied"):
        as_a_user(lambda: resume(tmp_path))
    (tmp_path / "checkpoints").chmod(0o755)
    assert files(tmp_path) == before


@pytest.mark.parametrize("name", ["series.csv", "measures.h5", "config.toml"])
def test_a_pipe_in_place_of_a_file_is_refused(tmp_path, name):
    (run(tmp_path, t_end=0).path / name).unlink()
    os.mkfifo(tmp_path / name)
    with pytest.raises(parss.InputError, match=f"{name}: it is not a regular file"):
        parss.open_run(tmp_path)


def test_a_series_past_the_limit_is_refused_unread(tmp_path):
    os.truncate(run(tmp_path, t_end=0).path / "series.csv", series.LARGEST_FILE + 1)
    with pytest.raises(parss.InputError, match=r"series\.csv: it is larger than 8,192 MiB"):
        parss.open_run(tmp_path)
    (tmp_path / "series.csv").unlink()


def test_a_run_opens_under_a_name_that_no_run_could_be_given(tmp_path):
    with pytest.raises(parss.InputError, match="is not a run"):
        parss.open_run(odd := tmp_path / "two\nlines")
    run(tmp_path / "film", t_end=0).path.rename(odd)
    assert find_runs(odd) == [odd]
    assert parss.open_run(odd).finished


def test_an_opened_run_survives_a_change_of_directory_and_pickling(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved = run("film")
    heights, data = saved.snapshots[-1].read(), saved.to_xarray()
    assert str(saved.path) == "film"
    seen = set(saved.snapshots)
    monkeypatch.chdir("film/snapshots")
    for each in (saved, pickle.loads(pickle.dumps(saved)), copy.deepcopy(saved)):
        assert isinstance(each, parss.Run)
        assert each.path == tmp_path / "film"
        assert seen.issuperset(each.snapshots)
        assert np.array_equal(each.snapshots[-1].read(), heights)
        np.testing.assert_equal(each.measures, saved.measures)
    assert np.array_equal(pickle.loads(pickle.dumps(data)).phi[-1], heights)


def test_an_opened_run_notices_that_its_folder_was_written_again(tmp_path):
    old = run(tmp_path / "film", seed=1)
    last, data = old.snapshots[-1], old.to_xarray()
    shutil.rmtree(old.path)
    with pytest.raises(parss.InputError, match=r"cannot read .*No such file"):
        last.read()
    run(old.path, seed=2)
    for use in (last.read, last.verify, lambda: last.read(y=slice(3)), data.phi[-1, :, 3].load):
        with pytest.raises(parss.InputError, match="written again since it was opened"):
            use()


@pytest.mark.parametrize("name", ["snapshots", "measures"])
def test_a_schedule_that_cannot_fit_on_the_disk_is_refused(tmp_path, name):
    endless = {name: "every:1e-300"} | STEPPING["adaptive"]
    with pytest.raises(parss.InputError, match=rf"schedule of {name} has 4e\+298 times.*GiB free"):
        run(tmp_path / "new", **endless)
    assert not files(tmp_path)
    run(tmp_path, stop_at(3), **STEPPING["adaptive"])
    before = files(tmp_path)
    with pytest.raises(parss.InputError, match="GiB free"):
        resume(tmp_path, **endless)
    assert files(tmp_path) == before
    assert len(run(tmp_path / "fixed", t_end=0.003, **{name: "every:1e-300"}).measures["time"]) == 4


@pytest.mark.parametrize("n", [16, 160])
def test_a_long_list_of_times_is_stored_once_and_the_estimate_holds(tmp_path, n):
    times = ",".join(str(step / 1000) for step in range(1, 2001))
    saved = run(tmp_path / "film", n=n, length=n / 40, snapshots=times, t_end=0.02)
    assert saved.snapshots[1].path.stat().st_size < 8 * n**2 + 20_000 < 8 * n**2 + 2 * len(times)
    use = disk_use(saved.settings, 0, 0.02, 20)
    assert use[:2] == (len(saved.snapshots), len(saved.measures["time"]))
    size = sum(path.stat().st_size for path in saved.path.rglob("*") if path.is_file())
    assert size < use.bytes < 1.7 * size
    later = parss.Simulation(parss.Settings(start_from=saved.snapshots[1].path))
    assert later.settings.snapshots == saved.settings.snapshots


@pytest.mark.parametrize("stepping", STEPPING)
def test_snapshots_may_be_single_and_start_late(tmp_path, stepping):
    whole = run(tmp_path / "whole", **STEPPING[stepping])
    options = {"snapshot_precision": "single", "snapshots_from": 0.02} | STEPPING[stepping]
    run(tmp_path / "lean", stop_at(3), **options)
    lean = resume(tmp_path / "lean")
    np.testing.assert_equal(lean.measures, whole.measures)
    expected = zip([0, 2, 3, 4], ["f8", "f4", "f4", "f8"], strict=True)
    for snapshot, (index, dtype) in zip(lean.snapshots, expected, strict=True):
        with h5py.File(snapshot.path) as file:
            assert file["phi"].dtype == dtype
        assert np.array_equal(snapshot.read(), whole.snapshots[index].read().astype(dtype))
        snapshot.verify()


def test_a_continuation_knows_its_ancestors_wherever_they_are(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    assert run("a", seed=7, t_end=0.002).ancestors == []
    parss.run(start_from="a", t_end=0.004, seed=1, output="later/b")
    parss.run(start_from="later/b", t_end=0.006, output="c")

    def found():
        ancestors = parss.open_run("c").ancestors
        assert [(one.time, one.settings.seed) for one in ancestors] == [(0.004, 1), (0.002, 7)]
        return [one.folder and str(one.folder.relative_to(tmp_path)) for one in ancestors]

    record = (parss.open_run("c").path / "parent.json").rename("kept")  # as earlier releases had it
    assert found() == ["project/later/b", "project/a"]
    record.rename("c/parent.json")
    monkeypatch.chdir((tmp_path / "project").rename(tmp_path / "moved"))
    assert found() == ["moved/later/b", "moved/a"]
    shutil.rmtree("a")
    parss.run(**FILM, seed=8, output="a")
    assert found() == ["moved/later/b", None]
