"""`newton` against `pncg`, and against the step's equation in plain NumPy."""

import random

import numpy as np
import plain
import pytest
from films import SMOOTH, finished, history_of, simulation

import parss
from parss.solver import newton
from parss.stepping import integrator


def random_case(seed):
    pick = random.Random(seed).choice
    shape = (2, 2) if seed == 0 else (pick(range(2, 41)), pick(range(2, 41)))
    spacing = pick([(0.025, 0.025), (0.02, 0.05), (0.004, 0.005), (0.1, 0.1)])
    case = {"dt": pick([1e-5, 1e-3, 0.1, 10]), "preconditioner": pick(["auto", "fft", "multigrid"])}
    case |= {"amplitude": pick([1e-6, 0.05, 0.2]), "seed": seed, "t_end": 4 * case["dt"]}
    return {"n": shape, "length": np.multiply(shape, spacing), **case}, spacing


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_pncg_and_the_energy_never_rises(seed):
    case, spacing = random_case(seed)
    dt = case["dt"]
    case["max_iterations"] = 20_000
    film = simulation(solver="newton", tol=1e-10, **case)
    rows, other = history_of(film), finished(solver="pncg", tol=1e-10, **case)
    # Each solve leaves the tolerance, or on stiff grids the residual of rounding φ.
    stiffest = plain.eigenvalues((2, 2), spacing).max()
    left = max(1e-10, 2.2e-16 * (dt * 0.03**2 + dt**2 / 16) * stiffest**2)
    assert (film.field() - other.field()).std() <= 20 * left * max(row.roughness for row in rows)
    energies = np.array([row.modified_energy for row in rows[1:]])
    assert (np.diff(energies) <= 1e-12 * energies[1:]).all()


@pytest.mark.parametrize("dt", [1e-3, 1])
def test_the_true_residual_meets_the_tolerance(dt):
    n, h = (33, 20), (0.025, 0.03)
    film = simulation(n=n, length=np.multiply(n, h), dt=dt, solver="newton")
    before = film.field()
    film.step()
    after = film.field()
    residual = plain.convex_residual(after, before, None, h, 0.03, dt, 0).std() / after.std()
    assert residual <= 1e-9
    assert film.residuals[-1] == pytest.approx(residual, rel=0.2)
    assert len(film.residuals) == film.diagnostics().iterations + 1


@pytest.mark.parametrize("seed", range(6))
def test_a_predicted_residual_is_as_good_as_the_true_one(seed):
    """Most steps end without the true residual. Here NumPy takes it after each."""
    pick = random.Random(seed).choice
    n, h = (pick([17, 32, 45]), pick([20, 33])), (0.025, pick([0.02, 0.025]))
    dt, tol = pick([2e-4, 1e-3, 5e-3]), pick([1e-4, 1e-7, 1e-9, 1e-11])
    film = simulation(n=n, length=np.multiply(n, h), dt=dt, tol=tol, seed=seed)
    now, before, differences = film.field(), None, []
    for _ in range(70):
        film.step()
        new = film.field()
        residual = plain.convex_residual(new, now, before, h, 0.03, dt, 1 / 16).std() / new.std()
        assert residual <= 1.02 * tol
        differences.append(abs(residual - film.residuals[-1]) / tol)
        now, before = new, now
    assert max(differences) < 0.3


def test_a_wrong_prediction_ends_the_trust_in_predictions(tmp_path):
    """Slopes of 1e-4 are selected, so linearising errs 10,000 times as much as is assumed."""
    case = {"n": 24, "length": 0.6, "dt": 1e-3, "scheme": "implicit", "tol": 1e-7, "t_end": 0.06}
    film = finished(energy_density="(1e8 * (p^2 + q^2) - 1)^2 / 4e8", amplitude=5e-6, **case)
    assert film._film.saved()[0]["mispredicted"]
    usual = finished(amplitude=0.05, **case)
    assert not usual._film.saved()[0]["mispredicted"]
    assert (1e4 * film.field() - usual.field()).std() < 1e-5 * usual.field().std()


def test_a_loose_tolerance_takes_the_residual_in_single_precision(monkeypatch):
    case = {"n": (40, 33), "length": 0.9, "adaptive": True, "rtol": 1e-3, "t_end": 0.1}
    single = finished(**case)
    monkeypatch.setattr(integrator, "TIGHTEST_SINGLE", 1)
    double = finished(**case)
    assert 0 < (single.field() - double.field()).std() < 1e-4 * double.field().std()


