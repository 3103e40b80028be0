"""Warnings come when they are due, and only then."""

import numpy as np
import pytest

from parss.settings.declarations import Settings
from parss.surfaces.scan import open_initial
from parss.surfaces.scan_log import notes, warnings

pytestmark = pytest.mark.usefixtures("thin_strips")

X, Y = np.meshgrid(*2 * [(np.arange(64) + 0.5) * 0.2], indexing="ij")
WAVE = np.sin(2 * np.pi * X / 12.8) * np.cos(4 * np.pi * Y / 12.8 + 1)


def test_sound_surfaces_are_quiet(saved, surface_of):
    noise = np.random.default_rng(0).uniform(-0.05, 0.05, (64, 64))
    ridge_at_the_edge = np.tanh(4 * np.sin(2 * np.pi * X / 12.8))
    assert warnings(surface_of(saved(noise), length=1.6)) == []
    for phi in (WAVE, WAVE + 1000, ridge_at_the_edge, np.zeros((2, 2))):
        assert warnings(surface_of(saved(phi))) == []


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("axis", "tilt"), [("x", X), ("y", Y)])
def test_tilt_is_far_from_periodic(axis, tilt, order, saved, surface_of):
    [warning] = warnings(surface_of(saved(np.asarray(0.5 * tilt, order=order))))
    assert f"periodic in {axis}: opposite edges differ by 6.3 (RMS)" in warning
    assert "neighbouring cells by 0.1," in warning
    assert "--level plane, --mirror" in warning


def test_slopes_are_those_after_scaling(saved, surface_of):
    zigzag = saved(np.abs(X - 6.4))
    assert warnings(surface_of(zigzag)) == []
    for scaling in ({"height_scale": 20}, {"length": 0.64}):
        [warning] = warnings(surface_of(zigzag, **scaling))
        assert "far above 1" in warning
        assert "steepest 20)" in warning


@pytest.mark.parametrize("energy", [{"model": "no-slope-selection"}, {"energy_density": "p^4+q^4"}])
def test_steep_slopes_are_natural_where_none_is_selected(energy, saved, surface_of):
    zigzag = saved(np.abs(X - 6.4))
    assert warnings(surface_of(zigzag, height_scale=20, **energy)) == []
    [warning] = warnings(surface_of(zigzag, height_scale=1000, **energy))
    assert "far above 1 (RMS" in warning


@pytest.mark.parametrize("mark", [-9999, -32768, 65535, 99999, -999.9, 1000000000])
def test_a_no_data_value_is_one_only_far_from_the_heights(mark, saved, surface_of):
    phi = 100 * WAVE
    phi[40, 7] = mark
    with pytest.raises(ValueError, match=rf"\[40, 7\] is {mark}, a no-data value"):
        warnings(surface_of(saved(phi)))
    phi = WAVE + mark
    phi[40, 7] = mark
    assert warnings(surface_of(saved(phi), height_scale=0.1)) == []


def test_a_no_data_value_as_float32_rounds_it(saved, surface_of):
    phi = WAVE.astype(np.float32)
    phi[40, 7] = 1e20
    with pytest.raises(ValueError, match=r"\[40, 7\] is 1.0.*e\+20, a no-data value"):
        warnings(surface_of(saved(phi)))


def test_one_spike_is_enough(saved, surface_of):
    phi = WAVE.copy()
    phi[20, 30] += 5
    assert "far above 1" in warnings(surface_of(saved(phi)))[0]


def test_heights_left_in_metres(saved, surface_of):
    assert "nearly flat" in warnings(surface_of(saved(WAVE * 1e-9)))[0]


def test_stretching(saved, surface_of):
    path = saved(np.zeros((8, 4)))
    assert "--length 12.8x6.4 keeps" in warnings(surface_of(path))[0]
    assert warnings(surface_of(path, length="4x2")) == []


def test_resolved_settings_give_the_same_surface(tmp_path, saved, surface_of):
    path = saved("# Width: 3 nm\n# Height: 2 nm\n0 0.5 0.25\n0.5 0.25 0\n")
    first = surface_of(path, length_scale=2e9, height_scale=3, n=8)
    resolved = first.settings.replace(n=first.shape, length=first.length)
    (tmp_path / "config.toml").write_text(resolved.to_toml())
    again = open_initial(Settings.load(tmp_path / "config.toml"))
    assert again.length == first.length == pytest.approx((6, 4))
    assert np.array_equal(again.read(), first.read())
    assert warnings(again) == []
    assert "no effect" in warnings(open_initial(resolved.replace(length_scale=1e9)))[0]
    assert "resampling from 3x2 to 8x8" in notes(first)[-1]
