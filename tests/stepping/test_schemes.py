"""The fixed-step schemes: their equations, orders and guarantees."""

import numpy as np
import plain
import pytest
from films import SMOOTH, finished, history_of, orders, saved, simulation
from hypothesis import given, settings
from hypothesis import strategies as st

import parss
from parss.solver.convergence import StoppingRule
from parss.stepping.bdf import implicit_step

SIDES = st.integers(2, 41)
SPACINGS = st.floats(0.02, 0.2)


@settings(max_examples=60)
@given(
    n=st.tuples(SIDES, SIDES),
    h=st.tuples(SPACINGS, SPACINGS),
    dt=st.sampled_from([1e-4, 1e-2, 1.0]),
    preconditioner=st.sampled_from(["fft", "polynomial", "multigrid"]),
)
def test_convex_steps_solve_the_schemes_equation_on_any_grid(n, h, dt, preconditioner):
    film = simulation(n=n, length=np.multiply(n, h), dt=dt, preconditioner=preconditioner)
    before, now = None, film.field()
    for _ in range(9):
        film.step()
        new, row = film.field(), film.diagnostics()
        residual = plain.convex_residual(new, now, before, h, 0.03, dt, 1 / 16)
        round_off = 1e-15 * (1 + (dt + dt**2) * plain.eigenvalues(n, h).max() ** 2)
        assert residual.std() <= 1.01e-9 * new.std() + round_off * np.abs(now).max()
        assert row.energy == pytest.approx(plain.energy(new, h, 0.03), rel=1e-12)
        assert row.modified_energy == pytest.approx(plain.modified_energy(new, now, h, 0.03, dt))
        assert (row.mean, row.roughness) == pytest.approx((new.mean(), new.std()), abs=1e-14)
        before, now = now, new


@pytest.fixture(scope="module")
def exact_in_time():
    case = {**SMOOTH, "n": (17, 12), "length": (3.2, 3.0), "t_end": 0.16, "tol": 1e-13}
    start = simulation(**case).field()
    return case, plain.evolve(start, (3.2 / 17, 3.0 / 12), 0.1, 0.16)


@pytest.mark.parametrize("scheme", ["convex", "implicit"])
def test_second_order_in_time_alone(exact_in_time, scheme):
    case, exact = exact_in_time
    fields = [finished(dt=dt, scheme=scheme, **case).field() for dt in (4e-4, 2e-4, 1e-4)]
    assert orders([(field - exact).std() for field in fields]) == pytest.approx(2, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "spread"), [(2, 0.4), (3, 0.2), (4, 0.1), (5, 0.05)])
def test_bdf_keeps_its_order_on_random_step_sequences(exact_in_time, order, spread):
    case, exact = exact_in_time

    def error(count):
        integrator = simulation(scheme="implicit", **case)._film.integrator
        steps = np.random.default_rng(count).uniform(1 - spread, 1 + spread, count)
        # A gentle start, so that the low orders of the first steps cost nothing.
        steps = np.concatenate([1.1 ** np.arange(-120.0, 0), steps])
        for step in (steps * 0.16 / steps.sum()).tolist():
            earlier = integrator.history.steps
            formula = implicit_step(step, earlier, min(order, len(earlier) + 1), 0.1)
            integrator.attempt(
                formula, formula.operator.linear_operator(1), StoppingRule(1e-14, 100), 0
            )
            integrator.count_step(0, order, 0)
        return (integrator.history.levels[0].cells - exact + exact.mean()).std(), count + 10

    (coarse, few), (fine, many) = error(40), error(120 if order > 2 else 400)
    assert np.log(coarse / fine) / np.log(many / few) == pytest.approx(order, abs=0.1 * order)


def test_second_order_in_space_alone():
    """Cell centres of a grid are centres of one three times as fine, so nothing is interpolated."""
    case = {**SMOOTH, "t_end": 0.05, "dt": 1e-3}
    coarse, middle, fine = (finished(n=(4 * k, 5 * k), **case).field() for k in (9, 27, 81))
    differences = (coarse - middle[1::3, 1::3]).std(), (middle - fine[1::3, 1::3]).std()
    assert np.log(differences[0] / differences[1]) / np.log(3) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("dt", [1e-4, 1e-3, 1e-2, 1e-1, 1, 10])
def test_the_modified_energy_never_rises(dt):
    rows = history_of(simulation(n=(48, 37), length=(1.2, 1.0), dt=dt, t_end=150 * dt))
    energies = np.array([row.modified_energy for row in rows[1:]])
    assert (np.diff(energies) <= 1e-13 * energies[1:]).all()
    assert energies[-1] < energies[0]


