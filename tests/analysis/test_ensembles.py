"""Means over seeds, continuations, sizes of domain, and convergence."""

import shutil

import numpy as np
import pytest
from scipy import stats
from synthetic import TIMES, centres, wave, write_run, write_snapshot

import parss
from parss import grid
from parss.analysis.differences import rms_difference
from parss.analysis.ensembles import mean_surface
from parss.figures.laws import own_measures_figure
from parss.measures.measurement import measure_snapshot

BOX = (12.8, 12.8)


def test_curves_are_averaged_over_the_seeds_that_reached_each_time(tmp_path):
    random = np.random.default_rng(0)
    for seed in range(3):
        times = (1, 10, 100)[: 3 - seed]
        surfaces = {t: 0.1 * random.normal(size=(16, 16)) for t in times}
        write_run(tmp_path / str(seed), seed=seed, surfaces=surfaces)
    analysis = parss.analyze(tmp_path).to_dict()
    means = analysis["groups"][0]["snapshots"]
    assert [(one["time"], one["count"]) for one in means] == [(1, 3), (10, 2)]
    singles = [run["snapshots"][0] for run in analysis["runs"]]
    for curve, x in (("structure_factor", "wavenumber"), ("height_correlation", "distance")):
        samples = [one[curve]["values"] for one in singles]
        assert means[0][curve][x] == singles[0][curve][x]
        assert means[0][curve]["values"] == pytest.approx(np.mean(samples, axis=0))
        assert means[0][curve]["standard_error"] == pytest.approx(stats.sem(samples))
    skewness = [one["skewness"] for one in singles]
    assert means[0]["skewness"] == pytest.approx(
        {"mean": np.mean(skewness), "standard_error": stats.sem(skewness), "count": 3}
    )


def test_slopes_in_bins_of_different_widths_are_averaged_in_the_wider(tmp_path):
    x, y = centres((64, 4), BOX)
    tents = [slope * abs(x - 6.4) + 0 * y for slope in (0.91, 6.0)]
    measured = [measure_snapshot(write_snapshot(tmp_path / "s.h5", phi, BOX)) for phi in tents]
    slopes = mean_surface(measured).slopes
    share = dict(zip(slopes.x.round(2), slopes.values * 0.03, strict=True))
    assert (share[0], share[0.9], share[6]) == pytest.approx((1 / 32, 31 / 64, 31 / 64))
    assert sum(share.values()) == pytest.approx(1)


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """Two seeds to t = 0.3, and their continuations to t = 1."""
    folder = tmp_path_factory.mktemp("family")
    for seed in (1, 2):
        first = parss.run(
            n=24, length=0.6, adaptive=True, rtol=1e-3, t_end=0.3, seed=seed,
            snapshots="log:4", output=folder / f"A/{seed}",
        )  # fmt: skip
        parss.run(start_from=first.path, t_end=1, output=folder / f"B/{seed}")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("named", ["B", "."])
def test_continuations_join_their_parents_and_group_by_their_seeds(family, named):
    analysis = parss.analyze(family / named, window=(0.1, 1))
    (group,) = analysis.groups
    assert (len(group.members), group.varied) == (2, {})
    assert group.exponents["roughness"].standard_error > 0
    for seed, member in enumerate(group.members, start=1):
        first, second = (parss.open_run(family / f"{part}/{seed}").series for part in "AB")
        time, roughness = member.history("roughness")
        assert np.all(np.diff(time) > 0)
        assert list(roughness) == [*first["roughness"][:-1], *second["roughness"]]
        assert member.fits["mound_size"].start == pytest.approx(0.1)
        assert isinstance(member.run, parss.Run)
    assert [one.time for one in group.surfaces].count(0.3) == 1


@pytest.mark.slow
def test_a_continuation_with_another_equation_keeps_its_seed_and_not_its_curve(family, tmp_path):
    for seed in (1, 2):
        parss.run(
            start_from=family / f"A/{seed}", epsilon=0.04, t_end=0.6, output=tmp_path / str(seed)
        )
    groups = parss.analyze(tmp_path, family / "A").groups
    assert {one.label: len(one.members) for one in groups} == {"epsilon 0.04": 2, "epsilon 0.03": 2}
    assert groups[0].history("roughness")[0][0] == pytest.approx(0.3)


