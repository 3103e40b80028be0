"""The exponential scheme's steps, their limits, and the bits that must not depend on anything."""

import logging
from pathlib import Path

import h5py
import numpy as np
import plain_growth
import pytest
from films import finished, orders, simulation
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval
from on_every_layout import CASES, EVERY_TERM

import parss
from parss.stepping.exponential import series_of

pytestmark = pytest.mark.slow
KPZ = {"model": "linear", "tension": 1, "epsilon": 0, "noise": 1, "spacing": 1, "initial": "flat"}


@pytest.mark.parametrize("n", [(19, 70), (5, 1300), (1, 1100)])
@pytest.mark.parametrize("dt", [0.03, 0.002], ids=["two series", "one series"])
def test_a_step_with_every_term_is_the_plain_one(n, dt):
    spacing, tilt = (0.9, 1.1), EVERY_TERM["tilt"]
    film = simulation(**EVERY_TERM, noise=0.002, n=n, spacing=spacing, dt=dt, t_start=3, t_end=4)
    before, waves = film.field(), plain_growth.eigenvalues(n, film.settings.length)
    film.step()
    assert len(series_of(film.settings).degrees) == 1 + (dt > 0.01)

    def explicit(phi):
        def mean(function):
            return plain_growth.slope_term(function, phi, spacing, tilt)

        result = plain_growth.divergence_of_flux(plain_growth.slope_flux, phi, spacing, tilt)
        result += mean(lambda p, q: (p * p + q * q) / 2 + np.exp(-p * p) * q)
        return result - plain_growth.filtered(waves, mean(lambda p, q: 0.3 * (p * p + q * q)))

    keys = film._film.scheme._step._noise.keys[:3]
    cells, *faces = (plain_growth.normals(key, 3.0, *map(np.arange, n)) for key in keys)
    noise = 0.002**0.5 * cells
    for axis, normals in enumerate(faces):
        noise += 0.001**0.5 * (normals - np.roll(normals, 1, axis)) / spacing[axis]
    x, y = np.meshgrid(*(spacing[k] * (np.arange(n[k]) + 0.5) for k in (0, 1)), indexing="ij")
    source, noise = np.sin(x + 2 * y + 3 + dt / 2), noise * np.sqrt(2 * dt / np.prod(spacing))
    expected = plain_growth.step(before, dt, 0.8**2 * waves**2, explicit, source, noise)
    assert abs(film.field() - expected).max() < 5e-4 * abs(expected - before).max()


def test_a_column_grows_as_a_row_does():
    case = KPZ | {"t_end": 1, "dt": 0.02, "conserved_noise": 0.1}
    column = finished(**case, n=(99, 1), velocity="p^2 + q", tilt=(0.2, 0.1), source="sin(x)*t")
    row = finished(**case, n=(1, 99), velocity="q^2 + p", tilt=(0.1, 0.2), source="sin(y)*t")
    assert (column.field() == row.field().T).all()
    assert column.diagnostics().energy == pytest.approx(row.diagnostics().energy, rel=1e-12)


@settings(max_examples=20)
@given(st.floats(-5, 4), st.sampled_from([(0, 1), (1, 0), (0.1, 3)]), st.sampled_from([0, 1]))
def test_the_series_are_accurate_for_every_wave_and_exact_for_the_mean(log_dt, linear, noise):
    case = {"epsilon": linear[0], "tension": linear[1], "noise": noise, "dt": 10**log_dt}
    chosen = parss.Settings(**KPZ | case, n=64, scheme="exponential")
    series, x = series_of(chosen), np.cos(np.linspace(0, np.pi, 5001))
    waves = 4 * (x + 1)
    z = chosen.dt / series.substeps * (linear[0] ** 2 * waves**2 + linear[1] * waves)
    exact = plain_growth.phi_1(z), plain_growth.phi_1(2 * z) ** 0.5
    for terms, factor in zip((series.of_rates, series.of_noise)[: 1 + noise], exact, strict=False):
        assert abs(chebval(x, terms) / factor - 1).max() < (6e-4 if noise else 1.2e-7)
        assert chebval(-1, terms) == pytest.approx(1, abs=1e-13)


def test_without_noise_it_is_second_order_in_time():
    case = {"initial": "smooth", "n": 24, "length": 3.2, "epsilon": 0.1, "t_end": 0.08, "kpz": 1}
    case |= {"scheme": "exponential", "source": "cos(30*t)*sin(2*pi*x/3.2)"}
    *fields, finest = (finished(**case, dt=2e-3 / k).field() for k in (1, 2, 4, 64))
    assert orders([abs(field - finest).max() for field in fields]) == pytest.approx(2, abs=0.15)


def test_a_steady_state_does_not_depend_on_the_step():
    case = {"initial_formula": "0.1*cos(2*pi*x/0.8)", "n": (32, 1), "length": 0.8, "t_end": 0.5}
    short, long = (finished(**case, scheme="exponential", dt=dt).field() for dt in (1e-4, 1e-3))
    assert abs(short - long).max() < 1e-13 < 0.1 < short.std()


def test_the_steep_random_start_takes_its_first_steps_in_parts():
    case = {"n": 48, "length": 1.2, "t_end": 0.02}
    film = simulation(**case, scheme="exponential", dt=5e-4)
    film.step()
    assert film._film.scheme.state()["substeps"] >= 32
    film.advance()
    assert (film.steps, film._film.scheme.state()["substeps"]) == (40, 1)
    exact = finished(**case, adaptive=True, rtol=1e-6).field()
    assert (film.field() - exact).std() < 0.02 * exact.std()


