"""Implicit steps with slope terms, a tilt or the linear model, and on lines."""

import math
import random

import numpy as np
import plain
import pytest
import scipy.stats
from films import SMOOTH, finished, history_of, orders, simulation

import parss

SPECTRAL_FILM = {
    "initial_formula": "0.3*sin(x+0.3)*cos(4*y/3)+0.2*cos(2*x-4*y/3)+0.1*sin(8*y/3)",
    "length": (2 * math.pi, 1.5 * math.pi),
    "epsilon": 0.3,
    "t_end": 0.5,
}
# The mean, roughness and skewness at its end, by a dealiased Fourier method, good to 3e-7.
SPECTRAL_VALUES = [
    ({"conserved_kpz": 0.1}, (0.0, 0.295331, -0.005923)),
    ({"kpz": 1}, (0.071665, 0.296197, 0.045391)),
    ({"tilt": (0.4, 0.1)}, (0.0, 0.238906, -0.049824)),
    ({"model": "linear", "tension": -0.5, "kpz": -1}, (-0.055273, 0.254838, -0.145198)),
    (
        {"model": "no-slope-selection", "velocity": "0.4*p^2-0.2*q^2"},
        (0.018429, 0.349312, -0.023305),
    ),
]
ALL_TERMS = {"kpz": 1, "conserved_kpz": 0.01, "tilt": (0.3, -0.2)}
LINEAR = {"model": "linear"}


@pytest.mark.slow
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("terms", "expected"), SPECTRAL_VALUES)
def test_they_approach_a_spectral_solution_at_second_order(terms, expected, adaptive):
    def errors(k):
        steps = {"adaptive": True, "rtol": 1e-8} if adaptive else {"dt": 0.004 / k}
        row = finished(n=(40 * k, 30 * k), **steps, **terms, **SPECTRAL_FILM).diagnostics()
        return np.subtract((row.mean, row.roughness, row.skewness), expected)

    coarse, fine = errors(2), errors(4)
    assert orders([np.linalg.norm(coarse), np.linalg.norm(fine)]) == pytest.approx(2, abs=0.1)
    assert (4 * fine - coarse) / 3 == pytest.approx(0, abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_each_step_solves_the_plain_equation_on_any_grid(seed):
    pick = random.Random(seed).choice
    n = pick([(1, 37), (29, 1), (2, 2), *[(pick(range(3, 41)), pick(range(3, 41)))] * 4])
    h, dt = pick([(0.025, 0.025), (0.02, 0.05), (0.01, 0.008)]), pick([1e-5, 1e-3])
    terms = pick([ALL_TERMS, {"kpz": -2}, {"kpz": 2, "tension": pick([-1, 0, 1])}])
    film = simulation(
        **terms | (LINEAR if "tension" in terms else {}),
        **{"n": n, "spacing": h, "dt": dt, "amplitude": 0.02, "seed": seed},
        preconditioner=pick(["auto", "fft", "multigrid"]),
    )
    before, now = None, film.field()
    for _ in range(4):
        film.step()
        new = film.field()
        change = new - now if before is None else 1.5 * new - 2 * now + before / 2
        residual = change - dt * plain.growth_rate(new, h, 0.03, **terms)
        assert np.sqrt((residual**2).mean()) < 1.01e-9 * new.std() + 1e-13
        before, now = now, new


@pytest.mark.slow
def test_adaptive_steps_agree_with_the_exponential_scheme():
    case = {**SMOOTH, **ALL_TERMS, "n": (24, 21), "t_end": 0.1, "source": "t*sin(2*pi*x/3.2) + 1"}
    exponential = finished(scheme="exponential", dt=1e-5, **case).field()
    assert abs(finished(adaptive=True, rtol=1e-9, **case).field() - exponential).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.05, -0.1])
def test_valleys_and_crests_have_their_exact_widths(sigma):
    """Their slopes are ±tanh kx, so the curvature at the middle is ±k."""
    case = {"n": (1, 800), "length": 8, "epsilon": 0.1, "adaptive": True, "t_end": 10}
    heights = finished(initial_formula="cos(2*pi*y/8)", conserved_kpz=sigma, **case).field()
    curvature, root = plain.laplacian(heights, (1, 0.01)), math.sqrt(sigma**2 + 2 * 0.1**2)
    expected = (root - sigma) / (2 * 0.1**2), (root + sigma) / (2 * 0.1**2)
    assert (curvature.max(), -curvature.min()) == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_without_bending_kpz_is_the_heat_equation_in_disguise():
    """Cole and Hopf: exp(λφ/2ν) diffuses. Here it is 1 + exp(−t) cos(x)/2."""
    case = {"tension": 1, "kpz": 2, "epsilon": 0, "length": 2 * math.pi, "adaptive": True}

    def error(n):
        film = finished(n=(n, 1), initial_formula="log(1 + cos(x)/2)", rtol=1e-8, **LINEAR, **case)
        x = (np.arange(n) + 0.5) * 2 * math.pi / n
        return abs(film.field()[:, 0] - np.log(1 + np.cos(x) / (2 * math.e))).max()

    assert orders([error(n) for n in (32, 64, 128)]) == pytest.approx(2, abs=0.05)


