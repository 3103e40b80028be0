"""Noisy and asymmetric growth, against what is known exactly."""

import numpy as np
import plain_growth
import pytest
from films import finished, orders, simulation
from scipy import stats

import parss

pytestmark = pytest.mark.slow
LINEAR = {"model": "linear", "initial": "flat"}
KPZ = LINEAR | {"tension": 1, "epsilon": 0, "noise": 1, "spacing": 1}


def assert_mean(samples, expected, sharpness):
    """Within four standard errors, which are themselves at most `sharpness` of the value."""
    error = 4 * stats.sem(samples, axis=None)
    assert abs(np.mean(samples) - expected) < error < sharpness * abs(expected)


def assert_linear_spectrum(heights, settings, time):
    """Each mode's S(k, t) = (D + D_c K)(1 − e^(−2ωt))/ω, in five bands of K."""
    waves = plain_growth.eigenvalues(settings.n, settings.length).ravel()[1:]
    rate = settings.tension * waves + settings.epsilon**2 * waves**2
    exact = (settings.noise + settings.conserved_noise * waves) * -np.expm1(-2 * rate * time) / rate
    power = abs(np.fft.fft2(heights).ravel()[1:]) ** 2 * np.prod(settings.length) / heights.size**2
    for band in np.array_split((power / exact)[waves.argsort()], 5):
        assert abs(band.mean() - 1) < 4 * np.sqrt(2 / band.size) < 0.05


@pytest.mark.parametrize("n", [(256, 300), (70_001, 1), (1, 70_001)])
@pytest.mark.parametrize(
    "case",
    [
        {"tension": 1.5, "epsilon": 0, "noise": 0.7, "dt": 0.05, "t_end": 0.5},
        {"tension": 1.5, "epsilon": 0, "noise": 0.7, "dt": 400, "t_end": 400},
        {"epsilon": 0.8, "noise": 2, "dt": 3, "t_end": 6},
        {"tension": 0.2, "epsilon": 0.8, "conserved_noise": 2, "dt": 0.5, "t_end": 1},
        {"tension": 1, "epsilon": 0.3, "noise": 1, "conserved_noise": 0.4, "t_end": 1},
        {"tension": -0.5, "epsilon": 1, "noise": 1, "dt": 0.05, "t_end": 2},
    ],
    ids=["edwards-wilkinson", "one long step", "mullins-herring", "conserved", "both", "unstable"],
)
def test_a_linear_film_has_the_exact_spectrum_at_any_step(case, n):
    film = finished(**LINEAR, **case, n=n, length=(0.9 * n[0], 1.2 * n[1]))
    assert_linear_spectrum(film.field(), film.settings, film.time)


def test_a_continued_run_does_not_replay_its_noise(tmp_path):
    case = LINEAR | {"tension": 1, "epsilon": 0, "noise": 1, "n": 270, "length": 270, "dt": 0.01}
    first = parss.run(**case, t_end=0.05, measures="none", output=tmp_path / "first")
    film = finished(start_from=first.path, t_end=0.1)
    assert film.steps == 5
    assert_linear_spectrum(film.field(), film.settings, 0.1)


@pytest.mark.parametrize("n", [(33, 33), (33, 1)])
def test_every_cell_gets_its_variance_and_the_mean_wanders(n):
    dt, area = 1e-6, 0.5 * 3
    film = simulation(**LINEAR, tension=1, noise=2, n=n, length=(0.5 * n[0], 3 * n[1]), dt=dt)
    fields = [film.field()]
    film.advance(4000 * dt, observers=[lambda state: fields.append(state.field())])
    changes = np.diff(fields, axis=0) / np.sqrt(2 * 2 * dt / area)
    assert abs((changes**2).mean(axis=0) - 1).max() < 4.8 * np.sqrt(2 / 4000)
    assert_mean(changes.mean(axis=(1, 2)) ** 2, 1 / np.prod(n), 0.1)


@pytest.mark.parametrize("n", [(33, 20), (1, 77)])
def test_conserved_terms_leave_the_mean_alone(n):
    case = {"epsilon": 1, "conserved_noise": 0.5, "conserved_kpz": 0.3, "t_end": 50}
    row = finished(**LINEAR, **case, n=n, spacing=1).diagnostics()
    assert abs(row.mean) < 1e-13 < 0.1 < row.roughness


def test_a_noisy_gradient_flow_obeys_the_virial_theorem():
    """⟨∫ ∇φ·F′ + ε²(Δφ)²⟩ = (cells − 1)D. The derived step misses it by 2%, at first order."""
    noise, n, h, epsilon = 1e-4, 24, 0.025, 0.03
    film = simulation(noise=noise, n=n, spacing=h, tilt=(1, 0), initial="flat", dt=2e-5, t_end=1)
    waves, samples = plain_growth.eigenvalues((n, n), (n * h, n * h)), []
    for time in np.linspace(0.02, 1, 400):
        film.advance(time)
        phi = film.field()
        force = plain_growth.divergence_of_flux(plain_growth.slope_flux, phi, (h, h), (1, 0))
        force -= epsilon**2 * plain_growth.filtered(waves**2, phi)
        samples.append(-(phi * force).sum() * h * h / noise / (n * n - 1))
    assert_mean(samples, 1, 0.015)


