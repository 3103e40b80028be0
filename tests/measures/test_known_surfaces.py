"""Each measure, on surfaces whose answer is known."""

import tracemalloc

import h5py
import numpy as np
import pytest
from scipy import ndimage, optimize, special, stats
from synthetic import pyramids, wave, write_snapshot

from parss import grid
from parss.errors import InputError
from parss.measures import surface as surface_module
from parss.measures.measurement import measure_snapshot
from parss.measures.wavenumbers import one_minus_j0
from parss.storage.snapshot import open_snapshot

SHAPE, LENGTH = (60, 45), (6.0, 3.0)


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Saves a field as a snapshot, which is then read in several strips and bands."""

    def save(phi, length=LENGTH):
        monkeypatch.setattr(grid, "STRIP_CELLS", phi.size // 7)
        monkeypatch.setattr(surface_module, "BAND_BYTES", phi.nbytes // 4)
        return write_snapshot(tmp_path / "phi.h5", phi, length)

    return save


@pytest.mark.parametrize("periods", [(5, 0), (0, 3), (3, 2), (-3, 2), (29, 22)])
def test_one_wave_up_to_the_grids_limit(saved, periods):
    surface = measure_snapshot(saved(7 + wave(SHAPE, LENGTH, periods, 0.4)))
    k = 2 * np.pi * np.hypot(periods[0] / LENGTH[0], periods[1] / LENGTH[1])
    assert surface.mound_size == pytest.approx(2 * np.pi / k)
    assert surface.roughness == pytest.approx(0.4 / np.sqrt(2))
    factor, correlation = surface.structure_factor, surface.height_correlation
    (ring,) = np.flatnonzero(factor.values > 1e-20)
    assert abs(factor.wavenumber[ring] - k) <= np.pi / LENGTH[0]
    assert correlation.values == pytest.approx(0.16 * (1 - special.j0(k * correlation.distance)))


@pytest.mark.parametrize("seed", range(12))
def test_any_grid_agrees_with_a_whole_field_transform(saved, seed):
    random = np.random.default_rng(seed)
    shape, length = random.integers(2, 70, 2), random.uniform(1, 5, 2)
    phi = random.normal(3, 1, shape)
    surface = measure_snapshot(saved(phi, length))

    power = abs(np.fft.fft2(phi)).ravel()[1:] ** 2 / phi.size**2
    k_x, k_y = (
        2 * np.pi * np.fft.fftfreq(n, side / n) for n, side in zip(shape, length, strict=True)
    )
    k = np.hypot(k_x[:, None], k_y).ravel()[1:]
    rings = np.rint(k * length.max() / (2 * np.pi))
    expected = [length.prod() * power[rings == ring].mean() for ring in np.unique(rings)]
    factor = surface.structure_factor
    assert factor.values == pytest.approx(expected)
    assert factor.modes @ factor.values / length.prod() == pytest.approx(phi.var())
    assert surface.mound_size == pytest.approx(2 * np.pi * power.sum() / (power @ k))


def test_white_noise_has_a_flat_structure_factor(saved):
    noise = np.random.default_rng(0).normal(0, 0.5, (128, 128))
    factor = measure_snapshot(saved(noise, (12.8, 6.4))).structure_factor
    assert factor.values[factor.modes > 120] == pytest.approx(0.25 * 0.1 * 0.05, rel=0.45)


def test_the_correlation_is_the_mean_squared_height_difference(saved):
    noise = np.random.default_rng(1).normal(size=SHAPE)
    phi = ndimage.gaussian_filter(noise, 3, mode="wrap")
    correlation = measure_snapshot(saved(phi)).height_correlation
    angles = np.linspace(0, np.pi, 24, endpoint=False)
    for distance, value in list(zip(correlation.distance, correlation.values, strict=True))[::11]:
        shifts = distance * np.c_[np.cos(angles), np.sin(angles)] * SHAPE / LENGTH
        moved = [ndimage.shift(phi, shift, mode="grid-wrap") for shift in shifts]
        assert value == pytest.approx(np.mean((moved - phi) ** 2), rel=2e-3)


def test_pyramids_have_slope_one_and_their_spacing_as_mound_size(saved):
    surface = measure_snapshot(saved(pyramids(256, 8.0, 2), (8.0, 8.0)))
    # A triangle wave has power 1/m⁴ in each odd harmonic m.
    assert surface.mound_size == pytest.approx(
        4 * (np.pi**4 / 96) / (7 / 8 * special.zeta(3)), 1e-3
    )
    assert surface.roughness == pytest.approx(4 / (4 * np.sqrt(3)), rel=1e-3)
    assert surface.slopes.peak == 1
    assert surface.slopes.density.max() * 0.01 == pytest.approx((252 / 256) ** 2)


@pytest.mark.parametrize("steepest", [2.0, 50.0])
@pytest.mark.parametrize("periods", [(1, 0), (0, 1)])
def test_the_slopes_of_a_wave_follow_the_arcsine_law(saved, periods, steepest):
    shape = (4000, 4) if periods[0] else (4, 4000)
    amplitude = steepest * np.dot(periods, LENGTH) / (2 * np.pi)
    slopes = measure_snapshot(saved(wave(shape, LENGTH, periods, amplitude))).slopes
    width = slopes.slope[1]
    below = 2 / np.pi * np.arcsin(np.minimum((slopes.slope + width / 2) / steepest, 1))
    assert np.cumsum(slopes.density) * width == pytest.approx(below, abs=2e-3)
    assert slopes.mean == pytest.approx(2 / np.pi * steepest, rel=1e-5)


def test_a_flat_film_has_no_mounds(saved):
    surface = measure_snapshot(saved(np.full(SHAPE, 0.1)))
    assert (surface.roughness, surface.mound_size, surface.slopes.mean) == (0, None, 0)
    assert {surface.skewness, surface.correlation_length, surface.roughness_exponent} == {None}


def test_a_hole_is_an_error_that_gives_the_place(saved):
    phi = np.zeros(SHAPE)
    phi[40, 7] = np.nan
    with pytest.raises(InputError, match=r"nan at phi\[40, 7\]"):
        measure_snapshot(saved(phi))


@pytest.mark.slow
def test_memory_stays_far_below_the_size_of_the_field(saved, monkeypatch):
    snapshot = saved(np.random.default_rng(0).normal(size=(2048, 2048)), (51.2, 51.2))
    monkeypatch.setattr(grid, "STRIP_CELLS", 2**16)
    tracemalloc.start()
    try:
        surface = measure_snapshot(snapshot)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert surface.roughness == pytest.approx(1, rel=0.01)
    assert peak < 8 * 2048**2 / 2


def test_a_snapshot_that_fails_its_checksum_is_not_used(saved):
    snapshot = saved(wave(SHAPE, LENGTH, (1, 1)))
    with h5py.File(snapshot.path, "r+") as file:
        file.attrs["phi_checksum"] = "01"
    with pytest.raises(InputError, match=r"phi\.h5 are not those that were written"):
        measure_snapshot(open_snapshot(snapshot.path))


def filtered_noise(shape, length, amplitude, seed=0):
    """Random phases, and exactly this amplitude at each |k|."""
    k_x, k_y = (2 * np.pi * np.fft.fftfreq(n, s / n) for n, s in zip(shape, length, strict=True))
    noise = np.fft.fft2(np.random.default_rng(seed).normal(size=shape))
    return np.fft.ifft2(noise / abs(noise) * amplitude(np.hypot(k_x[:, None], k_y))).real


def test_our_bessel_function_is_scipys():
    z = np.r_[np.linspace(0, 60, 6001), np.geomspace(60, 1e5, 500)]
    assert one_minus_j0(z) == pytest.approx(1 - special.j0(z), rel=0, abs=3e-14)


@pytest.mark.parametrize(
    ("shape", "length"),
    [((256, 200), (6.4, 6.0)), ((4096, 2), (100.0, 0.05)), ((16, 16), (1e3, 1e-3))],
)
def test_the_quick_sum_for_the_correlation_is_the_plain_one(saved, shape, length):
    snapshot = saved(filtered_noise(shape, length, lambda k: 1 / (1 + k**2)), length)
    curve = measure_snapshot(snapshot).height_correlation
    spectrum = surface_module.SnapshotSurface(snapshot).spectrum
    plain = 2 * (1 - special.j0(np.outer(curve.distance, spectrum.wavenumber))) @ spectrum.power
    assert curve.values == pytest.approx(plain, rel=1e-10, abs=1e-14 * plain.max())


def test_skewness_and_kurtosis_are_scipys_at_any_mean_and_scale(saved):
    phi = np.random.default_rng(0).gamma(2, size=SHAPE)
    for heights in (phi, phi + 1e6, phi * 1e-9):
        surface = measure_snapshot(saved(heights))
        assert surface.skewness == pytest.approx(stats.skew(phi, axis=None), rel=1e-8)
        assert surface.kurtosis == pytest.approx(stats.kurtosis(phi, axis=None), rel=1e-8)


def test_a_smooth_surface_has_its_correlation_length_and_exponent_one(saved):
    # The autocorrelation is exp(−r²/ξ²), with ξ = 0.5.
    phi = filtered_noise((301, 256), (12.0, 12.0), lambda k: np.exp(-(k**2) * 0.5**2 / 8) * (k > 0))
    surface = measure_snapshot(saved(phi, (12.0, 12.0)))
    assert surface.correlation_length == pytest.approx(0.5, rel=0.01)
    assert 0.98 < surface.roughness_exponent <= 1


@pytest.mark.parametrize("alpha", [0.5, 0.8])
@pytest.mark.parametrize("shape", [(512, 512), (16384, 1), (1, 16384)])
def test_a_self_affine_surface_gives_its_exponent(saved, alpha, shape):
    """Its autocorrelation is exp(−(r/ξ)^2α), with ξ = 40 cells."""
    i, j = (np.minimum(np.arange(n), n - np.arange(n)) for n in shape)
    power = np.fft.fft2(np.exp(-((np.hypot(i[:, None], j) / 40) ** (2 * alpha)))).real
    phi = filtered_noise(shape, shape, lambda _: np.sqrt(power.clip(0)))
    surface = measure_snapshot(saved(phi, np.array(shape, float)))
    in_the_mean = power[0, 0] / power.sum()  # That share of the variance is not roughness.
    expected = 40 * (-np.log(in_the_mean + (1 - in_the_mean) / np.e)) ** (0.5 / alpha)
    assert surface.correlation_length == pytest.approx(expected, rel=0.002)
    assert surface.roughness_exponent == pytest.approx(alpha, abs=0.04)


def test_white_noise_has_no_range_for_an_exponent(saved):
    surface = measure_snapshot(saved(np.random.default_rng(0).normal(size=SHAPE)))
    assert surface.correlation_length < 0.1
    assert surface.roughness_exponent is None


@pytest.mark.parametrize("cells", [2, 33, 3000])
def test_a_line_is_measured_alike_along_either_axis(saved, cells):
    line = np.random.default_rng(cells).normal(size=cells).cumsum()
    for phi, length in ((line[:, None], (0.5, 1.0)), (line[None, :], (1.0, 0.5))):
        surface = measure_snapshot(saved(phi, length))
        curve, factor = surface.height_correlation, surface.structure_factor
        lags = curve.distance * cells / 0.5
        assert lags == pytest.approx(lags.round())
        direct = [np.mean((np.roll(line, lag) - line) ** 2) for lag in lags.round().astype(int)]
        assert curve.values == pytest.approx(direct)
        assert factor.wavenumber == pytest.approx(2 * np.pi / 0.5 * np.arange(1, cells // 2 + 1))
        assert factor.values == pytest.approx(0.5 * abs(np.fft.rfft(line)[1:] / cells) ** 2)
        assert surface.slope == pytest.approx(abs(np.roll(line, 1) - line).mean() * cells / 0.5)


def test_a_tilt_is_part_of_the_slopes(saved):
    surface = measure_snapshot(saved(np.zeros(SHAPE)), tilt=(0.3, -0.4), square_symmetry=True)
    plane = surface.slope_plane
    assert (surface.slope, surface.slopes.peak) == pytest.approx((0.5, 0.5))
    assert plane.slope[np.argwhere(plane.density)[0]] == pytest.approx([0.3, -0.4])


def test_the_directed_sizes_are_those_of_the_whole_transform(saved):
    phi = filtered_noise((96, 96), (6.0, 6.0), lambda k: np.exp(-(k**2) / 50))
    surface = measure_snapshot(saved(phi, (6.0, 6.0)), square_symmetry=True)
    k = 2 * np.pi * np.fft.fftfreq(96, 6 / 96)
    k_x, k_y, power = k[:, None], k, abs(np.fft.fft2(phi)) ** 2

    def excess(r):
        correlation = power * (k_y**2 * np.cos(k_x * r) + k_x**2 * np.cos(k_y * r))
        return correlation.sum() / (power * (k_x**2 + k_y**2)).sum() - 1 / 2

    assert surface.axis_size == pytest.approx(optimize.brentq(excess, 0, 1), rel=1e-9)
    assert surface.diagonal_size == pytest.approx(surface.axis_size, rel=1e-3)


def test_the_correlation_of_a_film_that_is_rough_at_every_cell_ripples_by_under_4_percent(saved):
    """H(r) is that of the Fourier series through the cells, and here is set beside their pairs."""
    sines = 4 * np.sin(np.pi * np.fft.fftfreq(64)) ** 2
    rate = sines[:, None] + sines
    rate[0, 0] = np.inf
    phi = np.fft.ifft2(rate**-0.5).real  # the steady Edwards–Wilkinson spectrum, with no scatter
    curve = measure_snapshot(saved(phi, (64.0, 64.0))).height_correlation
    for shift in [(1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 0), (4, 0), (4, 2), (6, 0)]:
        pairs, distance = np.mean((np.roll(phi, shift, (0, 1)) - phi) ** 2), np.hypot(*shift)
        value = np.interp(distance, curve.distance, curve.values)
        assert value == pytest.approx(pairs, rel=0.04 if distance < 4 else 0.01)
