"""Scans and snapshots, alone and beside runs, and physical units in tables and figures."""

import json

import h5py
import numpy as np
import pytest
from synthetic import coarsening_waves, wave, write_run

import parss
from parss.cli import main
from parss.figures.subjects import scans_of

# A wave of 50 nm with an amplitude of 2 nm. In UNITS, so is a wave of 2.5 with an amplitude of 4.
SHAPE, NANOMETRES, PERIODS = (160, 120), (400, 360), (8, 0)
UNITS = {"length_unit": "20nm", "height_unit": "0.5nm", "time_unit": "3s"}
HEIGHTS = wave(SHAPE, NANOMETRES, PERIODS, 2)


def write_scan(path, heights=HEIGHTS):
    """As Gwyddion exports text: a line for each y."""
    header = "Width: {} nm\nHeight: {} nm\nValue units: nm".format(*NANOMETRES)
    np.savetxt(path, heights.T, header=header)
    return path


def write_twin(folder, **units):
    return write_run(folder, n=SHAPE, length=(20, 18), surfaces={100: 2 * HEIGHTS}, **units)


def rows(text):
    """The cells of each line, by its first."""
    lines = ([cell.strip() for cell in line.split("  ") if cell] for line in text.splitlines())
    return {cells[0]: cells[1:] for cells in lines if cells}


def test_a_scan_has_a_snapshots_keys_in_metres(tmp_path):
    analysis = parss.analyze(write_scan(tmp_path / "a.txt"), write_twin(tmp_path / "run")).to_dict()
    (scan,), (snapshot,) = analysis["scans"], analysis["runs"][0]["snapshots"]
    assert scan.keys() > snapshot.keys()
    assert (scan["name"], scan["shape"], scan["time"]) == ("a.txt", list(SHAPE), None)
    assert scan["length"] == pytest.approx([400e-9, 360e-9], rel=1e-9, abs=0)
    assert scan["roughness"] == pytest.approx(2e-9 / 2**0.5, rel=1e-9, abs=0)
    assert scan["kurtosis"] == pytest.approx(-1.5)
    assert scan["mound_size"] == pytest.approx(50e-9, rel=0.01, abs=0)


def test_a_scan_a_run_and_its_snapshot_share_one_table_and_one_figure(tmp_path):
    run = write_twin(tmp_path / "run", **UNITS)
    snapshot = parss.open_run(run).snapshots[0]
    with h5py.File(snapshot.path, "r+") as file:
        file.attrs["settings"] = json.dumps(parss.open_run(run).settings.to_dict())
    analysis = parss.analyze(write_scan(tmp_path / "a.txt"), snapshot, run)
    table = rows(str(analysis))
    for name, time in (("a.txt", "-"), ("000000.h5", "300 s"), ("run", "300 s")):
        assert table[name][:4] == [time, "160x120", "400x360 nm", "1.414 nm"]
        assert float(table[name][-2].removesuffix(" nm")) == pytest.approx(50, rel=0.01)
    spectra, correlations, slopes = scans_of(analysis, []).axes[:3]
    assert (spectra.get_xlabel(), spectra.get_ylabel()[-5:]) == ("wavenumber $k$ (1/nm)", "(nm⁴)")
    assert len(spectra.lines) == 3
    for line in spectra.lines:
        k, power = line.get_data()
        assert k[np.nanargmax(power)] == pytest.approx(2 * np.pi / 50)
        assert np.nansum(k * power) * k[0] / (2 * np.pi) == pytest.approx(2, rel=0.1)  # W²
    for line in correlations.lines:  # 2W² (1 − J₀), at the least J₀
        assert line.get_ydata().max() == pytest.approx(4 * 1.4028, rel=0.02)
    for line in slopes.lines:
        steepest = line.get_xdata()[line.get_ydata() > 0].max()
        assert steepest == pytest.approx(2 * 2 * np.pi / 50, rel=0.03)


def test_a_run_without_units_is_compared_by_pure_numbers_alone(tmp_path):
    analysis = parss.analyze(write_scan(tmp_path / "a.txt"), write_twin(tmp_path / "run"))
    assert "only pure numbers compare" in str(analysis)
    _, correlations, _ = scans_of(analysis, []).axes
    peaks = [line.get_xdata()[line.get_ydata().argmax()] for line in correlations.lines]
    assert peaks[0] == pytest.approx(peaks[1], rel=0.06)


def test_a_runs_tables_and_figures_are_in_its_units_and_its_json_is_not(tmp_path):
    analysis = parss.analyze(write_run(tmp_path, surfaces=coarsening_waves(), **UNITS))
    exponent, prefactor, start, end = map(float, rows(str(analysis))["roughness (nm)"][:4])
    assert (start, end) == (0.3, 300)
    assert prefactor * 300**exponent == pytest.approx(0.5 * 0.1 * 100 ** (1 / 3), rel=1e-3)
    assert rows(str(analysis))["300"][:2] == ["0.3536", "128.0"]
    assert analysis.to_dict()["runs"][0]["snapshots"][-1]["mound_size"] == pytest.approx(6.4)
    axes = analysis.runs[0].run.plot().axes[1]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("time $t$ (s)", "roughness $W$ (nm)")
    for line in axes.lines[:2]:  # the series and its fit
        assert line.get_xydata()[-1] == pytest.approx([300, 0.05 * 100 ** (1 / 3)])
    height, curvature = (
        one.images[0] for one in analysis.runs[0].run.plot("surfaces", times=100).axes
    )
    assert height.get_extent() == pytest.approx([0, 256, 0, 256])
    assert height.get_array().max() == pytest.approx(0.5, rel=0.01)
    assert curvature.get_array().max() == pytest.approx(0.5 * (2 * np.pi / 128) ** 2, rel=0.01)


@pytest.mark.slow
def test_the_flags_reach_the_scan(tmp_path, capsys):
    heights = HEIGHTS + np.random.default_rng(0).normal(size=SHAPE[1])
    heights[5, 7] = np.nan
    scan = str(write_scan(tmp_path / "a.txt", heights))
    assert main(["analyze", scan]) == 2
    assert "--fill-voids" in capsys.readouterr().err
    assert main(["analyze", scan, "--fill-voids", "--level", "rows", "--json"]) == 0
    output = capsys.readouterr()
    assert "voids filled by interpolation: 1" in output.err
    roughness = json.loads(output.out)["scans"][0]["roughness"]
    assert roughness == pytest.approx(2e-9 / 2**0.5, rel=0.01, abs=0)
    np.savez(tmp_path / "two.npz", first=HEIGHTS, second=3 * HEIGHTS)
    (second,) = parss.analyze(tmp_path / "two.npz", dataset="second").scans
    assert second.measures.roughness == pytest.approx(6 / 2**0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["analyze", "run", "--level", "rows"], "level is for the file of a scan"),
        (["analyze", "a.txt", "--level", "lines"], "none, plane, rows"),
        (["analyze", "run/series.csv"], "name its folder, run"),
        (["analyze", "run/snapshots"], "name the files"),
        (["analyze", "b.txt"], "no such folder or file"),
        (["plot", "a.txt", "--format", "gif"], "needs a run"),
        (["plot", "a.txt", "--only", "coarsening"], "needs a run"),
        (["plot", "run", "--only", "scans"], "needs the file of a scan"),
    ],
)
def test_mistakes_are_named(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_scan(tmp_path / "a.txt", HEIGHTS[:20, :20])
    write_run(tmp_path / "run")
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err