def test_a_film_that_a_source_steepens_takes_its_later_steps_in_parts(caplog):
    case = {"n": (48, 4), "spacing": 0.025, "initial": "flat", "t_end": 0.02}
    case |= {"source": "100*sin(2*pi*x/1.2)"}
    film = finished(**case, scheme="exponential")
    assert caplog.text.count("steps are taken in parts") == 1
    exact = finished(**case, adaptive=True, rtol=1e-6).field()
    assert (film.field() - exact).std() < 1e-3 * exact.std()


@pytest.mark.parametrize(
    "case",
    [
        {"noise": 1e-4},
        {"noise": 0.1},
        {"noise": 1e-3, "model": "no-slope-selection"},
        KPZ | {"kpz": 2},
        KPZ | {"tension": -1, "epsilon": 1, "kpz": 1, "noise": 1e-4},
    ],
    ids=str,
)
def test_a_derived_step_is_stable_and_one_far_longer_is_warned_of(case, caplog):
    case = {"n": 32, "spacing": 0.025} | case
    film = simulation(**case)
    film.advance(2000 * film.settings.dt)
    assert film.diagnostics().roughness < 10
    assert "too long" not in caplog.text
    with caplog.at_level(logging.WARNING):
        simulation(**case, dt=40 * film.settings.dt)
    assert f"Without dt, the step is {film.settings.dt:g}" in caplog.text


@pytest.mark.slow
def test_a_formula_that_is_undefined_at_the_films_slopes_is_named_as_the_cause():
    with pytest.raises(parss.RunError, match=r"undefined at slopes from about 1\.1.*log\(1\+p\)"):
        finished(**KPZ, n=16, velocity="log(1+p)")


def test_terms_that_no_step_can_follow_are_refused():
    with pytest.raises(parss.InputError, match="coefficient is out of range"):
        parss.Settings(**KPZ, kpz=1e300)


def test_a_start_too_steep_for_any_parts_is_refused():
    with pytest.raises(parss.RunError, match="too steep for scheme exponential"):
        finished(n=16, length=0.4, initial_formula="1e4*sin(2*pi*x/0.4)", noise=1e-4)


def test_a_step_that_no_series_can_take_is_refused():
    with pytest.raises(parss.InputError, match=r"dt 1e\+12 is too long"):
        simulation(**KPZ, n=8, dt=1e12)


def test_a_runaway_pillar_names_its_cure_and_leaves_a_good_checkpoint(tmp_path):
    case = KPZ | {"n": 32, "t_end": 20, "dt": 0.005, "measures": "none"}
    with pytest.raises(parss.RunError, match=r"pillar ran away.*velocity that saturates"):
        parss.run(**case, kpz=9, checkpoint_every=1e-3, output=tmp_path / "run")
    run = parss.open_run(tmp_path / "run")
    assert np.isfinite(run.series["roughness"]).all()
    with h5py.File(max(run.path.glob("checkpoints/*.h5"))) as file:
        assert np.ptp(file["level_0"]) < 1e3
    assert max(np.ptp(snapshot.read()) for snapshot in run.snapshots) < 1e3
    cured = finished(**case, velocity="9/2*(1-exp(-0.1*(p^2+q^2)))/0.1")
    assert cured.diagnostics().roughness < 100


def test_a_film_that_blows_up_between_checks_is_neither_returned_nor_stored(tmp_path):
    case = KPZ | {"n": 32, "kpz": 3, "dt": 1, "t_end": 30}
    with pytest.raises(parss.RunError, match=r"blew up by step 30.*Use a dt of 0\.02"):
        finished(**case)
    with pytest.raises(parss.RunError, match="blew up"):
        parss.run(**case, snapshots="every:1", measures="none", output=tmp_path)
    assert max(np.ptp(each.read()) for each in parss.open_run(tmp_path).snapshots) < 1e3


def test_seeds_that_differ_in_any_bits_give_independent_noise():
    first, *others = (
        finished(**KPZ, n=200, t_end=1e-3, dt=1e-3, seed=seed).field().ravel()
        for seed in (1, 2, 1 + 2**32, 1 + 2**40)
    )
    others.append(finished(n=200, t_end=0, seed=1).field().ravel())  # the random start's stream
    assert abs(np.corrcoef(first, others)[0, 1:]).max() < 4 / 200


@pytest.mark.parametrize("case", CASES[1:], ids=lambda case: str(case["n"]))
def test_the_bits_depend_on_neither_output_nor_pauses_nor_a_resume(case, tmp_path):
    whole = finished(**case)
    paused = simulation(**case)
    for share in (0.013, 0.3, 0.301, 0.77, 1):
        paused.advance(share * case["t_end"])
        paused.diagnostics()
    assert (paused.field() == whole.field()).all()

    options = {"output": tmp_path, "measures": "none", "snapshots": f"every:{case['t_end'] / 2.7}"}
    for stop in (1, 7):  # The first lies within the steep start's substeps.
        stopping = [lambda film, stop=stop: film.steps == stop]
        assert not parss.run(**case, **options, resume=stop > 1, observers=stopping).finished
    assert (parss.run(output=tmp_path, resume=True).snapshots[-1].read() == whole.field()).all()


@pytest.mark.parametrize("ranks", [2, 6])
def test_every_process_grid_gives_the_same_bits(launch, tmp_path, ranks):
    np.savez(tmp_path / "alone.npz", *(finished(**case).field() for case in CASES))
    script = Path(__file__).with_name("on_every_layout.py")
    result = launch(script, ranks=ranks, program=("-m", "mpi4py"))
    assert result.stdout.count("same") == {2: 10, 6: 18}[ranks]
