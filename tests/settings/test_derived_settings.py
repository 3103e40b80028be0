"""Defaults that follow from other settings, clashes, and surfaces held in memory."""

import argparse
import contextlib
import copy
import dataclasses
import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from parss import InputError, Settings
from parss.settings.declarations import distinctive_settings, equation_of, given_in
from parss.settings.flags import (
    add_settings_flags,
    as_flags,
    attach_signed_values,
    settings_from_flags,
)
from parss.settings.initial import is_file

choices = st.fixed_dictionaries(
    {},
    optional={
        "adaptive": st.booleans(),
        "scheme": st.sampled_from([None, "auto", "implicit"]),
        "model": st.sampled_from(["square", "no-slope-selection"]),
        "anisotropy": st.sampled_from([-0.5, 1, 4]),
        "initial": st.sampled_from(["flat", "-scan 1.txt"]),
        "n": st.sampled_from([None, 512, "8x4", "1x8"]),
        "spacing": st.sampled_from([None, 0.1, "pi x 2"]),
        "t_start": st.sampled_from([0, 0.5]),
        "tilt": st.sampled_from(["0,0", "-0.5,1"]),
        "length_unit": st.sampled_from([None, "20nm"]),
        "measures": st.sampled_from([None, "none", "log:8"]),
        "source": st.sampled_from([None, "-x", 2]),
        "snapshots": st.sampled_from([[1, 2], "none"]),
    },
)


def from_flags(words):
    parser = argparse.ArgumentParser()
    add_settings_flags(parser)
    return Settings(**settings_from_flags(parser.parse_args(attach_signed_values(words))))


@given(choices, choices)
def test_replacing_equals_giving_at_once(first, second):
    settings = Settings(**first)
    for twin in (settings, copy.deepcopy(settings), pickle.loads(pickle.dumps(settings))):
        assert twin.replace(**second) == Settings(**first | second)


@pytest.mark.slow
@given(choices | st.sampled_from([{"energy_density": "p^2", "start_from": "a"}]))
def test_every_description_of_settings_gives_them_back(chosen):
    settings = Settings(**chosen)
    for table in (vars(settings), settings.to_dict(), distinctive_settings(settings)):
        assert Settings(**table) == Settings(**table | given_in(settings)) == settings
    assert eval(repr(settings)) == dataclasses.replace(settings) == settings
    assert from_flags(as_flags(given_in(settings))) == settings


def test_what_was_given_is_kept_and_what_was_derived_is_not():
    assert Settings().replace(adaptive=True) == Settings(adaptive=True)
    assert Settings(scheme="implicit", adaptive=True).replace(adaptive=False).scheme == "implicit"
    assert Settings(n=512).replace(initial="scan.txt").n == (512, 512)
    assert Settings().replace(initial="scan.txt").n is None
    assert given_in(Settings(dt=0.001, adaptive=True, n="auto")) == {
        "dt": 0.001,
        "adaptive": True,
        "n": None,
    }
    assert repr(Settings(dt=0.001, adaptive=True)) == "Settings(adaptive=True)"
    with pytest.raises(InputError, match="need scheme implicit"):
        Settings(scheme="convex").replace(adaptive=True)


