"""Every primitive of `compiler.simd`, against NumPy."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial import polynomial

from parss.compiler import simd
from parss.compiler.arguments import Doubles, Numbers, Singles, SlopeFormula, Work
from parss.compiler.calls import Kernel
from parss.compiler.simd import (
    absolute,
    along_line,
    along_lines,
    cell,
    cell_mean,
    cell_mean_gradient,
    density,
    flux,
    hessian,
    is_zero,
    lane_numbers,
    larger,
    largest,
    like,
    low_half,
    multiply_add,
    prefetch,
    reinterpreted,
    rounded_to_single,
    row,
    shifted,
    square_root,
    total,
    within,
)
from parss.compiler.target import LANES

pytestmark = pytest.mark.slow
PRECISIONS = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def test_every_primitive_is_used_here():
    primitives = {name for name, value in vars(simd).items() if hasattr(value, "compiled_as")}
    assert primitives <= set(globals())


@Kernel
def arithmetic(x: Work, wide: Doubles, j: int, columns: int, out: Doubles, sums: Numbers) -> None:
    a, b, c = row(x, 0)[j], row(x, -1)[j], row(wide, 0)[j]
    prefetch(row(x, 1 << 40), j)  # of no memory, which is harmless
    row(out, 0)[0], row(out, 1)[0], row(out, 2)[0] = a + b, a - 0.1, 3 * a
    row(out, 3)[0], row(out, 4)[0], row(out, 5)[0] = a * c, like(x, c), like(x, 0.1)
    row(out, 6)[0], row(out, 7)[0] = larger(a, b), shifted(a, b)
    row(out, 8)[0], row(out, 9)[0] = within((a, c), j, columns)
    row(out, 10)[0], row(out, 11)[0] = within(b, j, columns), multiply_add(0.3, a, b)
    row(out, 12)[0], row(out, 13)[0] = a / b, square_root(absolute(a))
    sums[0], sums[1], sums[2] = total(a), largest(a), cell(row(x, 0), j + 1)


@PRECISIONS
@pytest.mark.parametrize(("j", "columns"), [(0, 99), (3, 7), (-5, 2), (-5, 99), (1, 0)])
def test_arithmetic_loads_masks_and_sums(dtype, j, columns):
    random = np.random.default_rng(j + columns + 9)
    x, wide = random.normal(size=(2, 64)).astype(dtype), random.normal(size=(1, 64))
    out, sums = np.zeros((14, LANES)), np.zeros(3)
    arithmetic(x[1:, 16:], wide[:, 16:], j, columns, out, sums)

    lanes = j + np.arange(LANES)
    (b, a), c, inside = x[:, 16 + lanes], wide[0, 16 + lanes], (lanes >= 0) & (lanes < columns)
    expected = [a + b, a - 0.1, 3 * a, a * c, c.astype(dtype), np.full(LANES, 0.1, dtype)]
    expected += [np.maximum(a, b), np.r_[a[-1], b[:-1]], a * inside, c * inside, b * inside]
    np.testing.assert_array_equal(out[:11], expected)
    np.testing.assert_array_equal(out[12:], [a / b, np.sqrt(abs(a))])
    factor = Fraction(float(dtype(0.3)))
    fused = [float(factor * Fraction(u) + Fraction(v)) for u, v in np.c_[a, b].tolist()]
    assert (out[11] == dtype(fused)).all() or (out[11] == 0.3 * a + b).all()
    assert sums[0] == pytest.approx(a.sum(dtype=float), abs=16 * float(np.finfo(dtype).eps))
    assert list(sums[1:]) == [a.max(), a[1]]


@Kernel
def integers(start: int, x: Singles, out: Singles) -> None:
    wide, narrow = lane_numbers() * 0x9E3779B97F4A7C1 + start, reinterpreted(row(x, 0)[0])
    results = low_half(wide), low_half(wide >> 32), low_half((wide & 0xFF00FF) ^ (wide << 3))
    others = narrow + 2**30, 5 - narrow, narrow * narrow, narrow >> 7, narrow << 31
    for k in range(8):
        row(out, k)[0] = reinterpreted((results + others)[k])
    row(out, 8)[0] = rounded_to_single(narrow)


def test_integers_wrap_around_and_convert():
    narrow = np.random.default_rng(3).integers(-(2**31), 2**31, LANES, np.int32)
    out = np.zeros((9, LANES), np.float32)
    integers(-3, narrow.view(np.float32)[None], out)
    wide = np.arange(LANES, dtype=np.uint64) * 0x9E3779B97F4A7C1 - 3
    expected = [wide, wide >> 32, (wide & 0xFF00FF) ^ (wide << 3), narrow + 2**30, 5 - narrow]
    expected += [narrow * narrow, narrow.view(np.uint32) >> 7, narrow << 31]
    np.testing.assert_array_equal(out[:8].view(np.int32), [v.astype(np.int32) for v in expected])
    np.testing.assert_array_equal(out[8], narrow.astype(np.float32))


@Kernel
def average(formula: SlopeFormula, zero: SlopeFormula, x: Doubles, out: Doubles) -> None:
    for j in range(0, x.shape[1], LANES):
        p, q, spread_p, spread_q = row(x, 0)[j], row(x, 1)[j], row(x, 2)[j], row(x, 3)[j]
        gradient = cell_mean_gradient(formula, p, q, spread_p, spread_q)
        if is_zero(zero) and not is_zero(formula):
            row(out, 0)[j] = cell_mean(formula, p, q, spread_p, spread_q)[0]
        for k in range(4):
            row(out, k + 1)[j] = gradient[k]


def test_the_mean_over_a_cell_and_its_gradient():
    def mean(x):
        corners = [(x[0] + a * x[2], x[1] + b * x[3]) for a in (-1, 1) for b in (-1, 1)]
        return sum(0.7 * (p + 1) ** 3 * q**2 + q**4 + np.exp(p) for p, q in corners) / 4

    formula = SlopeFormula("k*(p + 1)^3*q^2 + q^4 + exp(p)", {"k": 0.7}), SlopeFormula("0", {})
    x, out = np.random.default_rng(4).normal(size=(4, 64)), np.zeros((5, 64))
    average(*formula, x, out)
    gradient = [mean(x + 1e-30j * unit[:, None]).imag * 1e30 for unit in np.eye(4)]
    np.testing.assert_allclose(out, [mean(x), *gradient], rtol=1e-13, atol=1e-13)

    x[:], x[0] = 0, [*np.linspace(-700, 700, 60), -1e9, 710, 1e9, np.nan]
    average(*formula, x, out)
    np.testing.assert_allclose(out[0, :60], np.exp(x[0, :60]), rtol=1e-15)
    np.testing.assert_allclose(out[0, 60:], [0, np.inf, np.inf, np.nan], atol=1e-307)


@Kernel
def evaluate(first: SlopeFormula, second: SlopeFormula, x: Work, out: Work) -> None:
    for j in range(0, x.shape[1], LANES):
        row(out, 0)[j] = density(first, row(x, 0)[j], row(x, 1)[j])[0]
        row(out, 1)[j] = density(second, row(x, 0)[j], row(x, 1)[j])[0]


@PRECISIONS
def test_formulas_take_any_values_of_their_coefficients_with_one_compilation(dtype):
    text = "alpha*sqrt(1 + p^2)/(2 + q^4) + tanh(added*q) - abs(p - q)*exp(-q^2) + (2 + p^2)^0.3"
    p, q = x = np.random.default_rng(1).normal(size=(2, 64)).astype(dtype)
    x[:, :16] *= np.geomspace(1e-9, 1e3, 16)
    logarithm, out = SlopeFormula("log(1 + p^2 + q^2)", {}), np.zeros_like(x)
    versions, tolerance = len(evaluate._addresses), 16 * np.finfo(dtype).eps
    for alpha, added in (0.7, -2.0), (0.0, 1e-3):
        evaluate(SlopeFormula(text, {"alpha": alpha, "added": added}), logarithm, x, out)
        expected = alpha * np.sqrt(1 + p**2) / (2 + q**4) + np.tanh(added * q)
        expected += (2 + p**2) ** 0.3 - abs(p - q) * np.exp(-(q**2))
        np.testing.assert_allclose(out[0], expected, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(out[1], np.log1p(p**2 + q**2), rtol=tolerance)
    assert len(evaluate._addresses) == versions + 1


@Kernel
def differentiate(energy: SlopeFormula, added: float, x: Doubles, out: Doubles) -> None:
    p, q, g_p, g_q = row(x, 0)[0], row(x, 1)[0], row(x, 2)[0], row(x, 3)[0]
    derivatives = flux(energy, p, q, added) + hessian(energy, p, q, added)
    line = along_line(energy, p, q, added, g_p, g_q)
    results = (
        derivatives + line + along_lines(energy, p, q, added, g_p, g_q, row(x, 4)[0], row(x, 5)[0])
    )
    for k in range(len(results)):
        row(out, k)[0] = results[k]


def test_derivatives_match_those_of_a_polynomial():
    x, out = np.random.default_rng(2).normal(size=(6, LANES)), np.zeros((20, LANES))
    differentiate(SlopeFormula("p^4/4 + k*p*q^3", {"k": 0.6}), 1.5, x, out)
    p, q, g_p, g_q, d_p, d_q = x
    first = [p**3 + 0.6 * q**3 + 1.5 * p, 1.8 * p * q**2 + 1.5 * q]
    second = [3 * p**2 + 1.5, 1.8 * q**2, 3.6 * p * q + 1.5]
    np.testing.assert_allclose(out[:5], first + second, atol=1e-12)

    def powers_of_alpha(beta):
        alpha = np.arange(-2.0, 3)
        u, v = p + np.outer(alpha, g_p + beta * d_p), q + np.outer(alpha, g_q + beta * d_q)
        return polynomial.polyfit(alpha, u**4 / 4 + 0.6 * u * v**3 + 0.75 * (u**2 + v**2), 4)[2:]

    np.testing.assert_allclose(out[5:8], powers_of_alpha(0), atol=1e-10)
    for beta in np.linspace(-1, 1, 5):
        series = [polynomial.polyval(beta, part) for part in np.split(out[8:], [3, 7])]
        np.testing.assert_allclose(series, powers_of_alpha(beta), atol=1e-10)


@Kernel
def curvatures(energy: SlopeFormula, x: Doubles, out: Doubles) -> None:
    p, q = row(x, 0)[0], row(x, 1)[0]
    results = flux(energy, p, q, 0.0) + hessian(energy, p, q, 0.0)
    for k in range(5):
        row(out, k)[0] = results[k]


def test_derivatives_that_read_zero_over_zero_take_their_limit_on_a_flat_film():
    x, out = np.zeros((2, LANES)), np.zeros((5, LANES))
    x[0, 0] = 0.5
    curvatures(SlopeFormula("cos(sqrt(p^2 + q^2))", {}), x, out)
    np.testing.assert_allclose(out[:, 1], [0, 0, -1, 0, -1], atol=1e-8)
    np.testing.assert_allclose(out[:3, 0], [-np.sin(0.5), 0, -np.cos(0.5)], atol=1e-15)
