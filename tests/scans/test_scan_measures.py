"""The measures of scans, on random surfaces whose correlation is known exactly."""

import math

import gsffile
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import parss
from parss.grid import Grid
from parss.measures.measurement import measure
from parss.scans.measures import FunctionSurface, ScanSurface, measure_scan

SPACING = np.array([1.0, 1.3])


def self_affine(seed, shape, length, alpha):
    """A periodic Gaussian surface of variance 1, with autocorrelation exp(−(r / length)^2α)."""
    x, y = (
        np.minimum(np.arange(n), n - np.arange(n)) * h for n, h in zip(shape, SPACING, strict=True)
    )
    spectrum = np.fft.rfft2(np.exp(-((np.hypot(x[:, None], y) / length) ** (2 * alpha)))).real
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=shape))
    return np.fft.irfft2(noise * np.sqrt(spectrum.clip(0)), shape)


def as_scan(heights):
    return ScanSurface(heights, tuple(SPACING * heights.shape))


@pytest.fixture
def scan_file(tmp_path):
    def save(nanometres):
        width, height = 1e-9 * SPACING * nanometres.shape
        header = {"XReal": float(width), "YReal": float(height), "XYUnits": "m", "ZUnits": "m"}
        gsffile.write_gsf(tmp_path / "scan.gsf", (1e-9 * nanometres.T).astype(np.float32), header)
        return tmp_path / "scan.gsf"

    return save


@pytest.mark.parametrize("alpha", [0.5, 0.75, 1.0])
@pytest.mark.parametrize("kind", ["cut out", "periodic"])
def test_known_exponent_and_correlation_length(kind, alpha):
    """The biases allowed here are those that docs/scans.md states."""
    found = []
    for seed in range(4):
        whole = self_affine(seed, (525, 405), 16, alpha)
        grid = Grid(whole.shape, tuple(SPACING * whole.shape))
        periodic = FunctionSurface(grid, whole.__getitem__)
        result = measure(as_scan(whole[:451, :335]) if kind == "cut out" else periodic)
        found.append((result.correlation_length, result.roughness_exponent, result.roughness))
    mean, error = np.mean(found, axis=0), stats.sem(found)
    assert np.all(np.abs(mean - [16, alpha, 1]) < 3 * error + [0.5, 0.06, 0.01]), (mean, error)
    assert np.all(error < [0.6, 0.01, 0.03])


def test_a_slope_has_no_cliff_at_the_edges():
    x, y = np.indices((45, 31)) * SPACING[:, None, None]
    result = measure(as_scan(0.3 * x + 0.4 * y))
    assert result.slopes.mean == pytest.approx(0.5)
    near = result.height_correlation.distance < 12
    curve = result.height_correlation
    assert_allclose(curve.values[near], 0.5**2 * curve.distance[near] ** 2 / 2, rtol=1e-4)


def test_h_of_r_is_a_mean_over_pairs_inside_the_scan():
    """On a scan three cells wide, only pairs along its length are far apart."""
    line = np.random.default_rng(0).normal(size=400).cumsum()
    surface = as_scan(np.repeat(line[:, None], 3, axis=1))
    expected = [np.mean((line[cells:] - line[:-cells]) ** 2) for cells in (100, 200)]
    assert_allclose(surface.mean_square_differences(np.array([100.0, 200.0])), expected)


@pytest.mark.parametrize("shape", [(2, 2), (3, 8), (33, 47), (64, 20)])
def test_the_spectrum_integrates_to_the_roughness_squared(shape, scan_file):
    heights = np.random.default_rng(1).gamma(2, size=shape) + 0.1 * np.arange(shape[1])
    scan = measure_scan(scan_file(heights))
    result, factor = scan.measures, scan.measures.structure_factor
    assert_allclose(scan.length, 1e-9 * SPACING * shape)
    assert_allclose(result.roughness, 1e-9 * heights.std(), rtol=1e-6)
    assert_allclose(factor.modes @ factor.values / math.prod(scan.length), result.roughness**2)
    moments = stats.skew(heights, None), stats.kurtosis(heights, None)
    assert_allclose([result.skewness, result.kurtosis], moments, atol=1e-5)


