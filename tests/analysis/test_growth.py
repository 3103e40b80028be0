"""β, α and z of films that roughen, on the exact spectra of linear equations."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from synthetic import linear_film, linear_spectrum, write_linear_run

import parss
from parss.analysis.growth import Spectra
from parss.grid import Grid

# The shape, ν, ε, α and z.
LINEAR = {
    "edwards-wilkinson-1d": ((4096, 1), 1, 0, 1 / 2, 2),
    "mullins-herring-1d": ((1, 4096), 0, 1, 3 / 2, 4),
    "edwards-wilkinson-2d": ((256, 256), 1, 0, 0, 2),
    "mullins-herring-2d": ((256, 192), 0, 1, 1, 4),
}
TIMES = np.geomspace(2, 200, 5)


def exponents(shape, samples, times=TIMES):
    """From each sample's S(k) at each time, which is given on the whole grid of wavenumbers."""
    k = np.hypot(*np.meshgrid(*(np.fft.fftfreq(n) for n in shape), indexing="ij")).ravel()[1:]
    ring = np.rint(k * max(shape)).astype(int)
    modes = np.bincount(ring)[1:]
    wavenumber = 2 * np.pi * np.arange(1, modes.size + 1) / max(shape)

    def measured(time, spectrum):
        values = np.bincount(ring, spectrum.ravel()[1:])[1:] / modes
        rings = SimpleNamespace(wavenumber=wavenumber, modes=modes, values=values)
        return SimpleNamespace(time=time, structure_factor=rings)

    rows = [list(map(measured, times, sample)) for sample in samples]
    return Spectra.of(rows, Grid(shape, shape)).exponents(times > 0)


@pytest.mark.parametrize(("shape", "tension", "epsilon", "alpha", "z"), LINEAR.values(), ids=LINEAR)
def test_exact_spectra_give_the_exact_exponents(shape, tension, epsilon, alpha, z):
    found = exponents(shape, [[linear_spectrum(shape, tension, epsilon, t) for t in TIMES]])
    assert found["alpha"].mean == pytest.approx(alpha, abs=0.01)
    assert found["z"].mean == pytest.approx(z, rel=0.005)


@pytest.mark.slow
def test_the_errors_are_the_scatter_of_independent_ensembles():
    shape, random, repeats = (1024, 1), np.random.default_rng(0), 30

    def sample():
        films = (linear_film(shape, 1, 0, time, random) for time in TIMES)
        return [abs(np.fft.fft2(film)) ** 2 for film in films]

    found = [exponents(shape, [sample() for _ in range(6)]) for _ in range(repeats)]
    for name, exact in (("alpha", 1 / 2), ("z", 2)):
        means, errors = np.transpose([(one[name].mean, one[name].standard_error) for one in found])
        scatter = means.std(ddof=1)
        assert abs(means.mean() - exact) < 3 * scatter / repeats**0.5
        # The scatter of 30 is itself known to 13%, and the errors' RMS to 6%.
        assert np.sqrt(np.mean(errors**2)) / scatter == pytest.approx(1, abs=0.43)


@pytest.mark.parametrize(("tension", "times"), [(1, TIMES * 1e5), (1e-9, TIMES)])
def test_a_saturated_or_an_uncorrelated_film_gives_none(tension, times):
    spectra = [linear_spectrum((64, 64), tension, 0, time) for time in times]
    assert exponents((64, 64), [spectra], times) == {}


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "tension", "epsilon", "alpha", "z"), LINEAR.values(), ids=LINEAR)
def test_analyze_sets_them_beside_the_equations_law(tmp_path, shape, tension, epsilon, alpha, z):
    for seed in range(5):
        write_linear_run(tmp_path / str(seed), shape, tension, epsilon, TIMES, seed)
    analysis = parss.analyze(tmp_path)
    (group,) = analysis.to_dict()["groups"]
    found = group["growth_exponents"]
    assert [found[name]["expected"] for name in found] == [alpha / z, alpha, z]
    for name, exact in (("alpha", alpha), ("z", z)):
        estimate = found[name]["estimate"]
        assert abs(estimate["mean"] - exact) < 4 * estimate["standard_error"] < 0.2 * z
    if alpha:  # The series is the exact mean, which the grid and the box bend a little.
        assert found["beta"]["estimate"]["mean"] == pytest.approx(alpha / z, abs=0.015)
    else:
        rate = float(str(analysis).partition(" ln t, from")[0].split()[-1])
        assert rate == pytest.approx(1 / (4 * np.pi), rel=0.03)
        assert group["square_roughness_rate"]["mean"] == pytest.approx(rate, rel=1e-3)
    assert "Growth exponents" in str(analysis)
    assert not any(run.warnings for run in analysis.runs)


def test_a_rough_films_fits_stop_before_the_box_bends_them(tmp_path):
    write_linear_run(tmp_path, (256, 1), 1, 0, np.array([1e5]), seed=0)
    (run,) = parss.analyze(tmp_path).runs
    assert run.stages.saturation_time == pytest.approx((64 / (2 * np.pi)) ** 2 / 2, rel=0.13)
    assert run.fits["roughness"].exponent == pytest.approx(1 / 4, abs=0.02)


@pytest.mark.slow
def test_the_solvers_own_linear_films_give_them_from_measures_alone(tmp_path):
    for seed in range(6):
        run = parss.run(
            model="linear", tension=1, epsilon=0, noise=1, initial="flat", n=(8192, 1), spacing=1,
            t_end=200, measures="log:3", snapshots="none", seed=seed, output=tmp_path / str(seed),
        )  # fmt: skip
        shutil.rmtree(run.path / "snapshots")
    (group,) = parss.analyze(tmp_path, window=(10, None)).groups
    for name, exact in (("beta", 1 / 4), ("alpha", 1 / 2), ("z", 2)):
        found = group.growth_exponents[name]
        assert abs(found.mean - exact) < 4 * found.standard_error < 0.2 * exact
