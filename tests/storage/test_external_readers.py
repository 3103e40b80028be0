"""A run's output, opened by the readers that users have."""

import json
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from launching import ROOT
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import parss
from parss.storage import xdmf
from parss.storage.reader import list_snapshots
from parss.storage.snapshot import Snapshot

# Unequal in cells, sides and spacing, so that no swap of x and y can go unseen.
X, Y = (np.arange(24) + 0.5) * 0.125, (np.arange(10) + 0.5) * 0.2
TIMES = [0, 0.002, 0.005]


def surface(x, y):
    """Changed by any mirror, swap or shift."""
    u, v = 2 * np.pi * x / 3, 2 * np.pi * y / 2
    return 1 + 0.2 * np.sin(u + 0.4) + 0.05 * np.cos(2 * u + v) + 0.1 * np.sin(v + 1)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readers")
    np.save(folder / "surface.npy", surface(X[:, None], Y))
    settings = {"initial": folder / "surface.npy", "length": "3x2", "snapshots": 0.002}
    parss.run(**settings, t_end=0.005, output=folder / "written")
    # Runs get copied from clusters, so nothing in one may depend on where it was written.
    return (folder / "written").rename(folder / "moved & <renamed> at 15:00")


def snapshots(run):
    return sorted((run / "snapshots").glob("*.h5"))


def test_xarray_finds_the_coordinates(run):
    with xarray.open_dataset(snapshots(run)[0]) as data:
        assert data.phi.dims == ("x", "y")
        assert data.x.values == pytest.approx(X)
        assert data.y.values == pytest.approx(Y)
        assert data.phi.sel(x=2.3, y=0.5, method="nearest") == pytest.approx(surface(2.3125, 0.5))
        assert data.phi.values == pytest.approx(surface(X[:, None], Y))


def test_xarray_finds_the_times(run):
    for path, time in zip(snapshots(run), TIMES, strict=True):
        with xarray.open_dataset(path) as data:
            assert data.attrs["time"] == pytest.approx(time)


def open_xdmf(run):
    reader = vtkXdmfReader()
    reader.SetFileName(str(run / "snapshots.xdmf"))
    reader.UpdateInformation()
    return reader


def read_xdmf(reader, time):
    """The position and the value of every sample."""
    reader.UpdateTimeStep(time)
    grid = reader.GetOutputDataObject(0)
    points = np.array([grid.GetPoint(index) for index in range(grid.GetNumberOfPoints())])
    return points[:, 0], points[:, 1], vtk_to_numpy(grid.GetPointData().GetArray("phi")).ravel()


def test_vtk_puts_each_height_at_its_position(run):
    x, y, phi = read_xdmf(open_xdmf(run), 0)
    assert phi.size == X.size * Y.size
    assert np.unique(x.round(6)) == pytest.approx(X)
    assert np.unique(y.round(6)) == pytest.approx(Y)
    assert phi == pytest.approx(surface(x, y))


def test_vtk_steps_through_the_snapshots(run):
    reader = open_xdmf(run)
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    assert times == pytest.approx(TIMES)
    for path, time in zip(snapshots(run), times, strict=True):
        x, y, phi = read_xdmf(reader, time)
        with h5py.File(path) as file:
            assert np.array_equal(
                phi, file["phi"][()][(x / 0.125).astype(int), (y / 0.2).astype(int)]
            )


def test_vtk_reads_positions_that_span_several_tiles(run, tmp_path, monkeypatch):
    monkeypatch.setattr(xdmf, "_TILE", 7)
    shutil.copytree(run / "snapshots", tmp_path / "snapshots")
    xdmf.write_index(tmp_path, list_snapshots(tmp_path, parss.open_run(run).settings))
    x, y, phi = read_xdmf(open_xdmf(tmp_path), 0)
    assert phi.size == X.size * Y.size
    assert phi == pytest.approx(surface(x, y))


def test_the_positions_of_a_huge_grid_take_little_room(tmp_path):
    cells = 8192
    xdmf.write_index(tmp_path, [Snapshot(Path("phi.h5"), 0.0, 0, (cells, cells), (204.8, 204.8))])
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 0.005 * 8 * cells**2
    with h5py.File(tmp_path / "xdmf_positions.hdf5") as file:
        assert file["xy"][8000, 600] == pytest.approx([8000.5 * 0.025, 600.5 * 0.025])
        assert [file[name][8000, 600] for name in "xy"] == file["xy"][8000, 600].tolist()


@pytest.mark.slow
def test_paraview_shows_new_and_repaired_runs(run, tmp_path, caplog, monkeypatch):
    assert shutil.which("pvpython"), "this test needs ParaView: run scripts/test.sh"
    tidied = shutil.copytree(run, tmp_path / "tidied")
    snapshots(tidied)[0].rename(tidied / "snapshots" / "the start & <é>.h5")
    snapshots(tidied)[0].rename(tidied / "snapshots" / "at 12:30.h5")
    (tidied / "xdmf_positions.hdf5").write_bytes(b"cut short")
    monkeypatch.setattr(xdmf, "_TILE", 7)
    parss.run(output=tidied, resume=True)
    assert "cannot hold the name 'at 12:30.h5'" in caplog.text
    old = shutil.copytree(ROOT / "tests/job/format_1/fixed", tmp_path / "old")
    parss.run(output=old, resume=True)

    expected = {run: TIMES, tidied: [0, 0.005], old: [0, 0.03, 0.04]}
    script, answer = Path(__file__).with_name("in_paraview.py"), tmp_path / "seen.json"
    indices = [folder / "snapshots.xdmf" for folder in expected]
    # ParaView has a Python of its own, which must not find ours.
    alone = {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path), "LANG": "C.UTF-8"}
    command = [shutil.which("pvpython"), "--no-mpi", script, answer, *indices]
    subprocess.run(command, env=alone, check=True, timeout=240)

    seen = json.loads(answer.read_text())
    for folder, times in expected.items():
        saved = {each.time: each for each in parss.open_run(folder).snapshots}
        for reader, frames in seen[str(folder / "snapshots.xdmf")].items():
            assert [frame["time"] for frame in frames] == times, reader
            for frame in frames:
                check_frame(frame, saved[frame["time"]])
    for first, *_ in seen[str(indices[0])].values():
        x, y, _ = np.transpose(first["points"])
        assert first["phi"] == pytest.approx(surface(x, y))


def check_frame(frame, snapshot):
    """Every height is at its cell's centre, and the mesh joins neighbours."""
    spacing = np.divide(snapshot.length, snapshot.shape)
    cells = np.array(frame["points"])[:, :2] / spacing - 0.5
    assert cells == pytest.approx(cells.round(), abs=1e-4)
    assert len(np.unique(cells.round(), axis=0)) == np.prod(snapshot.shape)
    assert frame["phi"] == snapshot.read()[tuple(cells.round().astype(int).T)].tolist()
    assert frame["areas"] == pytest.approx(
        [spacing.prod()] * np.subtract(snapshot.shape, 1).prod(), rel=1e-4
    )
