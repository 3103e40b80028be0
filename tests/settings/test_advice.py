"""Warnings of doubtful settings, and the figures behind the one of coarse grids."""

import math
import re

import numpy as np
import pytest
import tomli
from hypothesis import given
from hypothesis import strategies as st
from launching import ROOT

import parss
from parss.settings import advice
from parss.settings.declarations import given_settings
from parss.settings.presets import PRESETS
from parss.studies.paper import cauchy, energy, residuals, solvers


def warnings_of(settings=None, *, resumed=False, start=0, **chosen):
    said = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(advice.log, "warning", said.append)
        settings = settings or parss.Settings(**chosen)
        advice.warn_of_settings(settings, chosen, resumed=resumed, start=start)
    return said


def test_presets_and_the_papers_cases_are_quiet():
    assert [warnings_of(**given_settings(None, name, {})) for name in PRESETS] == [[]] * len(
        PRESETS
    )
    for experiment in (cauchy, energy, residuals, solvers):
        assert [case for case in experiment.cases(quick=False) if warnings_of(case)] == []


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"n": 96}, "--n 448 would do"),
        ({"n": "1024x256"}, "--n 1024x448 would do"),
        ({"n": 96, "model": "no-slope-selection"}, "too coarse"),
        ({"model": "square", "anisotropy": -0.9}, "too coarse"),
        ({"model": "square", "anisotropy": 20}, "too coarse"),
        ({"energy_density": "100 * (p^2 + q^2 - 1)^2"}, "too coarse"),
        ({"n": 32, "length": 0.8, "energy_density": "(abs(p)-1)^2 + q^2"}, "cusp at zero slope"),
        # The narrower ridge is tanh kx with k = 116, against 23.6 without σ: 12.8/0.0061 cells.
        ({"conserved_kpz": -0.1}, "--n 2560 would do"),
        ({"epsilon": 1e-320}, "too coarse"),
        ({"rtol": 1e-6, "max_order": 3}, "rtol and max_order have no effect without --adaptive"),
        ({"tol": 1e-6, "adaptive": True}, "tol has no effect"),
        ({"stabilizer": 1, "scheme": "implicit"}, "stabilizer has no effect"),
        ({"anisotropy": 2}, "without --model square"),
        ({"seed": 2, "initial_formula": "x"}, "seed has no effect"),
        ({"mirror": True}, "mirror has no effect"),
        ({"dataset": "a", "initial": np.ones((512, 512))}, "dataset has no effect"),
        ({"t_end": 100}, "--adaptive"),
        ({"max_dt": 1}, "max_dt has no effect without --adaptive"),
        ({"noise": 1e-4, "tol": 1e-6}, "tol has no effect on the exponential scheme"),
        ({"noise": 1e-4, "initial": "flat", "seed": 1, "amplitude": 1}, "amplitude has no"),
        ({"initial": "flat", "kpz": 1}, "stays flat"),
        ({"noise": 1e-4, "dt": 1, "t_end": 0.01}, "ends at t = 1: give a dt that divides 0.01"),
        ({"noise": 1e-4, "dt": 1, "t_end": 6.5, "start": 4}, "ends at t = 7: give a dt"),
        ({"noise": 1e-4, "dt": 1e-12}, "need 1e+12 steps"),
        ({"adaptive": True, "max_dt": 1e-300}, "max_dt = 1e-300 need 1e+300 steps"),
        ({"n": 16384}, "default side of 12.8, so 16384 cells only make each one epsilon/38 wide"),
        ({"n": "1x4096"}, "default side of 12.8"),
        ({"n": "1x96"}, "--n 1x448 would do"),
        ({"n": 96, "spacing": 0.1}, "--n 320 would do, with the same --length"),
        ({"n": 96, "model": "linear", "tension": -1}, "ripples that grow fastest"),
    ],
)
def test_each_doubt_is_raised_once_and_not_on_resuming(chosen, words):
    (warning,) = warnings_of(**chosen)
    assert words in warning
    assert warnings_of(resumed=True, **chosen) == []


@pytest.mark.parametrize(
    "chosen",
    [
        {"t_end": 100, "adaptive": False},
        {"t_end": 1001, "start_from": "run", "start": 1000},
        {"t_end": 1e4, "scheme": "exponential"},
        {"noise": 1e-4, "dt": 0.1, "t_end": 0.3},
        {"conserved_kpz": 0.02},
        {"n": 1024},
        {"n": "512x1"},
        {"n": 16384, "length": 12.8},
        {"n": 16384, "spacing": 0.001},
        {"noise": 1e-4, "initial": "flat", "seed": 3, "t_end": 1e4},
        {"noise": 1e-4, "start_from": "run", "seed": 3},
        {"initial": "flat", "source": "sin(2*pi*x/12.8)"},
        {"model": "linear", "tension": 1, "epsilon": 0, "spacing": 1},
        {"model": "linear", "spacing": 1},
        {"n": 128, "length": 0.8, "energy_density": "(sqrt(p^2+q^2+0.01)-1)^2"},
        tomli.loads((ROOT / "tests/job/format_1/fixed/config.toml").read_text()) | {"n": 32},
        {"dataset": "auto", "length_scale": None},
        {"n": 96, "energy_density": "p^2 + q^2"},
        {"initial": "scan.txt", "mirror": True, "dataset": "a"},
        {"start_from": "run", "level": "plane"},
        parss.Settings().to_dict(),
        parss.Settings(adaptive=True, initial="smooth", t_end=1e4).to_dict(),
        parss.Settings(start_from="run", seed=3).to_dict(),
    ],
)
def test_what_is_sound_is_quiet(chosen):
    assert warnings_of(**chosen) == []


def test_a_simulation_warns_as_a_run_does(caplog):
    parss.Simulation(parss.Settings(n=8, length=0.8, rtol=1e-3)).close()
    coarse, unused = caplog.messages[-2:]
    assert "too coarse" in coarse
    assert unused == "rtol has no effect without --adaptive"


@given(st.integers(2, 300), st.floats(1e-3, 0.02), st.floats(12, 100))
def test_the_advised_grid_does(cells, epsilon, length):
    (warning,) = warnings_of(n=cells, epsilon=epsilon, length=length)
    advised = int(re.search(r"--n (\d+)", warning)[1])
    assert 0.79 * epsilon < length / advised <= epsilon * (1 + 1e-6)
    assert warnings_of(n=advised, epsilon=epsilon, length=length) == []


def ridge_error(spacing, shift):
    cells = 4 * round(8 / spacing)
    sawtooth = np.abs(np.arange(cells) + 0.5 + shift - cells / 2) * spacing
    film = parss.Simulation(
        parss.Settings(
            initial=np.outer(sawtooth, np.ones(4)),
            length=(cells * spacing, 4 * spacing),
            epsilon=1,
            adaptive=True,
            rtol=1e-4,
        )
    )
    film.advance(100)
    return film.diagnostics().energy / (2 * 4 * spacing) / (2 * math.sqrt(2) / 3) - 1


@pytest.mark.parametrize(("row", "shift"), [("between two cells", 0), ("through a cell's", 0.5)])
def test_the_manuals_ridge_energies_are_what_the_solver_gives(row, shift):
    manual = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8").replace("−", "-")
    stated = re.findall(r"([+-][\d.]+)%", re.search(rf"^\| {row}.*", manual, re.M)[0])
    measured = [100 * ridge_error(h, shift) for h in (0.5, 5 / 6, 1, 1.25, 1.5, 2, 4)]
    assert measured == pytest.approx(list(map(float, stated)), abs=0.051)