def test_the_recurrence_is_that_of_textbook_conjugate_gradients():
    """So flat a film that the step is linear, on cells that leave L far from its operator."""
    n, h, dt, epsilon = (12, 10), (0.025, 0.03), 1e-3, 0.03
    case = {"n": n, "length": np.multiply(n, h), "dt": dt, "amplitude": 1e-9, "tol": 1e-6}
    film = simulation(solver="newton", scheme="implicit", preconditioner="fft", **case)
    phi = film.field()
    film.step()

    def apply(u):
        skew = plain.divergence(plain.gradient(u, h), h)
        return u + dt * skew + dt * epsilon**2 * plain.laplacian(plain.laplacian(u, h), h)

    eigenvalues = plain.eigenvalues(n, h)
    symbol = 1 + dt * eigenvalues + dt * epsilon**2 * eigenvalues**2
    r, p, last = phi - apply(phi), 0, np.inf
    for expected in film.residuals[:5]:
        assert r.std() / phi.std() == pytest.approx(expected, rel=1e-2)
        g = np.fft.ifft2(np.fft.fft2(r) / symbol).real
        p, last = g + (r * g).sum() / last * p, (r * g).sum()
        r = r - last / (p * apply(p)).sum() * apply(p)


@pytest.mark.parametrize("patience", [newton.MAX_SETBACKS, 10**6], ids=["falls back", "alone"])
@pytest.mark.parametrize("dt", [0.02, 1])
def test_it_descends_through_negative_curvature_to_a_minimum(dt, patience, monkeypatch):
    """Backward Euler this far past 4ε² has the nearly flat film as a saddle."""
    n, h = (24, 20), (0.025, 0.025)
    case = {"n": n, "length": np.multiply(n, h), "dt": dt, "max_iterations": 5000}
    monkeypatch.setattr(newton, "MAX_SETBACKS", patience)
    film = simulation(solver="newton", scheme="implicit", **case)
    before = film.field()
    film.step()
    after = film.field()
    assert (before - plain.operator(after, h, 1, dt, dt * 0.03**2, 1)).std() < 2e-9 * after.std()
    inertia = h[0] * h[1] * ((after - before) ** 2).sum() / (2 * dt)
    assert plain.energy(after, h, 0.03) + inertia < 0.9 * plain.energy(before, h, 0.03)


def test_a_step_full_of_saddles_costs_little_more_than_with_pncg():
    case = {"n": 64, "length": 1.6, "scheme": "implicit", "dt": 0.02, "t_end": 0.02}
    ours, pncg = (finished(solver=solver, **case).diagnostics() for solver in ("newton", "pncg"))
    assert ours.iterations < 2 * pncg.iterations


def test_it_draws_back_from_a_move_that_overshoots():
    """Newton's full step on sqrt(1 + p²) flies off from a steep film, further each time."""
    case = {"n": (16, 4), "length": (1.6, 0.4), "epsilon": 1e-3, "dt": 100, "t_end": 100}
    film = finished(
        energy_density="sqrt(1 + p**2 + q**2)", initial_formula="2 * sin(2 * pi * x / 1.6)", **case
    )
    eigenvalue = 4 / 0.1**2 * np.sin(np.pi / 16) ** 2  # So flat at the end that it is linear.
    expected = 2 / np.sqrt(2) / (1 + 100 * eigenvalue * (1 + 1e-6 * eigenvalue))
    assert film.diagnostics().roughness == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("preconditioner", ["auto", "fft"])
def test_a_stiff_grid_gives_pncgs_answer_in_about_as_many_iterations(preconditioner):
    case = {**SMOOTH, "n": 400, "t_end": 0.004, "tol": 1e-8, "preconditioner": preconditioner}
    ours, pncg = (finished(solver=solver, **case) for solver in ("newton", "pncg"))
    assert (ours.field() - pncg.field()).std() < 1e-8 * pncg.field().std()
    assert ours.diagnostics().total_iterations <= 1.5 * pncg.diagnostics().total_iterations


def test_adaptive_steps_follow_pncgs():
    case = {"n": (40, 33), "length": 0.9, "adaptive": True, "t_end": 5}
    ours, pncg = (finished(solver=solver, **case) for solver in ("newton", "pncg"))
    assert (ours.field() - pncg.field()).std() < 1e-4 * pncg.field().std()
    assert ours.steps == pytest.approx(pncg.steps, rel=0.02)


def test_too_few_iterations_are_reported():
    with pytest.raises(parss.RunError, match="did not converge in 3 iterations"):
        finished(n=16, length=0.4, solver="newton", max_iterations=3)
