"""What an equation tells of itself, against values worked out by hand."""

from fractions import Fraction

import pytest

import parss
from parss.equation.slope_functions import SlopeFunction
from parss.settings.declarations import equation_of

LINEAR = {"model": "linear", "noise": 1}


def equation(**settings):
    return equation_of(parss.Settings(**settings))


@pytest.mark.parametrize(
    ("settings", "random", "conserves", "gradient_flow", "has_energy"),
    [
        ({}, False, True, True, True),
        ({"tilt": "0.1,0"}, False, True, True, True),
        ({"source": "x"}, False, False, False, True),
        ({"noise": 1}, True, False, False, True),
        ({"conserved_noise": 1}, True, True, False, True),
        ({"kpz": -1}, False, False, False, False),
        ({"conserved_kpz": 1}, False, True, False, False),
        ({"velocity": "p"}, False, False, False, False),
    ],
    ids=str,
)
def test_what_each_term_implies(settings, random, conserves, gradient_flow, has_energy):
    one = equation(**settings)
    found = one.is_random, one.conserves_mean, one.is_gradient_flow, one.has_energy
    assert found == (random, conserves, gradient_flow, has_energy)


def test_slope_terms_add_up_and_see_the_tilt():
    one = equation(kpz=3, velocity="exp(p) * sqrt(1 + q^2)", conserved_kpz=-2, tilt=(0.5, 1))
    assert one.velocity.evaluate(-0.5, 2.0) == pytest.approx(1.5 * 9 + 10**0.5)
    assert one.conserved_velocity.evaluate(0.5, 1.0) == pytest.approx(-2 * 5)


def test_a_tilted_energy_is_the_level_one_at_the_shifted_slope():
    energy = equation(tilt="0.6,0").energy
    density = SlopeFunction(energy.density, energy.coefficients)
    assert energy.flat_density == pytest.approx((0.36 - 1) ** 2 / 4)
    assert energy.flat_density + density.evaluate(0.0, 0.8) == pytest.approx(0, abs=1e-15)
    assert energy.mean_curvature(0) == pytest.approx(0.36 - 1, abs=1e-6)  # across the tilt
    assert equation(model="linear", tension=3, tilt="2,0").energy.flat_density == 6


def test_coefficients_leave_the_compiled_formulas_alone():
    one, other = (
        equation(model="square", anisotropy=k, kpz=k, conserved_kpz=k, tilt=(k, 0)) for k in (1, 2)
    )
    assert one.energy.density == other.energy.density
    assert one.velocity.text == other.velocity.text
    assert one.conserved_velocity.text == other.conserved_velocity.text


@pytest.mark.parametrize(
    ("formula", "cusp"),
    [
        ("(sqrt(p^2 + q^2) - 1)^2 / 2", True),
        ("abs(p) + q^2", True),
        ("(p^2 + q^2)^0.75", True),
        ("cos(sqrt(p^2 + q^2))", False),
        ("(p^2 + q^2)^1.5", False),
        ("1e4 + p + p^4 + q^4", False),
    ],
)
def test_a_cusp_at_zero_slope_is_found(formula, cusp):
    assert equation(energy_density=formula).energy.has_cusp == cusp


@pytest.mark.parametrize(
    ("settings", "betas"),
    [
        (LINEAR | {"tension": 1}, (Fraction(1, 4), 0)),
        (LINEAR, (Fraction(3, 8), Fraction(1, 4))),
        ({"model": "linear", "conserved_noise": 1}, (Fraction(1, 8), 0)),
        (LINEAR | {"tension": 1, "kpz": -2}, (Fraction(1, 3), 0.2414)),
        (LINEAR | {"tension": 1, "velocity": "1 - exp(-p^2 - q^2)"}, (Fraction(1, 3), 0.2414)),
        ({"model": "linear", "tension": -1, "kpz": 1}, (Fraction(1, 3), 0.2414)),
        (LINEAR | {"conserved_kpz": 1}, (0.94 / 2.88, Fraction(1, 5))),
        ({"noise": 1}, (Fraction(1, 3), Fraction(1, 3))),
    ],
    ids=str,
)
def test_the_expected_growth_exponent_in_one_and_two_dimensions(settings, betas):
    found = [equation(**settings).growth_law(dimensions).beta for dimensions in (1, 2)]
    assert found == pytest.approx(betas, abs=1e-4)


@pytest.mark.parametrize(
    "settings",
    [{}, LINEAR | {"source": "x"}, LINEAR | {"tension": -1}, LINEAR | {"velocity": "p^2 - q^2"}],
    ids=str,
)
def test_no_growth_law_is_claimed_where_none_is_known(settings):
    assert equation(**settings).growth_law(2) is None


@pytest.mark.parametrize("tilt", ["0.4", 0.4, "1,2,3", "a,b", "nan,0"])
def test_a_tilt_is_two_finite_slopes(tilt):
    with pytest.raises(parss.InputError, match="tilt must be"):
        parss.Settings(tilt=tilt)
