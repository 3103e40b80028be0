"""What is expected of each model, and the measures of square symmetry."""

import math

import numpy as np
import pytest
from synthetic import TIMES, centres, coarsening_waves, wave, write_run, write_snapshot

from parss.analyses import analyze
from parss.measures.measurement import measure_snapshot

FALLING = -20 - 40 * np.log(TIMES)
FORMULA = "(p^2 + q^2 - 1)^2 / 4"


def first(folder, **options):
    return analyze(folder, **options).to_dict()["runs"][0]


def test_without_slope_selection_the_energy_is_fitted_against_log_t(tmp_path):
    # So rough a film would span the box if its slopes were 1.
    surfaces = {
        t: wave((512, 4), (12.8, 12.8), (k, 0), t**0.5) for t, k in {1: 16, 16: 8, 100: 5}.items()
    }
    write_run(
        tmp_path,
        model="no-slope-selection",
        energy=FALLING,
        roughness=TIMES**0.5,
        surfaces=surfaces,
    )
    run = first(tmp_path)
    law = run["logarithmic_energy"]
    assert (law["intercept"], law["rate"]) == pytest.approx((-20, -40))
    assert (run["fits"]["energy"], run["saturation_time"], run["warnings"]) == (None, None, [])
    assert run["fits"]["slope"]["exponent"] == pytest.approx(1 / 4, abs=0.02)
    alpha = (2 * math.pi * 0.03 / 12.8) ** 2
    assert run["expected"] == {
        "exponents": {"energy": [], "roughness": [0.5], "mound_size": [0.25], "slope": [0.25]},
        "logarithmic_energy": True,
        "least_energy": pytest.approx(12.8**2 / 2 * (math.log(alpha) - alpha + 1)),
    }
    assert "energy = -20 - 40 ln t" in str(analyze(tmp_path))


def test_without_a_selected_slope_the_mound_size_tells_when_the_box_is_reached(tmp_path):
    surfaces = {t: wave((64, 64), (12.8, 12.8), (k, 0)) for t, k in {0.1: 8, 1: 4, 100: 1}.items()}
    write_run(tmp_path, model="no-slope-selection", energy=FALLING, surfaces=surfaces)
    run = first(tmp_path)
    assert run["saturation_time"] == pytest.approx(10, rel=0.13)
    assert "half of the box" in run["warnings"][0]


@pytest.mark.parametrize("constant", [0, -1e5, 1e5])
def test_a_constant_in_the_energy_does_not_change_when_it_stalls(tmp_path, constant):
    stalling = constant - np.log(np.minimum(TIMES, 1))
    write_run(
        tmp_path / "a", model="no-slope-selection", energy=stalling, roughness=0.02 + 0 * TIMES
    )
    write_run(tmp_path / "b", model="no-slope-selection", energy=constant + FALLING)
    assert first(tmp_path / "a")["saturation_time"] == pytest.approx(1)
    assert first(tmp_path / "b")["saturation_time"] is None


@pytest.mark.parametrize("equation", [{"energy_density": FORMULA}, {"source": "sin(x) * t"}])
def test_no_law_is_claimed_for_a_users_equation(tmp_path, equation):
    write_run(tmp_path, surfaces=coarsening_waves(), **equation)
    run = first(tmp_path)
    assert not any(run["expected"]["exponents"].values())
    assert run["fits"]["roughness"]["exponent"] == pytest.approx(1 / 3)
    text = str(analyze(tmp_path))
    assert "no law is claimed" in text
    assert next(iter(equation.values())) in text


def test_an_energy_that_a_source_raises_has_not_stalled(tmp_path):
    assert first(write_run(tmp_path, source="x", energy=1 + TIMES))["saturation_time"] is None