@pytest.mark.parametrize("kpz", [3, -3])
def test_kpz_on_a_line_has_gaussian_slopes_and_tracy_widom_heights(kpz):
    film = finished(**KPZ, kpz=kpz, n=(32768, 1), t_end=100)
    heights, row = film.field()[:, 0], film.diagnostics()
    slopes = np.roll(heights, -1) - heights
    assert_mean(slopes**2, 1, 0.035)  # D/νh
    assert_mean(slopes**4, 3, 0.08)
    assert abs(np.mean(slopes * np.roll(slopes, 1))) < 4 / np.sqrt(slopes.size)
    # Both limits are approached as t^(−2/3), and the line holds some 500 correlation lengths.
    assert row.roughness**2 / (0.638 * (1.5 * 100) ** (2 / 3)) == pytest.approx(1.05, abs=0.15)
    assert row.skewness * np.sign(kpz) == pytest.approx(0.2935, abs=0.2)


def test_kpz_on_a_line_keeps_its_exact_steady_state():
    slopes, squares = np.random.default_rng(5).normal(size=(32768, 1)), []
    start = np.cumsum((slopes - slopes.mean()) / slopes.std(), axis=0)
    film = simulation(**KPZ | {"initial": start}, kpz=3, t_end=100)
    for time in range(4, 101, 4):
        film.advance(time)
        squares.append(np.mean(np.diff(film.field()[:, 0]) ** 2))
    assert_mean(squares, 1, 0.01)


def test_the_mean_rises_at_the_mean_of_the_terms():
    case = {"kpz": 0.8, "velocity": "0.4*p^2-0.2*q^2", "tilt": (0.3, -0.2), "source": "2 + sin(x)"}
    film = simulation(**case, **SMOOTH, scheme="exponential", dt=1e-5, n=(24, 20))
    before, spacing = film.field(), np.divide(SMOOTH["length"], (24, 20))
    film.step()
    rates = [
        plain_growth.slope_term(lambda p, q: 0.8 * p * p + 0.2 * q * q, phi, spacing, (0.3, -0.2))
        for phi in (before, film.field())
    ]
    assert (film.field() - before).mean() / 1e-5 == pytest.approx(2 + np.mean(rates), rel=1e-8)


def test_crests_and_valleys_have_their_own_widths():
    """A ridge's slope is ±tanh kx, with k = (√(σ² + 2ε²) ∓ σ)/2ε²: the upper sign for a valley."""
    sigma, epsilon, errors = 0.3, 0.5, []
    exact = (np.hypot(sigma, 2**0.5 * epsilon) + np.array([-sigma, sigma])) / (2 * epsilon**2)
    for n in (128, 256):
        case = {"initial_formula": "abs(x - 8)", "n": (n, 1), "length": 16, "t_end": 30}
        film = finished(**case, conserved_kpz=sigma, epsilon=epsilon, scheme="exponential")
        heights = film.field()[:, 0]
        slopes = (np.roll(heights, -1) - heights) * n / 16
        widths = [np.arctanh(abs(slopes[at])) * n / 16 for at in (n // 2, 0)]
        errors.append(abs(widths / exact - 1))
    assert errors[1].max() < 0.005
    assert (errors[0] / errors[1]).min() > 3


SMOOTH = {
    "initial_formula": "0.3*sin(x+0.3)*cos(4*y/3)+0.2*cos(2*x-4*y/3)+0.1*sin(8*y/3)",
    "length": (2 * np.pi, 1.5 * np.pi),
    "epsilon": 0.3,
    "t_end": 0.5,
}


# The mean, roughness and skewness from a dealiased Fourier method, good to the digits given.
@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({"conserved_kpz": 0.1}, (0, 0.295331, -0.005923)),
        ({"kpz": 1}, (0.071665, 0.296197, 0.045391)),
        ({"tilt": (0.4, 0.1)}, (0, 0.238906, -0.049824)),
        ({"model": "linear", "tension": -0.5, "kpz": -1}, (-0.055273, 0.254838, -0.145198)),
        (
            {"model": "no-slope-selection", "velocity": "0.4*p^2-0.2*q^2"},
            (0.018429, 0.349312, -0.023305),
        ),
    ],
    ids=str,
)
def test_the_slope_terms_converge_to_spectral_values_at_second_order(case, expected):
    values = []
    for n in (32, 64, 128):
        row = finished(**case, **SMOOTH, scheme="exponential", n=n, dt=0.32 / n).diagnostics()
        values.append([row.mean, row.roughness, row.skewness])
    errors = abs(np.subtract(values, expected)).max(axis=1)
    assert orders(errors) == pytest.approx(2, abs=0.15)
    assert (4 * np.array(values[2]) - values[1]) / 3 == pytest.approx(expected, abs=3e-5)
