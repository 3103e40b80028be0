"""Resampling against Fourier series summed by hand, on any split and in bounded memory."""

import tracemalloc

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from parss.surfaces.scan_log import warnings


def centres(cells):
    return (np.arange(cells) + 0.5) / cells


def waves(nx, ny):
    x, y = 2 * np.pi * centres(nx)[:, None], 2 * np.pi * centres(ny)
    return 3 + np.sin(x + 0.3) * np.cos(2 * y) + 0.5 * np.cos(3 * x - y + 1)


def interpolation_matrix(old, new):
    """Fit sines and cosines to the old centres, and sum those that the new grid can hold."""

    def basis(cells, highest):
        modes = np.arange(old // 2 + 1)
        angles = 2 * np.pi * np.outer(centres(cells), modes)
        return np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(modes <= highest, 2)

    return basis(new, new / 2) @ np.linalg.pinv(basis(old, old), rcond=1e-9)


@pytest.mark.parametrize("n", [(16, 12), (32, 24), (7, 5), (8, 31), (16, 7), (23, 12)])
def test_smooth_surface_is_exact_at_the_new_centres(n, saved, surface_of):
    surface = surface_of(saved(waves(16, 12)), n=n, height_scale=2)
    assert surface.shape == n
    assert_allclose(surface.read(), 2 * waves(*n), atol=1e-13)


def test_nyquist_mode_is_a_sine_both_ways(saved, surface_of):
    def mode(cells):
        return np.outer(np.sin(8 * np.pi * centres(cells)), np.sin(8 * np.pi * centres(cells)))

    assert_allclose(surface_of(saved(mode(8)), n=20).read(), mode(20), atol=1e-13)
    assert_allclose(surface_of(saved(mode(20)), n=8).read(), mode(8), atol=1e-13)


@pytest.mark.usefixtures("thin_strips")
@pytest.mark.parametrize("seed", range(40))
def test_any_noise_any_grid_any_split(seed, saved, surface_of):
    random = np.random.default_rng(seed)
    old, new = random.integers(2, 14, (2, 2)).tolist()
    phi = np.asarray(random.normal(size=old), order="CF"[seed % 2])
    expected = interpolation_matrix(old[0], new[0]) @ phi @ interpolation_matrix(old[1], new[1]).T
    surface = surface_of(saved(phi), n=new)
    x_cut, y_cut = (int(random.integers(0, cells + 1)) for cells in new)
    blocks = [
        [surface.read(x, y) for y in (slice(y_cut), slice(y_cut, None))]
        for x in (slice(x_cut), slice(x_cut, None))
    ]
    assert_allclose(np.block(blocks), expected, atol=1e-12)


@pytest.mark.usefixtures("thin_strips")
def test_place_of_a_nan_is_in_the_file_and_not_the_block(saved, surface_of):
    phi = np.zeros((30, 20))
    phi[21, 13] = np.nan
    for n in (None, 64):
        with pytest.raises(ValueError, match=r"\[21, 13\]"):
            surface_of(saved(phi), n=n).read(slice(15, 30), slice(10, 20))


def test_overflow(saved, refusal_of):
    assert "overflow" in refusal_of(saved(np.full((2, 2), 1e20)), height_scale=1e300)


def test_a_terabyte_opens_without_being_read(tmp_path, surface_of):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("z", (400_000, 300_000), "f8", chunks=(64, 64), fillvalue=2)
    surface = surface_of(tmp_path / "huge.h5")
    assert surface.shape == (400_000, 300_000)
    assert surface.read(slice(399_990, None), slice(7, 17)).sum() == 200


def test_memory_is_bounded_beyond_the_block(tmp_path, monkeypatch, surface_of):
    monkeypatch.setattr("parss.grid.STRIP_CELLS", 2**14)
    phi = waves(1024, 1024)
    np.save(tmp_path / "large.npy", phi)
    surface = surface_of(tmp_path / "large.npy", n=1200)
    tracemalloc.start()
    block = surface.read(slice(100, 200), slice(300, 400))
    found = warnings(surface)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < phi.nbytes / 4
    assert found == []
    assert_allclose(block, waves(1200, 1200)[100:200, 300:400], atol=1e-12)
