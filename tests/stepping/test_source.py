"""Sources, against manufactured solutions."""

import math

import numpy as np
import pytest
import sympy
from films import finished, history_of, orders, simulation

import parss

EPSILON, SIDE = 0.4, 2 * math.pi


def centres(n):
    return np.meshgrid(*[(np.arange(n) + 0.5) * SIDE / n] * 2, indexing="ij")


def manufactured(h=None):
    """φ = sin(2t) + (1 + t) cos(3t) sin(x) sin(y)/2, and its source: for the grid h, if given.

    The stencils multiply a wave by a known factor, so this is exact on that grid too.
    """
    x, y, t = sympy.symbols("x y t")
    size = (1 + t) * sympy.cos(3 * t) / 2
    phi = sympy.sin(2 * t) + size * sympy.sin(x) * sympy.sin(y)

    def along(f, u, v):
        if h is None:
            return f.diff(u)
        corners = (
            (a, f.subs({u: u + a * h / 2, v: v + b * h / 2})) for a in (1, -1) for b in (1, -1)
        )
        return sum(sign * value for sign, value in corners) / (2 * h)

    slope = size * (1 if h is None else math.sin(h) / h)
    p, q = slope * sympy.cos(x) * sympy.sin(y), slope * sympy.sin(x) * sympy.cos(y)
    stiffness = p**2 + q**2 - 1
    eigenvalue = 2 if h is None else 8 / h**2 * math.sin(h / 2) ** 2
    bending = (EPSILON * eigenvalue) ** 2 * size * sympy.sin(x) * sympy.sin(y)
    source = phi.diff(t) - along(stiffness * p, x, y) - along(stiffness * q, y, x) + bending
    start = {"initial_formula": "sin(x) * sin(y) / 2", "length": SIDE, "epsilon": EPSILON}
    return {**start, "source": str(source), "t_end": 0.5, "tol": 1e-13}


def error_of(**case):
    x, y = centres(case["n"])
    exact = math.sin(1) + 1.5 * math.cos(1.5) * np.sin(x) * np.sin(y) / 2
    return np.abs(finished(**case).field() - exact).max()


@pytest.mark.slow
def test_second_order_in_space():
    case = {**manufactured(), "adaptive": True, "rtol": 1e-8}
    assert orders([error_of(n=n, **case) for n in (16, 32, 64)]) == pytest.approx(2, abs=0.1)


@pytest.fixture(scope="module")
def exact_in_space():
    return {**manufactured(SIDE / 12), "n": 12}