@pytest.mark.slow
def test_the_linear_model_decays_mode_by_mode_and_reports_its_energy():
    n, h = (12, 9), (0.1, 0.13)
    film = simulation(n=n, spacing=h, tension=0.5, adaptive=True, rtol=1e-8, t_end=0.01, **LINEAR)
    start, waves = film.field(), plain.eigenvalues(n, h)
    rows = history_of(film)
    decay = np.exp(-0.01 * (0.5 * waves + (0.03 * waves) ** 2))
    assert film.field() == pytest.approx(np.fft.ifft2(decay * np.fft.fft2(start)).real, abs=1e-7)
    curvature = plain.laplacian(start, h)
    energy = h[0] * h[1] * (-0.5 * start * curvature + (0.03 * curvature) ** 2).sum() / 2
    assert rows[0].energy == pytest.approx(energy, rel=1e-12)
    assert (np.diff([row.energy for row in rows]) < 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("kpz", [0, 1])
def test_a_steep_tilt_flattens_to_round_off_and_rises_steadily(kpz, adaptive):
    case = {"n": 16, "length": 0.4, "tilt": (2, 0.5), "kpz": kpz, "adaptive": adaptive}
    film = simulation(t_end=1e4 if adaptive else 0.5, **case)
    film.advance(0.4)
    mean = film.diagnostics().mean
    film.advance()
    assert film.diagnostics().roughness < 1e-12
    assert film.diagnostics().mean - mean == pytest.approx(kpz / 2 * 4.25 * (film.time - 0.4))
    assert film.steps < 1000


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        {"n": 48, "spacing": 0.025, "kpz": 1, "conserved_kpz": 0.03},
        {
            "n": (10, 8),
            "spacing": 0.05,
            "kpz": 0.5,
            "tilt": (0.1, 0),
            "source": "sin(100*t)",
            "model": "square",
        },
    ],
)
def test_fixed_steps_start_from_a_steep_random_film(case):
    assert max(row.iterations for row in history_of(simulation(t_end=0.04, **case))) < 100


@pytest.mark.slow
def test_adaptive_steps_stride_through_a_steady_state_that_keeps_rising():
    film = finished(n=32, length=0.8, kpz=1, adaptive=True, t_end=1e6)
    assert film._film.integrator.progress.rejected < 30


@pytest.mark.slow
def test_a_slight_term_costs_about_the_iterations_of_conjugate_gradients():
    case = {"n": 48, "length": 1.2, "adaptive": True, "t_end": 20}
    ours, symmetric = (finished(kpz=kpz, **case).diagnostics() for kpz in (1e-9, 0))
    assert ours.roughness == pytest.approx(symmetric.roughness, rel=1e-4)
    assert ours.total_iterations < 1.5 * symmetric.total_iterations


@pytest.mark.slow
@pytest.mark.parametrize("adaptive", [False, True])
def test_a_resumed_run_has_the_same_bits(tmp_path, adaptive):
    case = {"n": 20, "length": 0.5, "adaptive": adaptive, "snapshots": "none", **ALL_TERMS}
    parss.run(t_end=0.02, output=tmp_path, **case)
    resumed = parss.run(t_end=0.05, output=tmp_path, resume=True)
    assert (resumed.snapshots[-1].read() == finished(t_end=0.05, **case).field()).all()


@pytest.mark.slow
def test_uneven_blocks_give_one_ranks_film(launch, tmp_path):
    case = {"n": "23x19", "length": 0.5, "t_end": 0.02, "source": "sign(t - 0.01)*sin(4*pi*x)"}
    case |= {"kpz": 1, "conserved_kpz": 0.01, "tilt": "0.3,-0.2", "rtol": 1e-7}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in case.items()]
    launch("run", *flags, "--adaptive", "--ranks=2x2", "--snapshots=none", "--output=out", ranks=4)
    field = parss.open_run(tmp_path / "out").snapshots[-1].read()
    assert abs(field - finished(adaptive=True, **case).field()).max() < 1e-7


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"kpz": 1, "scheme": "convex"}, "scheme convex does not hold.*no energy"),
        ({"conserved_kpz": 1, "solver": "pncg"}, "solver pncg does not hold.*no energy"),
        ({**LINEAR, "solver": "psd"}, "solver psd does not hold.*five-point"),
        ({"velocity": "1/(p^2 + q^2)"}, "velocity is not finite on a flat film"),
    ],
)
def test_what_does_not_hold_is_refused_with_its_reason(changes, reason):
    with pytest.raises(parss.InputError, match=reason):
        simulation(n=8, length=0.2, **changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        {},
        {"solver": "pncg", "preconditioner": "multigrid"},
        {"scheme": "implicit", "preconditioner": "fft"},
        {"adaptive": True, "rtol": 1e-9},
        {"scheme": "exponential", "dt": 1e-4},
    ],
)
def test_a_line_grows_as_a_film_that_does_not_vary_across_it(method):
    def grown(n, length, along):
        waves = f"0.01*sin(2*pi*{along}/0.8) + 0.01*cos(4*pi*{along}/0.8)"
        return finished(n=n, length=length, initial_formula=waves, t_end=0.05, **method)

    film = grown((33, 4), (0.8, 1), "x")
    profile, expected = film.field()[:, 0], film.diagnostics()
    shape = scipy.stats.skew(profile), scipy.stats.kurtosis(profile)
    for line, width in (grown((33, 1), 0.8, "x"), 1), (grown((1, 33), (1e-6, 0.8), "y"), 1e-6):
        row = line.diagnostics()
        assert line.field().ravel() == pytest.approx(profile, abs=1e-7)
        assert row.modified_energy / width == pytest.approx(expected.modified_energy, rel=1e-6)
        assert (row.skewness, row.kurtosis) == pytest.approx(shape, abs=1e-5)
