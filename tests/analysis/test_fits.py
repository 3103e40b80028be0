import numpy as np
import pytest
from scipy import stats

from parss.analysis.fits import estimate_mean, fit_power_law
from parss.errors import InputError


@pytest.mark.parametrize("seed", range(10))
def test_an_exact_law_is_recovered_at_any_times(seed):
    random = np.random.default_rng(seed)
    exponent, prefactor = random.uniform(-2, 2), 10 ** random.uniform(-6, 6)
    time = np.sort(10 ** random.uniform(-3, 5, random.integers(3, 50)))
    fit = fit_power_law(time, prefactor * time**exponent)
    assert (fit.exponent, fit.prefactor) == pytest.approx((exponent, prefactor), rel=1e-10)
    assert fit.scatter < 1e-12


@pytest.mark.parametrize("spaced", [np.linspace, np.geomspace])
def test_every_decade_counts_the_same_however_it_is_sampled(spaced):
    # The best line through x² on [0, a] is ax − a²/6, and misses it by a²/√180.
    time, span = spaced(1, 1000, 20_000), np.log(1000)
    fit = fit_power_law(time, np.exp(np.log(time) ** 2))
    expected = (span, -(span**2) / 6, span**2 / np.sqrt(180))
    assert (fit.exponent, np.log(fit.prefactor), fit.scatter) == pytest.approx(expected, rel=1e-3)


def test_the_window_keeps_its_ends_and_nothing_beyond():
    time = np.array([0, 1, 10 - 1e-14, 30, 100 + 1e-13, 200])
    fit = fit_power_law(time, np.array([0, 99, *time[2:5] ** 0.5, np.nan]), (10, 100))
    assert (fit.exponent, fit.start, fit.end, fit.points) == pytest.approx((0.5, 10, 100, 3))


@pytest.mark.parametrize(
    ("time", "values", "cause"),
    [
        ([], [], "which has 0"),
        ([0, 1, 2], [1, 1, 1], "which has 2"),
        ([1, 2, 3], [1, 0, 1], "cannot be 0, as at t = 2"),
        ([1, 2, 3], [1, 1, np.nan], "cannot be nan, as at t = 3"),
        ([100, 101, 102], [1, 1e-9, 1e-18], "too fast"),
    ],
)
def test_data_that_cannot_carry_a_fit_say_why(time, values, cause):
    with pytest.raises(InputError, match=cause):
        fit_power_law(np.array(time), np.array(values))


def test_the_standard_error_is_scipys():
    samples = [0.31, 0.36, 0.33, 0.30]
    estimate = estimate_mean(samples)
    assert (estimate.mean, estimate.standard_error) == pytest.approx((0.325, stats.sem(samples)))