@pytest.mark.slow
def test_continuations_stay_a_group_when_their_parents_are_gone(family, tmp_path):
    shutil.copytree(family / "A", tmp_path / "old")
    for seed in (1, 2):
        parss.run(start_from=tmp_path / f"old/{seed}", t_end=0.6, output=tmp_path / f"new/{seed}")
    shutil.rmtree(tmp_path / "old")
    (group,) = parss.analyze(tmp_path / "new").groups
    assert len(group.members) == 2
    assert "its curves begin at t = 0.3" in group.members[0].warnings[0]


@pytest.mark.slow
def test_a_run_is_analysed_from_its_measures_with_the_users_own_among_them(tmp_path):
    def own(seed):
        return {"age": lambda film: seed * film.time**0.5, "pair": lambda film: [seed, film.time]}

    for seed in (1, 3):
        run = parss.run(
            n=24, length=0.6, t_end=0.1, seed=seed, snapshots="none", measures="every:0.02",
            own_measures=own(seed), output=tmp_path / str(seed),
        )  # fmt: skip
        shutil.rmtree(run.path / "snapshots")
    analysis = parss.analyze(tmp_path, window=(0.02, None))
    (group,) = analysis.groups
    assert group.exponents["age"].mean == pytest.approx(0.5)
    assert group.exponents["mound_size"].count == 2
    last = analysis.to_dict()["groups"][0]["snapshots"][-1]
    assert last["age"]["mean"] == pytest.approx(2 * 0.1**0.5)
    assert last["pair"] == {
        "values": pytest.approx([2, 0.1]),
        "standard_error": pytest.approx([1, 0]),
    }
    assert "age" in str(analysis).splitlines()[2 + 4]
    run = analysis.runs[0].run
    number, array = run.plot("own_measures").axes
    assert (number.get_ylabel(), array.lines[0].get_ydata()[0]) == ("age", 1)
    assert len(run.plot("surfaces").axes) == 2 * 6
    # A seed that lacks them takes no part in their fits.
    parss.run(n=24, length=0.6, t_end=0.1, seed=0, output=tmp_path / "0")
    (group,) = parss.analyze(tmp_path, window=(0.02, None)).groups
    assert (group.exponents["age"].count, group.exponents["roughness"].count) == (2, 3)
    assert own_measures_figure([group]).axes[0].lines[0].get_ydata()[-1] == pytest.approx(0.4**0.5)


def test_sizes_are_compared_over_one_window_and_give_alpha(tmp_path):
    time = np.geomspace(1e-3, 1e4, 141)
    for n in (16, 32, 64):
        for seed, factor in enumerate((0.9, 1.1)):
            roughness = np.minimum(0.05 * time ** (1 / 3), 0.15 * factor * n * 0.1)
            write_run(
                tmp_path / f"{n}-{seed}", n=n, length=0.1 * n, seed=seed, t_end=1e4,
                time=time, roughness=roughness,
            )  # fmt: skip
    write_run(tmp_path / "other-cells", n=16, length=6.4)
    analysis = parss.analyze(tmp_path)
    (study,) = analysis.size_studies
    assert [size.side for size in study.sizes] == pytest.approx([1.6, 3.2, 6.4])
    assert study.window == analysis.groups[0].window != analysis.groups[1].window
    assert [size.exponents["roughness"].mean for size in study.sizes] == pytest.approx(3 * [1 / 3])
    # The mean square of 0.9 and 1.1 is 1.01, and its standard error is 0.2.
    relative_error = 0.2 / 1.01 / 2
    assert study.sizes[0].saturated_roughness.mean == pytest.approx(0.24 * 1.01**0.5)
    assert study.alpha.mean == pytest.approx(1)
    assert study.alpha.standard_error == pytest.approx(relative_error * 2**0.5 / np.log(2))
    assert study.sizes[2].saturated_roughness is None  # It grows until t = 9,400.
    assert "windows differ" in str(analysis)
    assert not analysis.to_dict()["groups_share_a_window"]
    assert "windows differ" not in str(parss.analyze(tmp_path, window=(1, 5)))


