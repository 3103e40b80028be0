"""A step is right, or says that it is not, with advice that fits the cause."""

import re

import numpy as np
import pytest
from films import finished, history_of, simulation

import parss
from parss.planning import check_method, check_start, plan_layout

WAVES = {"n": 24, "initial_formula": "0.01*sin(2*pi*x/0.6) + 0.01*cos(6*pi*x/0.6)", "t_end": 0.02}


def advised(name, text):
    return float(re.search(rf"a {name} of ([0-9.e-]+\d)", text)[1])


@pytest.mark.parametrize("dt", [1e-3, 1.5e-3, 2e-3])
def test_a_first_step_too_long_for_the_ripples_is_warned_of_with_one_that_is_not(caplog, dt):
    """The limit of convexity is 4ε² = 1.6e-3 on the first step, and 6ε² on later ones."""
    case = {"n": (32, 4), "spacing": 0.0111, "epsilon": 0.02, "scheme": "implicit"}
    case["initial_formula"] = "1e-5 * sin(2*pi*x/0.1776)"
    simulation(dt=dt, **case)
    assert "too long for scheme implicit" in caplog.text
    shorter = advised("dt", caplog.text)
    caplog.clear()
    film = simulation(dt=shorter, **case)
    before = film.field().std()
    film.step()
    assert not caplog.text
    assert film.field().std() / before == pytest.approx(np.exp(shorter / 1.6e-3), rel=0.04)


def test_ripples_that_grow_only_on_a_slope_are_found_too(caplog):
    stable_when_flat = "(p^2 + q^2) / 10 - (p^2 + q^2)^2 + (p^2 + q^2)^3"
    settings = parss.Settings(n=32, length=0.8, energy_density=stable_when_flat, dt=0.01)
    check_method(settings)
    assert "too long for scheme implicit" in caplog.text


def test_a_failed_step_past_the_limit_names_a_shorter_one():
    with pytest.raises(parss.RunError, match=r"too long: use a dt of 0\.0005"):
        finished(n=16, length=0.4, scheme="implicit", dt=0.02, max_iterations=5)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "steps"), [("dt", {}), ("max_dt", {"adaptive": True})])
def test_thin_cells_give_the_same_film_or_say_why_not(caplog, name, steps):
    wide, thin = (finished(length=(0.6, side), **WAVES, **steps) for side in (0.6, 0.006))
    assert not caplog.text
    assert abs(thin.field() - wide.field()).max() < 1e-6
    simulation(length=(0.6, 6e-4), **WAVES, **steps).advance(2e-3)
    assert caplog.text.count("along y are too fine") == 1
    shorter = {name: advised(name, caplog.text)}
    caplog.clear()
    case = {**WAVES, **steps, **shorter, "t_end": 100 * shorter[name]}
    wide, thin = (finished(length=(0.6, side), **case) for side in (0.6, 6e-4))
    assert not caplog.text
    assert abs(thin.field() - wide.field()).max() < 1e-6
    with pytest.raises(parss.InputError, match=rf"no correct digit.*one cell along y.*a {name} of"):
        simulation(length=(0.6, 6e-6), **WAVES, **steps)


@pytest.mark.slow
def test_adaptive_steps_that_grow_into_round_off_say_so_once(caplog):
    film = simulation(length=(0.6, 0.002), adaptive=True, rtol=2e-6, **WAVES | {"t_end": 1})
    assert not caplog.text
    film.advance()
    assert caplog.text.count("too fine") == 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"n": (2**18, 2), "length": 0.8}, "along x are too fine"),
        ({"n": 600, "length": 15, "source": "1/(floor(40*x) - 1)"}, "not finite at x = 0.0375"),
        ({"source": "log(t - 2)", "t_start": 2, "t_end": 3}, "not finite at .* t = 2"),
        ({"energy_density": "sqrt(1 - p^2)"}, "not finite on the initial surface"),
        ({"kpz": 1, "solver": "psd"}, "does not hold"),
    ],
)
def test_the_checks_of_a_start_refuse_what_a_run_does(changes, cause):
    settings = parss.Settings(**{"n": 16, "length": 0.4} | changes)
    with pytest.raises(parss.InputError, match=cause):
        check_start(settings, None, plan_layout(settings, 4)[1])
    with pytest.raises(parss.InputError, match=cause):
        parss.Simulation(settings)


def test_no_adaptive_step_is_longer_than_max_dt():
    case = {"n": 16, "length": 1, "epsilon": 0.5, "adaptive": True, "amplitude": 0}
    steps = [row.dt for row in history_of(simulation(max_dt=0.01, dt=0.5, **case))]
    assert max(steps) == 0.01
    assert finished(**case).steps < 20


@pytest.mark.slow
def test_a_cusp_is_named_and_a_smooth_root_runs(caplog):
    case = {"n": 16, "length": 1.6, "epsilon": 0.1, "adaptive": True, "t_end": 0.01}
    case["initial_formula"] = "max(0, 0.2 - (x - 0.8)^2 - (y - 0.8)^2)"
    assert finished(energy_density="cos(hypot(p, q))", **case).time == 0.01
    assert not caplog.text
    with pytest.raises(parss.RunError, match="cusp at zero slope"):
        finished(
            energy_density="(hypot(p, q) - 1)^2", **case | {"adaptive": False}, max_iterations=20
        )


@pytest.mark.slow
def test_a_film_that_grows_without_bound_fails_with_its_cause():
    case = {"n": 16, "length": 0.4, "adaptive": True, "rtol": 1e-3, "t_end": 5}
    with pytest.raises(parss.RunError, match=r"blew up.*tension -1 is unbounded below"):
        finished(model="linear", tension=-1, **case)
    with pytest.raises(parss.RunError, match=r"pillars ran away.*finer cells"):
        finished(conserved_kpz=1, **case)