@pytest.mark.parametrize(
    ("chosen", "scheme"),
    [
        ({"model": "no-slope-selection"}, "convex"),
        ({"model": "square", "anisotropy": 3}, "convex"),
        ({"model": "square", "anisotropy": 3.1}, "implicit"),
        ({"model": "square", "anisotropy": -0.1}, "implicit"),
        ({"energy_density": "p^4 + q^4"}, "implicit"),
        ({"kpz": 1}, "implicit"),
        ({"tilt": "0.2,0"}, "convex"),
        ({"noise": 1e-4}, "exponential"),
        ({"conserved_noise": 1e-4, "energy_density": "p^4 + q^4"}, "exponential"),
    ],
)
def test_the_scheme_is_convex_only_where_that_holds(chosen, scheme):
    assert Settings(**chosen).scheme == scheme


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"model": "slope-selection", "energy_density": "p"}, "model and energy_density both"),
        ({"initial": "random", "initial_formula": "x"}, "initial and initial_formula both"),
        ({"initial": np.ones((2, 2)), "start_from": "a"}, "initial and start_from both"),
        ({"n": 32, "length": 0.8, "spacing": 0.05}, "length and spacing both"),
        ({"n": 32, "length": "1x1", "spacing": "0.1x0.1"}, "length and spacing both"),
        ({"t_start": 5, "start_from": "a"}, "t_start and start_from both"),
        ({"t_start": 1.7e9}, "round-off would hide steps of dt = 0.001"),
        ({"length": (np.complex128(4 + 1j), 4)}, "length must be"),
        ({"dt": np.timedelta64(5, "ns")}, "dt must be"),
        ({"preset": "VLDS"}, "did you mean vlds"),
        ({"n": 1}, "at least 2"),
        ({"n": "64x1", "initial": "li-liu"}, "needs two dimensions"),
        ({"length": "2×pi"}, r"\* for a product"),
        ({"length": "2*pi - 7"}, "above 0, or a formula"),
        ({"length": "2pi"}, r"such as 2\*pi"),
        ({"epsilon": 0}, "tension above 0"),
        ({"epsilon": 0, "model": "linear", "tension": -1}, "tension above 0"),
        ({"noise": 1, "adaptive": True}, "--no-adaptive"),
        ({"scheme": "exponential", "adaptive": True}, "not exponential"),
        ({"output": "a\nb"}, "output must be one line"),
        ({"snapshots": itertools.count()}, "at most 20,000 times"),
        ({"n": itertools.count(2)}, "two joined by x"),
        ({"seed": 10**5000}, "seed must be"),
        ({"dt": np.True_}, "dt must be"),
        ({"anisotropy": -1}, "above -1"),
        ({"source": "p"}, "source must be a formula in x, y and t: unknown name p"),
        ({"initial_formula": "t"}, "unknown name t"),
        ({"source": lambda x, y, t: 0}, "as text"),
        ({"model": "no_slope_selection"}, "did you mean no-slope-selection"),
        ({"solver": "Newtn"}, "did you mean newton"),
        ({"preset": "coarsning"}, "did you mean coarsening"),
        ({"initial": np.ones(5)}, r"2D array.*shape \(5,\)"),
        ({"initial": np.ones((2, 2), complex)}, "real numbers"),
        ({"initial": [[1, 2], [3]]}, "rows differ"),
        ({"initial": [[1, 2], [np.inf, 4]]}, r"cell \[1, 0\] is inf"),
        ({"initial": np.ma.masked_equal([[1, 2], [3, 4]], 2)}, r"cell \[0, 1\]"),
    ],
)
def test_mistakes_are_named(chosen, message):
    with pytest.raises(InputError, match=message):
        Settings.load(**chosen)


def test_a_preset_is_not_taken_for_a_mistyped_setting():
    with pytest.raises(InputError, match=r"Settings\.load\(preset="):
        Settings().replace(preset="coarsening")


def test_a_later_way_to_say_a_thing_replaces_an_earlier_one(tmp_path):
    own = Settings.load(preset="no-slope-selection", energy_density="p^2", initial_formula="x")
    (tmp_path / "config.toml").write_text(own.to_toml())
    assert Settings.load(tmp_path / "config.toml") == own
    other = Settings.load(tmp_path / "config.toml", model="square", initial="smooth")
    assert (other.energy_density, other.initial_formula) == (None, None)
    assert equation_of(other).energy.name == "square"
    assert own.replace(initial_formula=None).initial == "random"


def test_an_array_is_held_by_value_and_stored_as_a_word(tmp_path):
    heights = np.arange(12.0).reshape(4, 3)
    settings, twin = Settings(initial=heights), Settings(initial=np.asfortranarray(heights, int))
    heights[0, 0] = 1
    assert (settings.n, settings.initial.source[0, 0]) == ((4, 3), 0)
    assert len({settings, twin, Settings(initial=heights)}) == 2
    assert settings.replace(initial=heights.T).n == (3, 4)
    assert pickle.loads(pickle.dumps(settings)).initial.source.shape == (4, 3)
    assert len(repr(Settings(initial=np.zeros((300, 300))))) < 80
    (tmp_path / "config.toml").write_text(settings.to_toml())
    stored = Settings.load(tmp_path / "config.toml")
    assert stored == settings
    assert not is_file(stored.initial)


def test_functions_are_told_apart():
    first, second = (lambda x, y: x), (lambda x, y: y)
    assert Settings(initial=first) == Settings(initial=first).replace() != Settings(initial=second)
    assert Settings(initial=first).to_dict()["initial"] == "<function>"


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.toml").write_text('output = "~/run"\ninitial = "~/scan"')
    settings = Settings.load("~/a.toml")
    assert (settings.output, settings.initial) == (f"{tmp_path}/run", f"{tmp_path}/scan")
    assert Settings(start_from="~", output="./~").to_dict().items() >= {
        ("start_from", str(tmp_path)),
        ("output", "./~"),
    }


