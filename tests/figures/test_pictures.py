"""The pictures of snapshots, which are read in strips and shrunk."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from synthetic import centres, wave, write_snapshot

from parss import grid
from parss.errors import InputError
from parss.figures.surfaces import surface_pictures

SHAPE, LENGTH = (60, 45), (6.0, 3.0)


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Saves a field as a snapshot, which is then read in several strips."""

    def save(phi, length=LENGTH):
        monkeypatch.setattr(grid, "STRIP_CELLS", phi.size // 7)
        return write_snapshot(tmp_path / "phi.h5", phi, length)

    return save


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
        surface_pictures(snapshot, pixels=128)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * 2048**2 / 2


def test_a_snapshot_that_fails_its_checksum_is_not_used(saved):
    with pytest.raises(InputError, match=r"phi\.h5"):
        surface_pictures(dataclasses.replace(saved(wave(SHAPE, LENGTH, (1, 1))), checksum=1))
