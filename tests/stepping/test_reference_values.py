"""Against two independent solvers: the scheme in plain NumPy, and Dedalus for the continuum."""

import functools

import numpy as np
import pytest
from films import SMOOTH, finished, orders, simulation

# n: dt, energy, roughness, phi[3, 5]
SMOOTH_DISCRETE = {
    16: (0.002, 1.2375108654, 0.21325819185, -0.20897930029),
    32: (0.001, 1.3804067571, 0.19250527135, 0.29975597978),
    64: (0.0005, 1.4194734108, 0.18588215765, 0.12254676935),
    128: (0.00025, 1.4287705408, 0.1841658915, -0.0076651747),
    256: (0.000125, 1.4310014973, 0.18373684537, -0.05107760157),
}
SMOOTH_CONTINUUM = (1.4317351, 0.18359393)
# t: energy, roughness
LI_LIU_CONTINUUM = {
    0: (20.299386, 0.07071068),
    0.05: (9.997891, 0.03987383),
    0.5: (9.872956, 0.00659352),
    2.5: (9.8696, 0.00035655),
    8: (7.999778, 0.292975),
    30: (4.582695, 0.5807346),
}
LI_LIU = {"initial": "li-liu", "length": 2 * np.pi, "epsilon": 0.1**0.5}


@functools.cache
def smooth_values(n, **settings):
    film = finished(n=n, dt=SMOOTH_DISCRETE[n][0], tol=1e-12, **SMOOTH, **settings)
    row = film.diagnostics()
    return np.array([row.energy, row.roughness, film.field()[3, 5]])


def li_liu_errors(times, **settings):
    film, errors = simulation(**LI_LIU, **settings), []
    for time in times:
        film.advance(time)
        row = film.diagnostics()
        errors.append(np.subtract((row.energy, row.roughness), LI_LIU_CONTINUUM[time]))
    return np.abs(errors)


@pytest.mark.parametrize("n", SMOOTH_DISCRETE)
def test_the_discrete_smooth_case(n):
    assert smooth_values(n) == pytest.approx(SMOOTH_DISCRETE[n][1:], abs=1e-8)


@pytest.mark.parametrize("preconditioner", ["fft", "polynomial", "multigrid"])
@pytest.mark.parametrize("solver", ["psd", "pncg", "pncg1", "pncg2"])
def test_every_solver_and_preconditioner_gives_the_reference(solver, preconditioner):
    values = smooth_values(64, solver=solver, preconditioner=preconditioner)
    assert values == pytest.approx(SMOOTH_DISCRETE[64][1:], abs=1e-8)


def test_the_smooth_case_approaches_the_continuum_at_second_order():
    errors = [abs(smooth_values(n)[:2] - SMOOTH_CONTINUUM) for n in (64, 128, 256)]
    assert orders(errors) == pytest.approx(2, abs=0.07)


@pytest.mark.slow
def test_convex_steps_approach_li_liu_at_second_order():
    errors = [li_liu_errors([0.05, 0.5], n=n, dt=0.032 / n) for n in (64, 128, 256)]
    assert orders(errors) == pytest.approx(2, abs=0.15)


@pytest.mark.slow
def test_adaptive_steps_approach_li_liu_at_second_order_in_h():
    """The film is nearly flat at t = 2.5, and must still have grown by t = 8."""
    errors = np.array([li_liu_errors(LI_LIU_CONTINUUM, n=n, adaptive=True) for n in (64, 128, 256)])
    resolved = errors[-1] > 1e-5 * np.array(list(LI_LIU_CONTINUUM.values()))
    assert resolved[-2:].all()
    assert orders(errors[:, resolved]) == pytest.approx(2, abs=0.2)
    assert errors[-1, -1] == pytest.approx(0, abs=3e-3)