def test_a_roughness_that_still_grows_is_not_called_saturated(tmp_path):
    for n in (16, 32):
        write_run(tmp_path / str(n), n=n, length=None, spacing=0.1, roughness=TIMES ** (1 / 3))
    (study,) = parss.analyze(tmp_path).size_studies
    assert (study.alpha, study.sizes[0].saturated_roughness) == (None, None)


@pytest.mark.parametrize(
    ("setting", "cases", "order"),
    [
        ("n", [(32, 0.001), (48, 0.001), (96, 0.001), (128, 0.001)], 2),
        ("dt", [(16, 0.01), (16, 0.004), (16, 0.002), (16, 0.0005)], 1),
        ("n and dt", [(32, 0.004), (64, 0.002), (128, 0.001)], 2),
    ],
)
def test_orders_come_back_at_any_ratios(tmp_path, setting, cases, order):
    sizes = [dt if setting == "dt" else 12.8 / n for n, dt in cases]
    for (n, dt), size in zip(cases, sizes, strict=True):
        phi = wave((n, n), BOX, (1, 1)) + size**order * wave((n, n), BOX, (1, 0))
        write_run(tmp_path / f"{n}-{dt}", n=n, dt=dt, initial="smooth", surfaces={0: phi, 100: phi})
    analysis = parss.analyze(tmp_path)
    (study,) = analysis.convergence
    assert (study.setting, study.time) == (setting, 100)
    expected = -np.diff(np.power(sizes, order)) / 2**0.5
    assert [one.difference for one in study.refinements] == pytest.approx(expected, rel=1e-3)
    orders = [one.order for one in study.refinements]
    assert orders == [None, *(len(cases) - 2) * [pytest.approx(order, abs=0.005)]]
    assert f"{order:.2f}" in str(analysis).splitlines()[-1]


def test_noise_on_other_grids_is_not_one_film(tmp_path):
    for n in (8, 16):
        write_run(tmp_path / str(n), n=n, surfaces={0: np.eye(n), 100: np.eye(n)})
    assert parss.analyze(tmp_path).convergence == []


def test_steps_that_end_at_different_times_are_not_compared(tmp_path):
    for dt, end in ((0.3, 100.2), (0.1, 100)):
        write_run(tmp_path / str(dt), dt=dt, surfaces={0: np.eye(8), end: np.eye(8)})
    analysis = parss.analyze(tmp_path)
    assert analysis.convergence == []
    assert "multiple of every dt" in analysis.runs[1].warnings[-1]


@pytest.mark.parametrize("seed", range(6))
def test_one_smooth_surface_on_any_two_grids_has_no_difference(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(grid, "STRIP_CELLS", 500)
    shapes = np.random.default_rng(seed).integers(40, 90, (2, 2))
    first, second = (
        write_snapshot(tmp_path / f"{i}.h5", wave(shape, (3, 5), (1, 2)), (3, 5))
        for i, shape in enumerate(shapes)
    )
    assert rms_difference(first, second) < 2e-4 < rms_difference(first, second, points=2)


@pytest.mark.parametrize("gap", [np.nan, np.inf, [1.0, 2.0]])
def test_an_own_measure_is_fitted_at_the_times_when_it_is_a_number(tmp_path, gap):
    own = {"size": lambda film: gap if film.time == 0.002 else film.time**0.5}
    settings = {"n": 8, "length": 0.2, "t_end": 0.005, "measures": [0.001, 0.002, 0.003]}
    for seed in (1, 2):
        parss.run(**settings, seed=seed, own_measures=own, output=tmp_path / str(seed))
    (group,) = parss.analyze(tmp_path, window=(0.001, None)).groups
    assert group.exponents["size"].mean == pytest.approx(0.5)
    assert group.surfaces[2].mean("size") is None