def test_edges_do_not_leak_into_the_spectrum(scan_file):
    x, y = np.indices((101, 75)) * SPACING[:, None, None]
    result = measure_scan(scan_file(np.sin(2 * np.pi * (0.6 * x + 0.8 * y) / 13.7))).measures
    assert_allclose(result.mound_size, 13.7e-9, rtol=0.01)
    factor = result.structure_factor
    assert factor.values[factor.wavenumber > 1.5e9].max() < 1e-7 * factor.values.max()


@pytest.mark.parametrize("shape_of_hill", [np.sin, np.cos])
def test_short_waves_keep_their_level_under_a_hill(shape_of_hill):
    """The window sees too much of a hill in the middle, and too little of one at the edge."""
    x, y = np.pi * (np.indices((96, 96)) + 0.5) / 96
    noise = np.random.default_rng(0).normal(size=x.shape)
    result = measure(as_scan(noise + 300 * (shape_of_hill(x) * shape_of_hill(y)) ** 4))
    factor = result.structure_factor
    short = factor.wavenumber > 1
    level = np.average(factor.values[short], weights=factor.modes[short]) / SPACING.prod()
    # The window leaves about one mode in eight independent.
    assert abs(level - 1) < 3 * math.sqrt(8 / factor.modes[short].sum())
    assert_allclose(factor.modes @ factor.values / (96**2 * SPACING.prod()), result.roughness**2)


def test_gentle_slopes_get_narrow_bins(scan_file):
    heights = 0.002 * np.abs(np.arange(60) - 30)[:, None] + np.zeros(20)
    assert_allclose(measure_scan(scan_file(heights)).measures.slopes.peak, 0.002, rtol=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_scan_is_warned_of(seed, scan_file):
    whole = self_affine(seed, (256, 256), 8, 0.75)
    assert measure_scan(scan_file(whole[:201, :161]), level="plane").warnings == []
    narrow = measure_scan(scan_file(whole[:41, :31]), level="plane")
    assert "too narrow for its correlation length" in narrow.warnings[-1]


def test_warnings_point_to_the_corrections(scan_file):
    x, y = 2 * np.pi * (np.indices((64, 64)) + 0.5) / 64
    mounds = 2 * np.sin(5 * x) * np.sin(5 * y)
    path = scan_file(mounds + np.random.default_rng(0).normal(size=64))
    assert "give --level rows" in measure_scan(path).warnings[0]
    aligned = measure_scan(path, level="rows")
    assert aligned.warnings == []
    assert_allclose(aligned.read(), 1e-9 * mounds, atol=1e-15)
    assert "give --level plane" in measure_scan(scan_file(mounds + x)).warnings[0]


def test_a_flat_scan_without_an_extent(saved):
    scan = measure_scan(saved(np.full((5, 7), 0.1)))
    assert (scan.measures.roughness, scan.measures.mound_size, scan.length) == (0, None, (5, 7))
    assert ["counted in cells" in warning for warning in scan.warnings] == [True]


def test_a_snapshot_is_periodic_and_in_metres(tmp_path):
    units = {"length_unit": "20nm", "height_unit": "2nm"}
    wave = {"initial_formula": "sin(2*pi*x)", "n": "32x6", "length": "2x0.5", "t_end": 0}
    run = parss.run(**wave, **units, output=tmp_path / "run")
    scan = measure_scan(run.snapshots[0].path, level="plane")
    assert_allclose([scan.measures.mound_size, scan.measures.roughness], [2e-8, 2e-9 / 2**0.5])
    assert_allclose(scan.length, (4e-8, 1e-8))
