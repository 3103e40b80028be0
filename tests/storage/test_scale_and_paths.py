"""The bytes that resuming reads, and folders with awkward names."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from launching import ROOT
from small_runs import checkpoints, distance, files, last_field, results, resume, run, stop_at

import parss
from parss.grid import Grid, split_grid
from parss.parallel.field import Domain
from parss.parallel.world import World
from parss.storage import blocks
from parss.storage.checkpoints import open_checkpoint
from parss.storage.folder import preview_folder
from parss.storage.formats import MODULUS, checksum

ON_RANKS = {
    "program": [Path(__file__).with_name("storage_on_ranks.py")],
    "env": {"PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}"},
}


def bytes_read():
    """By this process, as the kernel counts them."""
    return int(Path("/proc/self/io").read_text().split()[1])


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    return run(tmp_path_factory.mktemp("wide"), stop_at(8), n=256, length=6.4, snapshots="none")


@pytest.mark.parametrize("ranks", [(1, 1), (1, 32), (32, 1), (7, 5), (32, 32)])
def test_any_process_grid_reads_each_byte_once(wide, ranks):
    """Each rank's reads, made in turn by one process."""
    size, total, began = ranks[0] * ranks[1], 0, bytes_read()
    checkpoint = open_checkpoint(checkpoints(wide.path)[-1])
    layout = split_grid((256, 256), size, ranks, fft=False)
    for rank in range(size):
        world = World()
        world.rank = rank
        for _, place in blocks.pieces(Domain(world, Grid((256, 256), (6.4, 6.4)), layout)):
            for array in checkpoint.arrays.values():
                total += checksum(array.read(checkpoint.path, place), place)
    assert 0.95 < (bytes_read() - began) / checkpoint.path.stat().st_size < 1.05
    assert total % MODULUS == sum(each.checksum for each in checkpoint.arrays.values()) % MODULUS


@pytest.mark.slow
def test_real_ranks_read_little_and_write_to_any_path(wide, tmp_path, launch):
    shutil.copytree(wide.path, tmp_path / "wide")
    size = checkpoints(tmp_path / "wide")[-1].stat().st_size
    long = "/".join(["a-rather-long-name-" * 6] * 4)
    launch(long, ranks=4, **ON_RANKS)
    read = json.loads((tmp_path / "read.json").read_text())
    assert 0.95 < read["resuming"] / size < 1.2
    assert 0.95 < read["checking"] / size < 1.2

    romio = ON_RANKS["env"] | {"OMPI_MCA_io": "^ompio"}
    launch("run-15:00", ranks=2, **ON_RANKS | {"env": romio})
    alone = run(tmp_path / "alone")
    for name in (long, "run-15:00"):
        assert distance(last_field(tmp_path / name), last_field(alone.path)) < 1e-8


def test_the_home_folder_may_be_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    run("~/runs/a", stop_at(2))
    assert resume("~/runs/a").path == parss.open_run("~/runs/a").path == tmp_path / "home/runs/a"
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_hdf5s_locking_is_left_as_it_was(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    run(tmp_path, t_end=0).snapshots[0].read()
    assert "HDF5_USE_FILE_LOCKING" not in os.environ


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A folder with a scan, and a run that began from it by a relative path."""
    (tmp_path / "project" / "scans").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "project")
    np.save("scans/a.npy", np.random.default_rng(0).uniform(-0.05, 0.05, (24, 20)))
    run("unbroken", initial="scans/a.npy")
    run("film", stop_at(15), initial="scans/a.npy")
    return tmp_path / "project"


@pytest.mark.parametrize("has_checkpoint", [True, False])
@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_the_same_command_resumes_in_a_moved_project(project, monkeypatch, carry, has_checkpoint):
    moved = project.with_name("moved")
    carry(project, moved)
    monkeypatch.chdir(moved)
    if not has_checkpoint:
        shutil.rmtree("film/checkpoints")
    assert run("film", initial="scans/a.npy", resume=True).finished
    assert results(moved / "film") == results(moved / "unbroken")


def test_another_scan_is_refused_whatever_its_name(project):
    np.save("a.npy", 2 * np.load("scans/a.npy"))
    with pytest.raises(parss.InputError, match="another initial"):
        resume("film", initial="a.npy")
    shutil.rmtree("film/checkpoints")
    shutil.move("a.npy", "scans/a.npy")
    before = files(project)
    with pytest.raises(parss.InputError, match=r"initial surface is not what it was.*a\.npy"):
        resume("film")
    assert files(project) == before


def test_a_preview_refuses_what_a_run_would_and_writes_nothing(project):
    before = files(project)
    assert preview_folder("new/film", resume=True)
    assert preview_folder(None, resume=False)
    assert not preview_folder("film", resume=True)
    for output, complaint in [
        ("film", "already holds a run"),
        ("scans", "is not empty"),
        ("scans/a.npy/film", "is a file"),
        ("x" * 300, "name too long"),
    ]:
        with pytest.raises(parss.InputError, match=complaint):
            preview_folder(output, resume=False)
    assert files(project) == before
