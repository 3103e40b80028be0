"""Error-controlled steps."""

import itertools

import numpy as np
import plain
import pytest
from films import SMOOTH, finished, history_of, saved, simulation

import parss
from parss.solver.convergence import NO_MINIMUM
from parss.stepping.diagnostics import EnergyMeter


def relative_error(film, exact):
    return (film.field() - exact).std() / exact.std()


@pytest.fixture(scope="module")
def mounds(tmp_path_factory):
    """Settings that start from a coarsening film at t = 10."""
    film = finished(n=96, length=2.4, adaptive=True, rtol=1e-4, t_end=10, seed=1)
    return {"initial": saved(tmp_path_factory.mktemp("mounds"), film.field()), "length": 2.4}


@pytest.mark.parametrize("max_order", [2, 4])
def test_the_error_falls_steadily_with_rtol(max_order):
    case = {**SMOOTH, "n": (17, 12), "adaptive": True, "max_order": max_order}
    exact = plain.evolve(simulation(**case).field(), (3.2 / 17, 3.2 / 12), 0.1, 0.32)
    errors = [relative_error(finished(rtol=10.0**-k, **case), exact) for k in range(4, 9)]
    assert all(fine < coarse / 2.5 for coarse, fine in itertools.pairwise(errors))
    assert errors[-1] < 1e-4


def test_it_starts_cleanly_from_noise():
    case = {"n": (20, 17), "length": (0.5, 0.51), "t_end": 0.05, "adaptive": True}
    exact = plain.evolve(simulation(**case).field(), (0.025, 0.03), 0.03, 0.05)
    film = finished(**case)
    assert film.time == 0.05
    assert relative_error(film, exact) < 1e-4
    assert film._film.integrator.progress.rejected <= 8


def test_from_t_10_to_20_the_error_is_under_a_thousandth(mounds):
    fixed = finished(t_end=10, dt=2e-3, scheme="implicit", **mounds)
    film = finished(t_end=10, adaptive=True, **mounds)
    assert relative_error(film, fixed.field()) < 1e-3
    assert film.steps < fixed.steps / 10


@pytest.mark.parametrize("rtol", [1e-2, 1e-6])
def test_the_energy_never_rises_and_the_step_ratio_is_bounded(rtol):
    rows = history_of(simulation(n=(48, 41), length=1.2, adaptive=True, rtol=rtol, t_end=1e3))
    energies, steps = np.array([(row.energy, row.dt) for row in rows]).T
    assert (np.diff(energies) <= 1e-13 * energies[1:]).all()
    assert (steps[2:] <= 2 * steps[1:-1]).all()
    assert rows[-1].mean == pytest.approx(rows[0].mean, abs=1e-14)


def test_it_strides_through_a_steady_state():
    film = finished(n=32, length=0.8, adaptive=True, t_end=100)
    steps, energy = film.steps, film.diagnostics().energy
    film.advance(1e6)
    assert film.steps - steps < 100
    assert film.diagnostics().energy == pytest.approx(energy, rel=1e-4)


def test_a_film_continued_at_a_late_time_may_start_with_tiny_steps(tmp_path):
    old = parss.run(n=16, length=0.4, adaptive=True, t_end=1e6, snapshots="none", output=tmp_path)
    film = simulation(start_from=old.path, epsilon=0.05, t_end=2e6)
    film.advance()
    assert (film.start_time, film.time) == (1e6, 2e6)
    assert film.diagnostics().roughness < old.series["roughness"][-1]


def test_it_strides_on_when_a_film_too_small_for_mounds_has_decayed():
    film = finished(n=16, length=1, epsilon=0.5, adaptive=True, t_end=1e6)
    assert film.steps < 1000
    assert film.diagnostics().roughness < 1e-12


def test_a_ripple_far_under_the_tolerance_is_not_stepped_over(tmp_path):
    """A slowly decaying wave hides a growing one, which no error estimate can see at first."""
    x = (np.arange(32)[:, None] + np.zeros(4) + 0.5) * 2 * np.pi / 32
    h = 2 * np.pi / 32
    slow = 4 / h**2 * np.sin(h) ** 2
    epsilon = (1.0001 / slow) ** 0.5
    start = saved(tmp_path, 1e-4 * np.sin(2 * x) + 1e-12 * np.sin(x))
    film = finished(initial=start, length=2 * np.pi, epsilon=epsilon, adaptive=True, t_end=20)
    eigenvalue = 4 / h**2 * np.sin(h / 2) ** 2
    grown = 1e-12 * np.exp(20 * (eigenvalue - (epsilon * eigenvalue) ** 2))
    assert 2 * (film.field() * np.sin(x)).mean() == pytest.approx(grown, rel=0.1)