@pytest.mark.slow
def test_the_mean_does_not_drift_in_a_hundred_thousand_steps():
    film = simulation(n=(16, 15), length=0.6, dt=1e-5, t_end=1)
    mean = film.field().mean()
    film.advance()
    assert film.steps == 100_000
    assert abs(film.field().mean() - mean) < 1e-12


def iterations_a_step(preconditioner, sides):
    case = {**SMOOTH, "t_end": 0.01, "tol": 1e-7, "preconditioner": preconditioner}
    return [finished(n=n, **case).diagnostics().total_iterations / 10 for n in sides]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preconditioner", "sides"),
    [("fft", (64, 128, 256, 512, 1024)), ("polynomial", (64, 128, 512))],
)
def test_iterations_do_not_grow_as_h_shrinks(preconditioner, sides):
    """L's condition number grows sixteenfold each time that h halves."""
    counts = iterations_a_step(preconditioner, sides)
    assert max(counts) <= 1.2 * counts[0]


def test_each_grid_that_auto_adds_costs_about_one_iteration():
    assert np.diff(iterations_a_step("auto", (64, 256, 1024))).max() < 1.5


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("height", [0.0, 1000.1])
def test_a_flat_film_stays_flat(tmp_path, adaptive, height):
    flat = saved(tmp_path, np.full((12, 9), height))
    film = finished(initial=flat, length=3, adaptive=adaptive, t_end=0.05)
    assert (film.field() == height).all()
    assert (film.diagnostics().energy, film.diagnostics().roughness) == (9 / 4, 0)


@pytest.mark.parametrize("amplitude", [1e-9, 1e-60])
def test_tiny_noise_follows_the_linear_scheme(amplitude):
    n, h, dt, epsilon = (24, 20), (0.025, 0.03), 1e-3, 0.03
    film = simulation(n=n, length=np.multiply(n, h), amplitude=amplitude, t_end=0.02)
    start = film.field()
    film.advance()

    spike = np.zeros(n)
    spike[0, 0] = 1
    skew = -np.fft.fft2(plain.divergence(plain.gradient(spike, h), h)).real
    bending = plain.eigenvalues(n, h) ** 2
    before = np.fft.fft2(start)
    now = before * (1 + dt * skew) / (1 + dt * epsilon**2 * bending)
    for _ in range(19):
        source = 2 * now - before / 2 + dt * skew * (2 * now - before) + dt**2 / 16 * bending * now
        before, now = now, source / (1.5 + (dt * epsilon**2 + dt**2 / 16) * bending)
    exact = np.fft.ifft2(now).real
    assert np.abs(film.field() - exact).max() < 1e-7 * exact.std()


def test_a_mean_of_a_thousand_changes_nothing_else(tmp_path):
    start = simulation(n=32, length=0.8).field() + 1000 - 1000
    low, high = (
        finished(initial=saved(tmp_path, start + mean), length=0.8, t_end=0.2) for mean in (0, 1000)
    )
    assert np.abs(high.field() - 1000 - low.field()).max() < 1e-9
    assert high.diagnostics().mean == pytest.approx(start.mean() + 1000, abs=1e-12)


@pytest.mark.slow
def test_the_smooth_case_at_2048_stops_at_round_off_with_the_right_answer():
    case = {**SMOOTH, "t_end": 0.005}
    coarse, middle = (finished(n=n, **case).diagnostics().energy for n in (128, 256))
    film = finished(n=2048, **case)
    assert min(film.residuals) > film.settings.tol
    extrapolated = middle + (middle - coarse) / 3 * (1 - 1 / 64)
    assert film.diagnostics().energy == pytest.approx(extrapolated, abs=5e-7)
    assert film.diagnostics().total_iterations < 50


def test_a_failed_solve_names_its_step_and_ends_the_simulation():
    film = simulation(n=16, length=0.4, max_iterations=2)
    with pytest.raises(parss.RunError, match=r"step 1 .* did not converge in 2 iterations"):
        film.step()
    with pytest.raises(parss.RunError, match="cannot go on"):
        film.field()


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"stabilizer": 0.01}, "below 1/16"),
        ({"scheme": "implicit", "dt": 0.1}, "several solutions"),
    ],
)
def test_settings_without_a_guarantee_are_warned_of(caplog, changes, warning):
    with caplog.at_level("WARNING", "parss"):
        simulation(n=16, length=0.4, **changes)
    assert warning in caplog.text