@pytest.mark.parametrize("scheme", ["convex", "implicit"])
def test_second_order_in_time(exact_in_space, scheme):
    errors = [error_of(dt=dt, scheme=scheme, **exact_in_space) for dt in (0.01, 0.005, 0.0025)]
    assert orders(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("order", [2, 3, 4])
def test_adaptive_steps_keep_their_order(exact_in_space, order):
    """Error control makes the error go as rtol^(order / (order + 1))."""
    case = {**exact_in_space, "adaptive": True, "max_order": order}
    loose, tight = (error_of(rtol=rtol, **case) for rtol in 10.0 ** -np.add(order, (3, 6)))
    assert math.log10(loose / tight) / 3 == pytest.approx(order / (order + 1), abs=0.06)


def test_an_even_source_on_a_flat_film_is_followed_between_steps_too():
    film = simulation(n=8, length=0.2, amplitude=0, source="cos(3*t)", adaptive=True)
    for time in np.linspace(0.1, 5, 12):
        film.advance(time)
        assert film.diagnostics().mean == pytest.approx(math.sin(3 * time) / 3, abs=1e-6)
        assert film.field() == pytest.approx(film.diagnostics().mean, abs=1e-15)


def test_the_energy_may_rise_by_the_work_of_the_source():
    case = {"n": 16, "length": 1, "epsilon": 0.5, "amplitude": 0, "adaptive": True}
    film = simulation(source="3 + 20*sin(2*pi*x)", **case)
    rows = history_of(film)
    assert rows[-1].mean == pytest.approx(3)
    assert max(row.modified_energy for row in rows) > rows[0].energy + 0.1
    assert film._film.integrator.progress.rejected <= 8


def test_a_source_that_is_not_finite_is_named_with_its_place():
    with pytest.raises(parss.InputError, match=r"log\(x - 0.1\) is not finite at x = 0.0125, y ="):
        simulation(n=8, length=0.2, source="log(x - 0.1)")
    with pytest.raises(parss.RunError, match=r"not finite at .* t = 0.011"):
        finished(n=8, length=0.2, source="sqrt(0.0105 - t)")


def deposit(**case):
    film = simulation(**{"n": 8, "length": 1, "epsilon": 0.3, "adaptive": True} | case)
    mean = film.diagnostics().mean
    film.advance()
    return film.diagnostics().mean - mean


def window(opens, closes):
    return f"(sign(t - {opens!r}) - sign(t - {closes!r}))/2"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "t_end", "integral"),
    [
        ("1 - ceil(floor(t % 25) / 25)", 110, 5),  # a shutter, open for 1 in every 25
        ("50 * exp(-((t - 7000) / 0.02)^2)", 1e4, math.sqrt(math.pi)),
        (f"1e5 * {window(300.0, 300.001)}", 500, 100),
        (window(2.0, 2.1), 1e7, 0.1),  # early in a long run
        (f"64 * {window(60.0, 61.0)} * max(0, sign(0.05 - hypot(x - 0.3, y - 0.3)))", 100, 1),
        ("abs(t - 1.1)^-0.25", 2.1, (1.1**0.75 + 1) / 0.75),
    ],
    ids=["shutter", "late burst", "strong pulse", "early pulse", "pulse on one cell", "spike"],
)
def test_pulses_deposit_their_integral(source, t_end, integral):
    assert deposit(source=source, t_end=t_end) == pytest.approx(integral, rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_mean_ends_at_the_integral_of_random_steps_and_kinks(seed):
    random = np.random.default_rng(seed)
    start, span = random.choice([0, 40]).item(), 10 ** random.uniform(-1, 4)
    terms, integral, total = [], 0, 0
    for _ in range(3):
        middle, size = start + span * random.uniform(0.1, 0.9), random.normal()
        half = span * 10 ** random.uniform(-4, -1)
        tent = f"2 * max(0, 1 - abs(t - {middle!r}) / {half!r})"
        shape = random.choice([window(middle - half, middle + half), tent])
        terms.append(f"{size / (2 * half)!r} * {shape} * (1 + {random.integers(2)}*sin(2*pi*x))")
        integral, total = integral + size, total + abs(size)
    case = {"source": " + ".join(terms), "t_start": start, "t_end": start + span}
    assert deposit(**case) == pytest.approx(integral, abs=2e-5 * total)


@pytest.mark.slow
def test_max_dt_finds_a_pulse_that_is_too_short_and_narrow_for_the_samples():
    spot = "max(0, sign(0.005 - hypot(x - 0.02, y - 0.5)))"  # the second cell of 80
    case = {"n": (80, 1), "source": f"80 * {window(0.5, 0.51)} * {spot}", "amplitude": 0}
    assert deposit(max_dt=0.009, **case) == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize(
    "steps", [{}, {"adaptive": False, "dt": 1e-3}, {"adaptive": False, "dt": 1.3e-3}]
)
def test_nothing_is_evaluated_past_the_end(steps):
    case = {"source": "sqrt(0.35 - t)", "t_end": 0.35, **steps}
    assert deposit(**case) == pytest.approx(0.35**1.5 / 1.5, rel=1e-3)


def test_a_film_goes_on_past_its_end_with_the_source_of_those_times():
    film = finished(n=8, length=1, epsilon=0.3, amplitude=0, adaptive=True, source="cos(t)")
    film.advance(2)
    film.step()
    assert film.time > 2
    assert film.diagnostics().mean == pytest.approx(math.sin(film.time), abs=1e-6)


@pytest.mark.parametrize("adaptive", [False, True])
def test_the_source_sees_the_time_from_t_start(adaptive):
    case = {"t_start": 50, "t_end": 50.2, "adaptive": adaptive}
    assert deposit(source="sqrt(t - 50) + t", **case) == pytest.approx(10.0796, abs=1e-4)


def test_a_source_that_is_even_but_for_round_off_raises_a_flat_film():
    source = "cosh(y)^2 - sinh(y)^2"
    assert deposit(source=source, amplitude=0, epsilon=0.1, t_end=0.1) == pytest.approx(0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "cause"),
    [("1/(0.7 - t)", "singular at t = 0.7"), ("sqrt(0.7 - t)", "not finite at .* t = 0.7")],
)
def test_a_source_that_no_step_can_follow_is_blamed(source, cause):
    with pytest.raises(parss.RunError, match=cause):
        deposit(source=source, rtol=1e-3)
