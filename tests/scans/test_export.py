"""Exported surfaces, as Gwyddion itself, NumPy and parss read them."""

import subprocess
import tracemalloc

import gwyfile
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import parss
from parss.cli import main
from parss.scans.export import export
from parss.storage.snapshot import Snapshot
from parss.units import Units

pytestmark = pytest.mark.usefixtures("thin_strips")

UNITS = {"length_unit": "20nm", "height_unit": "4 Å", "time_unit": "2s"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A run without units, and the same with them."""
    folder = tmp_path_factory.mktemp("runs")
    settings = {"n": "13x8", "length": "0.39x0.2", "t_end": 0.002, "snapshots": [0.001]}
    return [
        parss.run(**settings, **units, output=folder / f"run{len(units)}") for units in ({}, UNITS)
    ]


def exported(source, path, *flags, status=0):
    assert main(["export", str(source), "--output", str(path), *flags]) == status
    return path


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["gsf", "gwy", "txt"])
def test_gwyddion_sees_the_extent_heights_and_orientation(ending, runs, tmp_path):
    cases = [(runs[0], 1, 1, ""), (runs[1], 2e-8, 4e-10, "m")]
    for run, across, up, unit in cases[ending == "txt" :]:  # Its text format needs units.
        path, seen = exported(run.path, tmp_path / f"film.{ending}"), tmp_path / "seen.gwy"
        check = subprocess.run(["gwyddion", "--check", path], capture_output=True, timeout=60)
        assert (check.returncode, check.stdout) == (0, b"")
        subprocess.run(["gwyddion", f"--convert-to-gwy={seen}", path], check=True, timeout=60)
        field = gwyfile.load(str(seen))["/0/data"]
        assert_allclose([field.xreal, field.yreal], [0.39 * across, 0.2 * across])
        for axes in ("xy", "z"):  # Gwyddion leaves out a unit that is empty.
            assert field.get(f"si_unit_{axes}", {"unitstr": ""})["unitstr"] == unit
        assert_allclose(field.data, up * run.snapshots[-1].read().T, rtol=1e-7)


@pytest.mark.slow
def test_gwyddion_opens_a_line_saved_in_single_precision(tmp_path):
    settings = {"n": "9x1", "length": 0.3, "t_end": 0.002, "snapshots": [0.001]}
    run = parss.run(**settings, snapshot_precision="single", output=tmp_path / "line")
    path, seen = exported(run.path, tmp_path / "a.gwy", "--time", "0.001"), tmp_path / "seen.gwy"
    subprocess.run(["gwyddion", f"--convert-to-gwy={seen}", path], check=True, timeout=60)
    assert_array_equal(gwyfile.load(str(seen))["/0/data"].data, run.snapshots[1].read().T)


@pytest.mark.parametrize("ending", ["gsf", "gwy", "txt", "CSV"])
def test_a_film_comes_back_as_it_left(ending, runs, tmp_path, surface_of):
    for run, settings in zip(runs, ({"length_scale": 1}, UNITS), strict=True):
        surface = surface_of(exported(run.path, tmp_path / f"film.{ending}"), **settings)
        assert_allclose(surface.length, (0.39, 0.2), rtol=1e-13)
        assert_allclose(
            surface.read(), run.snapshots[-1].read(), 1e-7 if ending == "gsf" else 1e-15
        )


def test_numpy_reads_the_stored_numbers_of_the_chosen_time(runs, tmp_path, capsys):
    run, path = runs[1], tmp_path / "film.npy"
    first, middle, last = (snapshot.read() for snapshot in run.snapshots)
    assert_array_equal(np.loadtxt(exported(run.path, tmp_path / "film.txt")), last.T)
    assert_array_equal(np.load(exported(run.snapshots[0].path, path)), first)
    assert_array_equal(np.load(exported(run.path, path, "--time", "0.001")), middle)
    assert capsys.readouterr().err == ""
    assert_array_equal(np.load(exported(run.path, path, "--time", "0.0004")), first)
    assert "the nearest is at 0" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [("a.png", [], "must end in one of .gsf"), ("a.gsf", ["--time", "7"], "only from 0 to 0.002")],
)
def test_refusals_write_nothing(name, flags, words, runs, tmp_path, capsys):
    exported(runs[0].path, tmp_path / name, *flags, status=2)
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("ending", ["gsf", "gwy", "npy"])
def test_only_a_strip_is_in_memory(ending, tmp_path, monkeypatch):
    monkeypatch.setattr("parss.grid.STRIP_CELLS", 2**12)
    phi = np.zeros((512, 512))
    monkeypatch.setattr(Snapshot, "read", lambda _, x=slice(None), y=slice(None): phi[x, y].copy())
    tracemalloc.start()
    export(Snapshot(tmp_path, 0, 0, phi.shape, (1, 1)), Units(), tmp_path / f"film.{ending}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < phi.nbytes / 4 < (tmp_path / f"film.{ending}").stat().st_size


def test_a_runs_series_is_never_overwritten(runs):
    before = (series := runs[0].path / "series.csv").read_bytes()
    assert exported(runs[0].path, series, status=2).read_bytes() == before
