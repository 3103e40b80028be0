"""Each measure, on surfaces whose answer is known."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from scipy import ndimage, special
from synthetic import centres, pyramids, wave, write_snapshot

from parss import grid
from parss.analysis import spectrum
from parss.analysis.surfaces import measure_surface
from parss.errors import InputError
from parss.figures.surfaces import surface_pictures

SHAPE, LENGTH = (60, 45), (6.0, 3.0)


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Saves a field as a snapshot, which is then read in several strips and bands."""

    def save(phi, length=LENGTH):
        monkeypatch.setattr(grid, "STRIP_CELLS", phi.size // 7)
        monkeypatch.setattr(spectrum, "BAND_BYTES", phi.nbytes // 4)
        return write_snapshot(tmp_path / "phi.h5", phi, length)

    return save


@pytest.mark.parametrize("periods", [(5, 0), (0, 3), (3, 2), (-3, 2), (29, 22)])
def test_one_wave_up_to_the_grids_limit(saved, periods):
    surface = measure_surface(saved(7 + wave(SHAPE, LENGTH, periods, 0.4)))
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
    surface = measure_surface(saved(phi, length))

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
    factor = measure_surface(saved(noise, (12.8, 6.4))).structure_factor
    assert factor.values[factor.modes > 120] == pytest.approx(0.25 * 0.1 * 0.05, rel=0.45)


def test_the_correlation_is_the_mean_squared_height_difference(saved):
    noise = np.random.default_rng(1).normal(size=SHAPE)
    phi = ndimage.gaussian_filter(noise, 3, mode="wrap")
    correlation = measure_surface(saved(phi)).height_correlation
    angles = np.linspace(0, np.pi, 24, endpoint=False)
    for distance, value in list(zip(correlation.distance, correlation.values, strict=True))[::11]:
        shifts = distance * np.c_[np.cos(angles), np.sin(angles)] * SHAPE / LENGTH
        moved = [ndimage.shift(phi, shift, mode="grid-wrap") for shift in shifts]
        assert value == pytest.approx(np.mean((moved - phi) ** 2), rel=2e-3)


def test_pyramids_have_slope_one_and_their_spacing_as_mound_size(saved):
    surface = measure_surface(saved(pyramids(256, 8.0, 2), (8.0, 8.0)))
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
    slopes = measure_surface(saved(wave(shape, LENGTH, periods, amplitude))).slopes
    width = slopes.slope[1]
    below = 2 / np.pi * np.arcsin(np.minimum((slopes.slope + width / 2) / steepest, 1))
    assert np.cumsum(slopes.density) * width == pytest.approx(below, abs=2e-3)
    assert slopes.mean == pytest.approx(2 / np.pi * steepest, rel=1e-5)


def test_a_flat_film_has_no_mounds(saved):
    surface = measure_surface(saved(np.full(SHAPE, 0.1)))
    assert (surface.roughness, surface.mound_size, surface.slopes.mean) == (0, None, 0)


def test_a_hole_is_an_error_that_gives_the_place(saved):
    phi = np.zeros(SHAPE)
    phi[40, 7] = np.nan
    with pytest.raises(InputError, match=r"nan at phi\[40, 7\]"):
        measure_surface(saved(phi))


def test_a_small_picture_is_the_field_and_its_laplacian(saved):
    phi = wave(SHAPE, LENGTH, (7, 2))
    height, curvature = surface_pictures(saved(phi))
    symbol = (20 * np.sin(np.pi * 7 / 60)) ** 2 + (30 * np.sin(np.pi * 2 / 45)) ** 2
    assert np.array_equal(height, phi)
    assert curvature == pytest.approx(-symbol * phi)


def test_shrinking_keeps_a_long_wave_in_its_place(saved):
    height, _ = surface_pictures(saved(wave((333, 250), LENGTH, (1, 1))), pixels=100)
    assert height == pytest.approx(wave((100, 100), LENGTH, (1, 1)), abs=3e-3)


def test_shrinking_turns_no_ripple_into_a_false_wave(saved):
    height, _ = surface_pictures(saved(wave((400, 8), LENGTH, (51, 0))), pixels=50)
    assert abs(height).max() < 1e-3


def test_the_laplacian_is_taken_before_shrinking(saved):
    # A ridge one cell wide keeps its total, the jump in slope, at whatever size it is drawn.
    x, _ = centres((800, 4), LENGTH)
    _, curvature = surface_pictures(saved(np.tile(abs(x - 3), 4)), pixels=40)
    assert curvature[10:30, 0].sum() * 6 / 40 == pytest.approx(2, rel=5e-3)
    # A ripple too fine to draw must not swamp it.
    rippled = np.tile(abs(x - 3), 4) + wave((800, 4), LENGTH, (160, 0), 1e-3)
    assert surface_pictures(saved(rippled), 40)[1] == pytest.approx(curvature, abs=0.01)


@pytest.mark.slow
def test_memory_stays_far_below_the_size_of_the_field(saved, monkeypatch):
    snapshot = saved(np.random.default_rng(0).normal(size=(2048, 2048)), (51.2, 51.2))
    monkeypatch.setattr(grid, "STRIP_CELLS", 2**16)
    tracemalloc.start()
    try:
        surface = measure_surface(snapshot)
        surface_pictures(snapshot, pixels=128)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert surface.roughness == pytest.approx(1, rel=0.01)
    assert peak < 8 * 2048**2 / 2


@pytest.mark.parametrize("use", [measure_surface, surface_pictures])
def test_a_snapshot_that_fails_its_checksum_is_not_used(saved, use):
    with pytest.raises(InputError, match=r"phi\.h5"):
        use(dataclasses.replace(saved(wave(SHAPE, LENGTH, (1, 1))), checksum=1))
