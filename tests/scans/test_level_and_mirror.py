"""Levelling and mirroring against plain NumPy, on any split."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from parss.surfaces.scan_log import notes, warnings

pytestmark = pytest.mark.usefixtures("thin_strips")


def less_best_plane(phi):
    basis = np.column_stack([np.ones(phi.size), *np.indices(phi.shape).reshape(2, -1)])
    return phi - (basis @ np.linalg.lstsq(basis, phi.ravel())[0]).reshape(phi.shape)


@pytest.mark.parametrize("seed", range(24))
def test_any_scan_any_split(seed, saved, surface_of):
    random = np.random.default_rng(seed)
    shape = random.integers(4, 14, 2)
    phi = random.normal(size=shape) + np.tensordot(random.normal(size=2), np.indices(shape), 1) + 9
    level, mirror = [(True, False), (False, True), (True, True)][seed % 3]
    expected = less_best_plane(phi) if level else phi
    expected = np.pad(expected, [(0, cells * mirror) for cells in shape], "symmetric")
    path = saved(np.asarray(phi, order="CF"[seed % 2]))
    surface = surface_of(path, level="plane" if level else "none", mirror=mirror, height_scale=3)
    x_cut, y_cut = (int(random.integers(0, cells + 1)) for cells in expected.shape)
    blocks = [
        [surface.read(x, y) for y in (slice(y_cut), slice(y_cut, None))]
        for x in (slice(x_cut), slice(x_cut, None))
    ]
    assert_allclose(np.block(blocks), 3 * expected, atol=1e-12)


def test_mirroring_doubles_what_the_file_sets_and_not_what_is_given(saved, surface_of):
    half_wave = np.cos(np.pi * (np.arange(6) + 0.5) / 6)
    rows = 4 * (" ".join(map(str, half_wave)) + "\n")
    path = saved("Width: 3 um\nHeight: 2 um\nheight factor: 2\n" + rows)
    assert surface_of(path, mirror=True).length == (25.6, 25.6)
    assert_allclose(surface_of(path, mirror=True, length_scale=1e6).length, (6, 4))
    surface = surface_of(path, mirror=True, n="20x6", length="9x6")
    assert (surface.shape, surface.length) == ((20, 6), (9, 6))
    whole_wave = 2 * np.cos(2 * np.pi * (np.arange(20) + 0.5) / 20)
    assert_allclose(surface.read(), np.outer(whole_wave, np.ones(6)), atol=1e-13)


def test_the_warnings_lead_to_both(saved, surface_of):
    x, y = np.indices((32, 32)) / 32
    path = saved(5 * x + np.sin(9 * x) * np.sin(7 * y))

    def advice(**settings):
        return " ".join(warnings(surface_of(path, **settings)))

    assert "give --level plane, --mirror or both" in advice()
    assert "cliff; give --mirror" in advice(level="plane")
    assert "give --level plane too" in advice(mirror=True)
    assert advice(level="plane", mirror=True) == ""


def test_the_log_has_the_levelled_height(phi, saved, surface_of):
    lines = notes(surface_of(saved(phi + 50 * np.arange(5)), level="plane"))
    assert f"with its best plane taken out: RMS height {less_best_plane(phi).std():.6g}" in lines
