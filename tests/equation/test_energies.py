"""Each slope energy, against independent solvers and exact properties."""

import math

import numpy as np
import plain
import pytest
from films import finished, history_of, orders, simulation

import parss
from parss.equation.energies.custom import Custom
from parss.settings.declarations import equation_of

TWO_PI = 2 * math.pi
WAVES = {
    "initial_formula": "0.2*cos(x)*cos(y) + 0.1*cos(2*x)*cos(y) + 0.15*sin(x + 2*y)",
    "length": TWO_PI,
    "epsilon": 0.25,
}
THREEFOLD = "(p**2+q**2-1)**2/4 + 0.1*(p**3-3*p*q**2)"
NOISE = {"n": (24, 19), "length": (0.6, 0.55), "t_end": 0.05}

# Energy, roughness and mean at t = 1, from Dedalus on 64² modes: see scripts/reference.
CONTINUUM = [
    ({}, (6.095727, 0.3567661, 0)),
    ({"model": "no-slope-selection"}, (-7.4101, 0.5328465, 0)),
    ({"model": "square", "anisotropy": 0}, (14.386323, 0.417776, 0)),
    ({"model": "square", "anisotropy": 2}, (6.556112, 0.3377763, 0)),
    ({"energy_density": THREEFOLD}, (5.539976, 0.3648982, 0)),
    ({"source": "(0.5+0.3*sin(x)*cos(2*y))*cos(3*t)"}, (6.14312, 0.3434363, 0.02352)),
]
# Energy and roughness of Li and Liu's film without slope selection, from a Fourier ETDRK4 solver.
LI_LIU = {0.05: (0.128803, 0.0399708), 8: (-2.80087, 0.394347), 30: (-14.178884, 1.35322)}


def assert_second_order(values, exact, extrapolated):
    errors = np.array(values) - exact
    assert np.array([orders(column) for column in errors.T]) == pytest.approx(2, abs=0.15)
    assert exact + (4 * errors[-1] - errors[-2]) / 3 == pytest.approx(exact, rel=extrapolated)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "exact"), CONTINUUM, ids=lambda value: str(value)[:40])
def test_the_continuum_is_approached_at_second_order(case, exact):
    case = {**WAVES, **case, "adaptive": True, "rtol": 1e-8}
    rows = [finished(n=n, **case).diagnostics() for n in (48, 96, 192)]
    assert_second_order([(row.energy, row.roughness) for row in rows], exact[:2], 1e-5)
    assert rows[0].mean == pytest.approx(exact[2], abs=1e-6)


