"""Defaults that follow from other settings, clashes, and surfaces held in memory."""

import argparse
import copy
import dataclasses
import pickle

import numpy as np
import pytest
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
        "initial": st.sampled_from(["smooth", "-scan 1.txt"]),
        "n": st.sampled_from([None, 512, "8x4"]),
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


@given(choices | st.sampled_from([{"energy_density": "p^2", "start_from": "a"}]))
def test_every_description_of_settings_gives_them_back(chosen):
    settings = Settings(**chosen)
    for table in (vars(settings), settings.to_dict(), distinctive_settings(settings)):
        assert Settings(**table) == settings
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
