"""Reading runs from Python: finding them, checksums, summaries and xarray."""

import pickle
import shutil
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from small_runs import run, stop_at

import parss
from parss import grid
from parss.parallel.world import World
from parss.storage.reader import find_runs
from parss.storage.series import read_series
from parss.storage.snapshot import Snapshot, open_snapshot, read_settings, verify_together


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return run(tmp_path_factory.mktemp("reading") / "film", epsilon=0.04)


@pytest.fixture(scope="module")
def heights(saved):
    """Read by h5py alone."""
    arrays = []
    for each in saved.snapshots:
        with h5py.File(each.path) as file:
            arrays.append(file["phi"][()])
    return np.array(arrays)


def test_runs_are_found_in_the_order_of_their_numbers(tmp_path, monkeypatch):
    names = ["eps=0.05/seed=2", "eps=0.05/seed=10", "eps=0.1/seed=1"]
    for name in (*names, "eps=0.1/seed=1/figures/inner", ".trash/old"):
        (tmp_path / name / "snapshots").mkdir(parents=True)
        (tmp_path / name / "config.toml").touch()
    (tmp_path / "config.toml").write_text("# the project's own")
    (tmp_path / "eps=0.1" / "up").symlink_to(tmp_path)
    assert find_runs(tmp_path) == [tmp_path / name for name in names]
    monkeypatch.setenv("HOME", str(tmp_path))
    assert find_runs(f"~/{names[2]}") == [tmp_path / names[2]]
    assert find_runs(tmp_path / "nothing") == []


def test_objects_say_what_they_are_in_a_line(saved, tmp_path):
    assert repr(saved).startswith(
        f"<Run {saved.path}: finished at t = 0.04; slope-selection, 24x20 cells, epsilon = 0.04; "
        "snapshots: 5, rows: "
    )
    assert repr(saved.snapshots[1]).endswith("01.h5: t = 0.01, step 10, 24x20 cells on 0.6x0.55>")
    assert "unfinished, at t = 0.003 of 0.04" in repr(run(tmp_path, stop_at(3)))


def test_a_run_plots_itself(saved):
    (axes, *_) = saved.plot("surfaces", times=[0.02]).axes
    shown = np.asarray(axes.images[0].get_array())
    assert shown.std() == pytest.approx(saved.snapshots[2].read().std(), rel=1e-5)


def test_a_last_row_counts_if_it_is_whole(saved, tmp_path):
    folder = shutil.copytree(saved.path, tmp_path / "film")
    text = (folder / "series.csv").read_text()
    for cut, rows in ((1, None), (2, -1), (30, -1)):
        (folder / "series.csv").write_text(text[:-cut])
        assert np.array_equal(parss.open_run(folder).series["step"], saved.series["step"][:rows])


def test_a_series_saved_by_a_spreadsheet_is_read_or_its_bad_line_named(saved, tmp_path):
    path, text = tmp_path / "series.csv", (saved.path / "series.csv").read_text()
    for edited, encoding in [
        (text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (text.replace(",", ";").replace(".", ","), "utf-8-sig"),
        ("Run 7, x in µm\n" + text.replace("\n", ",note\n").title(), "latin-1"),
        ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1], "utf-8"),
    ]:
        path.write_bytes(edited.encode(encoding))
        np.testing.assert_equal(read_series(path), saved.series)
    path.write_text(text.replace("\n2,0.002,", "\n2,n/a,"))
    with pytest.raises(parss.InputError, match="line 4 is not a row of numbers: '2,n/a"):
        read_series(path)


def test_a_changed_height_is_caught(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "STRIP_CELLS", 100)
    snapshot = open_snapshot(shutil.copy(saved.snapshots[1].path, tmp_path / "phi.h5"))
    checks = snapshot.read, snapshot.verify, lambda: verify_together(snapshot, World())
    for check in checks:
        check()
    with h5py.File(snapshot.path, "r+") as file:
        file["phi"][23, 7] = np.nextafter(file["phi"][23, 7], 1)
    for check in checks:
        with pytest.raises(parss.InputError, match=r"phi\.h5 are not those that were written"):
            check()
    with h5py.File(snapshot.path, "r+") as file:
        del file.attrs["phi_checksum"]
    assert open_snapshot(snapshot.path).read().shape == (24, 20)


def test_a_snapshot_gives_back_its_settings_with_formulas_as_text(tmp_path):
    formulas = {"initial_formula": "0.1*sin(2*pi*x/0.6)", "source": "0"}
    first = run(tmp_path, t_end=0, **formulas)
    assert read_settings(first.snapshots[0].path) == first.settings
    with h5py.File(first.snapshots[0].path) as file:
        assert {name: file.attrs[name] for name in formulas} == formulas


def test_the_dataset_has_coordinates_and_settings(saved, heights, tmp_path):
    data = pickle.loads(pickle.dumps(saved.to_xarray()))
    assert data.phi.dims == ("time", "x", "y")
    assert data.time.values.tolist() == [0, 0.01, 0.02, 0.03, 0.04]
    assert data.step.values.tolist() == [0, 10, 20, 30, 40]
    assert data.x.values == pytest.approx(np.linspace(0.0125, 0.5875, 24))
    assert data.y.values == pytest.approx(np.linspace(0.01375, 0.53625, 20))
    assert data.attrs["epsilon"] == 0.04
    assert data.phi.sel(time=0.04).std() == pytest.approx(saved.series["roughness"][-1])
    data.to_netcdf(tmp_path / "film.nc")
    assert np.array_equal(xarray.load_dataset(tmp_path / "film.nc").phi, heights)


def index(size):
    cell = st.integers(-size, size - 1)
    slices = st.builds(slice, st.none() | cell, st.none() | cell, st.sampled_from([1, 2, 5]))
    return cell | slices | st.just(slice(None, None, -3)) | st.lists(cell, min_size=1, max_size=4)


@settings(max_examples=30)
@given(index(5), index(24), index(20))
def test_any_selection_is_that_of_the_whole_array(saved, heights, time, x, y):
    lazy = saved.to_xarray().phi
    whole = lazy.copy(data=heights)
    xarray.testing.assert_identical(lazy[time, x, y], whole[time, x, y])


def test_a_dataset_may_be_larger_than_memory(saved, tmp_path):
    """Two hundred surfaces of 8 GB, of which the file holds only the one chunk that was set."""
    shape = (32768, 32768)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("phi", shape, "f8", chunks=(16, 16))[20000, 30000] = 7
    snapshots = [Snapshot(tmp_path / "huge.h5", step, step, shape, (1, 1)) for step in range(200)]
    tracemalloc.start()
    data = parss.Run(tmp_path, saved.settings, {}, snapshots).to_xarray()
    assert "2TB" in repr(data)
    window = data.phi.isel(time=[0, 199], x=slice(19990, 20010)).isel(y=slice(29990, 30010))
    assert window.sum() == 14
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_without_xarray_the_message_says_what_to_install(saved, monkeypatch):
    monkeypatch.delitem(sys.modules, "parss.storage.lazy_dataset", raising=False)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        saved.to_xarray()