def test_a_flag_takes_a_value_with_a_minus_sign():
    words = ["--source", "-x*t", "--energy-density", "-log(1+p^2)", "--anisotropy", "-5e-1"]
    assert from_flags(words) == Settings(
        source="-x*t", energy_density="-log(1+p^2)", anisotropy=-0.5
    )


@pytest.mark.parametrize(
    ("chosen", "length"),
    [
        ({"n": "64x32", "spacing": 0.5}, (32, 16)),
        ({"n": 3, "spacing": [0.1, "1/4"]}, (0.3, 0.75)),
        ({"length": "2*pi"}, (2 * math.pi, 2 * math.pi)),
        ({"length": "exp(0)xmax(2,3)"}, (1, 3)),
        ({"length": "1e1×2"}, (10, 2)),
        ({"n": "64x1"}, (12.8, 1)),
        ({"n": "64x1", "length": 5}, (5, 1)),
        ({"n": "1x64", "length": "2*pi"}, (1, 2 * math.pi)),
        ({"n": "1x64", "length": "5x5"}, (5, 5)),
        ({"n": "64x1", "spacing": 0.5}, (32, 1)),
        ({"initial": np.ones((1, 6)), "spacing": 2}, (1, 12)),
        ({"initial": np.ones((4, 6)), "spacing": 2, "mirror": True}, (16, 24)),
    ],
)
def test_the_domain_follows_from_length_or_spacing(chosen, length, tmp_path):
    settings = Settings(**chosen)
    assert settings.length == length
    (tmp_path / "config.toml").write_text(settings.to_toml())
    assert Settings.load(tmp_path / "config.toml") == settings
    if "initial" not in chosen:
        assert from_flags(as_flags(chosen)) == settings


def test_a_stored_spacing_holds_for_another_grid_and_gives_way_to_a_length(tmp_path):
    (config := tmp_path / "config.toml").write_text(Settings(n=8, spacing=0.5).to_toml())
    assert Settings.load(config, n=32).length == (16, 16)
    assert Settings.load(config).replace(n=32).length == (16, 16)
    assert Settings.load(config, length=3) == Settings(n=8, length=3)
    assert Settings.load(preset="large-domain", spacing=1).length == (2048, 2048)


def test_numpy_values_are_taken_as_python_values():
    plain = {"adaptive": True, "n": 16, "length": 0.5, "seed": 2**62 + 1, "model": "square"}
    plain |= {"snapshots": 0.25, "max_walltime": 90, "source": 2.0, "mirror": False}
    for convert in (np.array, lambda value: np.array(value)[()], xr.DataArray):
        given = {name: convert(value) for name, value in plain.items()}
        assert Settings(**given).to_toml() == Settings(**plain).to_toml()
    assert Settings(n=np.array([4, 6]), length=np.float32([1, 2])) == Settings(
        n="4x6", length="1x2"
    )


def test_a_labelled_array_is_laid_along_its_own_axes():
    heights = np.arange(12.0).reshape(4, 3)
    table = pd.DataFrame(heights.T).rename_axis(index="y", columns="x")
    for dims in (("x", "y"), ("X", "Y"), ("x", "row"), ("column", "y")):
        labelled = xr.DataArray(heights, dims=dims)
        for value in (labelled, labelled.T, table, table.T):
            assert np.array_equal(Settings(initial=value).initial.source, heights)
    assert Settings(initial=xr.DataArray(heights)).n == (4, 3)


def test_the_longest_lists_of_times_fit_into_a_config_file(tmp_path):
    times = np.random.default_rng(0).random(20_000) * 1e-100
    settings = Settings(snapshots=times, measures=times)
    (tmp_path / "config.toml").write_text(settings.to_toml())
    assert Settings.load(tmp_path / "config.toml") == settings


def test_the_exponential_step_follows_the_grid_until_it_is_given():
    coarse = Settings(model="linear", tension=1, epsilon=0, noise=1, n=16, spacing=0.1)
    assert coarse.replace(spacing=0.01).dt == pytest.approx(coarse.dt / 100)
    assert coarse.replace(dt=0.3).replace(spacing=0.01).dt == 0.3
    assert coarse.replace(noise=0).dt == 0.001
    assert "dt" not in repr(Settings(**coarse.to_dict()))
    unread = Settings(noise=1, initial="scan.txt")
    assert (unread.dt, unread.to_dict()["dt"]) == (None, "auto")
    assert unread.replace(n=16, length=0.4).dt == Settings(noise=1, n=16, length=0.4).dt
    for extreme in (1e-300, 1e300):
        for name in ("length", "epsilon", "noise", "kpz"):
            with contextlib.suppress(InputError):
                assert Settings(**{"noise": 1, name: extreme}).dt > 0