def test_the_square_models_exponent_is_disputed_and_its_facets_steeper(tmp_path):
    roughness = np.minimum(TIMES ** (1 / 3), 4)
    write_run(tmp_path, model="square", anisotropy=0, roughness=roughness)
    run = first(tmp_path)
    assert run["expected"]["exponents"]["mound_size"] == pytest.approx([0.236, 1 / 4, 1 / 3])
    # Half the roughness of one pyramid with p = q = ±1.
    assert run["saturation_time"] == pytest.approx((12.8 / (4 * np.sqrt(6))) ** 3, rel=0.13)
    assert "0.236 or 1/4 or 1/3 (disputed)" in str(analyze(tmp_path))


def test_ridges_that_cross_the_box_saturate_it_though_the_mounds_are_small(tmp_path):
    x, y = centres((64, 64), (12.8, 12.8))
    noise = np.random.default_rng(0).normal(size=(64, 64))
    ridges = abs(x % 1.6 - 0.8) + abs(y % 1.6 - 0.8)
    run = first(write_run(tmp_path, model="square", surfaces={1: noise, 10: ridges, 100: ridges}))
    assert run["saturation_time"] == pytest.approx(10, rel=0.13)
    assert "ridges run straight across" in run["warnings"][0]


def square_surface(tmp_path, phi, length):
    return measure_snapshot(write_snapshot(tmp_path / "phi.h5", phi, length), square_symmetry=True)


def test_ridges_are_long_one_way_and_close_the_other(tmp_path):
    x, y = centres((256, 256), (8, 8))
    ridges_along_axes = square_surface(tmp_path, abs(x % 2 - 1) + abs(y % 2 - 1), (8, 8))
    # A square wave's autocorrelation is a half at an eighth of its period. Allow half a cell.
    assert ridges_along_axes.axis_size is None
    assert ridges_along_axes.diagonal_size == pytest.approx(np.sqrt(2) * 2 / 8, abs=1 / 64)
    turned = square_surface(tmp_path, abs((x + y) % 2 - 1) + abs((x - y) % 2 - 1), (8, 8))
    assert turned.diagonal_size is None
    assert turned.axis_size == pytest.approx(2 / 8, abs=1 / 64)


@pytest.mark.parametrize("seed", range(3))
def test_the_directed_sizes_are_where_shifted_slopes_correlate_by_a_half(tmp_path, seed):
    shape, length = (45, 61), (3.0, 4.4)
    random = np.random.default_rng(seed)
    waves = [(2 * np.pi * random.integers(-6, 7, 2) / length, random.normal()) for _ in range(30)]
    x, y = centres(shape, length)
    surface = square_surface(
        tmp_path, sum(a * np.sin(k[0] * x + k[1] * y) for k, a in waves), length
    )

    def slope_across(e, r):
        at_x, at_y = x + r * e[0], y + r * e[1]
        return sum(
            a * (e[0] * k[1] - e[1] * k[0]) * np.cos(k[0] * at_x + k[1] * at_y) for k, a in waves
        )

    diagonals = np.array([(1, 1), (1, -1)]) / np.sqrt(2)
    for size, pair in ((surface.axis_size, np.eye(2)), (surface.diagonal_size, diagonals)):
        near, far = (
            sum(np.mean(slope_across(e, 0) * slope_across(e, r)) for e in pair) for r in (0, size)
        )
        assert far / near == pytest.approx(1 / 2, abs=1e-4)


def test_the_slope_plane_has_each_facet_in_its_place(tmp_path):
    x, y = centres((400, 300), (4, 6))
    sawtooth = np.minimum(0.5 * x, 1.5 * (4 - x))  # three quarters of it rise
    plane = square_surface(tmp_path, sawtooth + abs(y - 3), (4, 6)).slope_plane
    share = plane.density * (plane.slope[1] - plane.slope[0]) ** 2
    assert share.sum() == pytest.approx(1)
    for p, q, expected in ((0.5, 1, 3 / 8), (0.5, -1, 3 / 8), (-1.5, 1, 1 / 8), (1, 0.5, 0)):
        i, j = (abs(plane.slope - value).argmin() for value in (p, q))
        assert share[i, j] == pytest.approx(expected, abs=0.01)