def test_li_and_lius_film_without_slope_selection_is_approached_at_second_order():
    case = {"model": "no-slope-selection", "initial": "li-liu", "length": TWO_PI, "adaptive": True}
    films = [simulation(n=n, epsilon=0.1**0.5, rtol=1e-8, **case) for n in (64, 128)]
    for time, exact in LI_LIU.items():
        for film in films:
            film.advance(time)
        rows = [film.diagnostics() for film in films]
        assert_second_order([(row.energy, row.roughness) for row in rows], exact, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("stepping", [{"scheme": "implicit"}, {"adaptive": True}], ids=str)
@pytest.mark.parametrize("solver", ["newton", "pncg"])
def test_square_at_b_1_is_slope_selection(stepping, solver):
    case = {**NOISE, **stepping, "solver": solver, "tol": 1e-12, "rtol": 1e-9}
    built_in, other = finished(**case), finished(model="square", anisotropy=1, **case)
    assert np.abs(other.field() - built_in.field()).max() < 1e-8
    assert other.diagnostics().energy == pytest.approx(built_in.diagnostics().energy, rel=1e-7)


@pytest.mark.parametrize("stepping", [{"scheme": "implicit"}, {"adaptive": True}], ids=str)
def test_its_formula_as_an_energy_density_is_slope_selection(stepping):
    case = {**NOISE, **stepping, "tol": 1e-12, "rtol": 1e-9}
    built_in, other = finished(**case), finished(energy_density="(p^2 + q^2 - 1)^2 / 4", **case)
    assert np.abs(other.field() - built_in.field()).max() < 1e-8
    assert other.diagnostics().energy == pytest.approx(built_in.diagnostics().energy, rel=1e-7)


@pytest.mark.parametrize("stepping", [{"scheme": "convex"}, {"adaptive": True}], ids=str)
def test_at_b_0_a_sum_of_two_profiles_stays_one(stepping):
    along_x, along_y = np.random.default_rng(0).uniform(-0.05, 0.05, (2, 24))
    case = {"model": "square", "length": 0.6, "t_end": 0.05, "tol": 1e-12, "rtol": 1e-9, **stepping}
    both = finished(initial=along_x[:, None] + along_y, **case).field()
    assert np.abs(np.diff(np.diff(both, axis=0), axis=1)).max() < 1e-9
    alone = finished(initial=along_x[:, None] + np.zeros(24), **case).field()
    assert np.diff(both[:, 0]) == pytest.approx(np.diff(alone[:, 0]), abs=1e-6)


@pytest.mark.parametrize("dt", [1e-3, 0.1, 10])
@pytest.mark.parametrize(
    "model",
    [{"model": "no-slope-selection"}, {"model": "square"}, {"model": "square", "anisotropy": 3}],
    ids=str,
)
def test_the_convex_schemes_modified_energy_never_rises(model, dt):
    rows = history_of(simulation(**{**NOISE, **model, "dt": dt, "t_end": 40 * dt}))
    energies = np.array([row.modified_energy for row in rows[1:]])
    assert (np.diff(energies) <= 1e-12 * abs(energies[1:])).all()


@pytest.mark.slow
def test_without_slope_selection_the_energy_falls_towards_its_bound():
    rows = history_of(
        simulation(model="no-slope-selection", n=32, length=0.8, adaptive=True, t_end=1e4)
    )
    energies, alpha = np.array([row.energy for row in rows]), (TWO_PI * 0.03 / 0.8) ** 2
    bound = 0.8**2 / 2 * (math.log(alpha) - alpha + 1)
    assert (np.diff(energies) <= 1e-13).all()
    assert bound < energies[-1] < 0.7 * bound


@pytest.mark.parametrize("slope", [1e-12, 1e-4, 0.64, 0.65, 1, 37, 1e9])
def test_the_logarithm_keeps_its_digits_on_flat_films_and_steep_ones(slope):
    zigzag = slope * np.outer([0, 1], np.ones(2))
    film = simulation(model="no-slope-selection", initial=zigzag, length=2, epsilon=1e-25)
    assert film.diagnostics().energy == pytest.approx(-2 * math.log1p(slope**2), rel=1e-15, abs=0)


@pytest.mark.slow
def test_every_function_of_a_formula_is_differentiated_and_compiled():
    """One backward Euler step, against F′ by complex differences in NumPy."""
    text = (
        "cosh(p) + exp(-q^2) + atan(p*q)/3 + (2 + p^2 + q^2)^0.7 + abs(p + 9)^3/90"
        " + sin(q)*tanh(p)/5 + log(3 + q^2)/sqrt(4 + p^2)"
    )

    def density(p, q):
        smooth = np.cosh(p) + np.exp(-(q**2)) + np.arctan(p * q) / 3 + (2 + p**2 + q**2) ** 0.7
        rest = np.sin(q) * np.tanh(p) / 5 + np.log(3 + q**2) / np.sqrt(4 + p**2)
        return smooth + (p + 9) ** 3 / 90 + rest

    n, h, dt = (11, 14), (0.05, 0.04), 1e-3
    film = simulation(n=n, length=np.multiply(n, h), dt=dt, tol=1e-12, energy_density=text)
    before = film.field()
    film.step()
    after = film.field()
    p, q = plain.gradient(after, h)
    flux = 1e20 * np.array([density(p + 1e-20j, q).imag, density(p, q + 1e-20j).imag])
    curvature = plain.laplacian(after, h)
    rate = plain.divergence(flux, h) - 0.03**2 * plain.laplacian(curvature, h)
    assert np.abs(after - before - dt * rate).max() < 1e-12
    energy = h[0] * h[1] * (density(p, q) + 0.03**2 / 2 * curvature**2).sum()
    assert film.diagnostics().energy == pytest.approx(energy, rel=1e-12)
    assert film.diagnostics().iterations < 40


@pytest.mark.parametrize(
    ("name", "b"),
    [("slope-selection", 0), ("no-slope-selection", 0), *(("square", b) for b in (-0.5, 0, 2))],
)
def test_what_a_model_states_of_itself_is_what_sampling_its_formula_finds(name, b):
    model = equation_of(parss.Settings(model=name, anisotropy=b)).energy
    sampled = Custom(model.density.replace("b", f"({b})"))
    assert (sampled.quartic, sampled.unbounded_below) == (model.quartic, False)
    assert sampled.facet_curvature == pytest.approx(model.facet_curvature, rel=0.15)
    for square_slope in (0, 0.3, 2):
        stated = model.mean_curvature(square_slope)
        assert sampled.mean_curvature(square_slope) == pytest.approx(stated, abs=1e-5)


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ({"model": "no-slope-selection", "solver": "pncg"}, "polynomial of degree 4"),
        ({"energy_density": "p^6 + q^6", "solver": "psd"}, "polynomial of degree 4"),
        ({"model": "square", "anisotropy": 4, "scheme": "convex"}, "anisotropy 4: use scheme"),
        ({"model": "square", "anisotropy": -0.5, "scheme": "convex"}, "to be convex"),
        ({"energy_density": THREEFOLD, "scheme": "convex"}, "to be convex"),
        ({"energy_density": "log(p^2 + q^2)"}, "not finite on a flat film"),
        ({"energy_density": "-log(1 - p^2 - q^2)"}, "not finite on the initial surface"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_what_does_not_hold_for_a_model_is_refused_with_the_reason(case, reason):
    with pytest.raises(parss.InputError, match=reason):
        simulation(**NOISE, **case)


@pytest.mark.slow
@pytest.mark.parametrize("adaptive", [False, True])
def test_an_energy_unbounded_below_fails_clearly(adaptive, caplog):
    with pytest.raises(parss.RunError, match=r"blew up .* unbounded below"):
        finished(energy_density="-(p^2 + q^2)^2", adaptive=adaptive, rtol=1e-3, **NOISE)
    assert "no lower bound" in caplog.text