@pytest.mark.slow
def test_one_collapsing_mound_stays_as_accurate_in_a_larger_domain(tmp_path):
    """A steady array of pyramids, with one of them dented."""
    x = (np.arange(16) + 0.5) * 2 * np.pi / 16
    seed = saved(tmp_path, 0.05 * (np.sin(x)[:, None] + np.sin(x)))
    pyramid = finished(initial=seed, length=0.4, adaptive=True, t_end=5).field()

    def largest_error(tiles):
        start = np.tile(pyramid, (tiles, tiles))
        start[:16, :16] *= 1 - 0.8 * np.outer(np.sin(x / 2), np.sin(x / 2)) ** 2
        case = {"initial": saved(tmp_path, start), "length": 0.4 * tiles, "t_end": 0.02}
        loose, tight = (finished(adaptive=True, rtol=r, **case).field() for r in (1e-5, 1e-7))
        return np.abs(loose - tight).max()

    # Under a bound on the RMS alone, the larger one has several times the error.
    assert largest_error(64) < 1.2 * largest_error(16)


@pytest.mark.slow
def test_a_small_film_is_as_accurate_inside_a_large_flat_one():
    window = np.sin(np.pi * (np.arange(64) + 0.5) / 64) ** 2
    mounds = finished(n=64, length=1.6, adaptive=True, t_end=0.01).field() * np.outer(
        window, window
    )
    case = {"initial": np.pad(mounds, (0, 320)), "length": 9.6, "t_end": 0.05}
    loose, tight = (finished(adaptive=True, rtol=r, **case).field() for r in (1e-5, 1e-7))
    # Release 43a2600, which bounded the error in every cell, left 3.9e-5.
    assert np.abs(loose - tight).max() < 1.2 * 3.9e-5


@pytest.mark.slow
def test_more_mounds_take_no_more_steps():
    """A bound on the worst cell's error takes a fifth more steps here."""
    case = {"model": "square", "adaptive": True, "rtol": 1e-3, "spacing": 0.04, "t_end": 3}
    assert finished(n=640, **case).steps < 1.1 * finished(n=320, **case).steps


def test_looking_at_the_film_never_changes_its_path():
    case = {"n": 24, "length": 0.6, "adaptive": True, "t_end": 2}
    watched = simulation(**case)
    for time in np.geomspace(1e-4, 2, 40):
        watched.advance(time)
        assert watched.diagnostics().time == time
    assert (watched.field() == finished(**case).field()).all()


def failing(film, monkeypatch, times):
    """Make the next solves fail after they have spoilt the arrays, as a real failure does."""
    integrator, failures = film._film.integrator, iter(range(times))
    prepare = integrator.prepare

    def solve_and_spoil(*choices):
        prepare(*choices)()
        if next(failures, None) is not None:
            integrator.history.levels[2].cells[...] = np.nan
            integrator.system.solve.outcome = NO_MINIMUM

    monkeypatch.setattr(integrator, "prepare", lambda *choices: lambda: solve_and_spoil(*choices))


def test_a_failed_solve_is_retried_smaller(mounds, monkeypatch):
    case = {"adaptive": True, "t_end": 1, **mounds}
    film = simulation(**case)
    film.advance(0.5)
    film.advance(film._film.integrator.progress.time)
    step = film.diagnostics().dt
    failing(film, monkeypatch, 2)
    film.step()
    assert film.diagnostics().dt < step / 4
    film.advance()
    assert relative_error(film, finished(**case).field()) < 1e-5


def test_too_few_iterations_make_it_take_smaller_steps(mounds):
    case = {"adaptive": True, "t_end": 1, **mounds}
    free, tight = finished(**case), finished(max_iterations=3, **case)
    assert tight.steps > free.steps
    assert relative_error(tight, free.field()) < 1e-4


def test_a_step_that_raises_the_energy_is_retried_smaller(monkeypatch):
    film = finished(n=16, length=0.4, adaptive=True, t_end=0.01)
    rejected, measure, lies = film._film.integrator.progress.rejected, EnergyMeter.measure, [1e3]

    def measure_too_high(*arguments):
        true = measure(*arguments)
        return true._replace(excess_energy=true.excess_energy + (lies.pop() if lies else 0))

    monkeypatch.setattr(EnergyMeter, "measure", measure_too_high)
    film.step()
    assert film._film.integrator.progress.rejected > rejected
    assert film._film.integrator.progress.order == 1


def test_it_fails_clearly_at_the_smallest_step(monkeypatch):
    film = finished(n=16, length=0.4, adaptive=True, t_end=0.01)
    failing(film, monkeypatch, 1000)
    with pytest.raises(parss.RunError, match=r"fell below the smallest.*found no minimum"):
        film.step()
