"""A new run that continues an old one's film."""

import json
import shutil

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import parss
from parss.cli import main
from parss.errors import InputError
from parss.surfaces.start_from import inherit_settings

OLD = {
    "n": (16, 12), "length": (1.6, 1.2), "epsilon": 0.15, "dt": 0.001, "t_end": 0.02,
    "snapshots": "0.01", "source": "t*sin(2*pi*x/1.6)", "seed": 5, "tol": 1e-11,
}  # fmt: skip


def mounds(x, y):
    return 2 + 0.05 * np.sin(2 * np.pi * x / 1.6) * np.cos(2 * np.pi * y / 1.2)


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old") / "run"
    return parss.run(**OLD, initial=mounds, ranks="1x1", max_walltime="1h", output=folder)


def merged(origin, **given):
    return parss.Settings(**inherit_settings({"start_from": origin, **given}))


def test_from_the_middle_the_film_goes_the_same_way(old, tmp_path):
    middle = old.snapshots[1]
    new = parss.run(start_from=middle.path, output=tmp_path / "new")
    assert new.series["time"][0] == new.snapshots[0].time == middle.time == pytest.approx(0.01)
    assert new.snapshots[-1].time == pytest.approx(0.02)
    assert_allclose(new.snapshots[0].read(), middle.read(), atol=1e-14)
    # Only the history of the scheme is lost. A source begun again at t = 0 would miss by 1e-4.
    assert_allclose(new.snapshots[-1].read(), old.snapshots[-1].read(), rtol=0, atol=1e-5)


def test_on_a_finer_grid_with_other_settings(old):
    settings = parss.Settings(start_from=old.path, n="48x36", epsilon=0.2, adaptive=True)
    with parss.Simulation(settings) as film:
        assert film.time == old.snapshots[-1].time
        assert_allclose(film.field()[1::3, 1::3], old.snapshots[-1].read(), atol=1e-13)
        assert (film.settings.epsilon, film.settings.scheme) == (0.2, "implicit")
        assert (film.settings.length, film.settings.dt) == (OLD["length"], OLD["dt"])


def test_the_job_and_the_first_surface_are_not_inherited(old, tmp_path):
    settings = merged(old.path, t_end=1)
    assert settings.start_from == str(old.snapshots[-1].path)
    assert (settings.epsilon, settings.source, settings.seed) == (0.15, OLD["source"], 5)
    assert (settings.output, settings.ranks, settings.max_walltime) == (None, None, None)

    ramp = np.arange(48.0).reshape(8, 6) ** 2
    treatment = {"level": "plane", "mirror": True, "height_scale": 1e-4, "length": "1.6x1.2"}
    scan = parss.run(initial=ramp, **treatment, t_end=0, output=tmp_path / "scan")
    with parss.Simulation(parss.Settings(start_from=scan.path)) as film:
        assert_allclose(film.field(), scan.snapshots[0].read(), atol=1e-14)


def test_given_settings_displace_those_that_go_with_others(old, tmp_path):
    folder = shutil.copytree(old.path, tmp_path / "square")
    saved = parss.Settings(t_end=0.02, model="square", anisotropy=2, adaptive=True)
    (folder / "config.toml").write_text(saved.to_toml())
    assert merged(folder, t_end=1).anisotropy == 2
    assert merged(folder, t_end=1, model="no-slope-selection").anisotropy == 0
    assert merged(folder, t_end=1, energy_density="p^4 + q^4").anisotropy == 0
    assert merged(folder, t_end=1, adaptive=False).scheme == "convex"
    assert not merged(folder, t_end=1, scheme="convex").adaptive
    assert merged(old.path, t_end=1, source="none").source is None


@pytest.mark.parametrize("nothing", [None, "none"])
def test_a_source_is_dropped_from_python_as_by_its_flag(old, tmp_path, nothing):
    settings = parss.Settings(start_from=old.path, source=nothing).replace(t_end=0.021)
    with parss.Simulation(settings) as film:
        assert (film.settings.source, film.settings.epsilon) == (None, 0.15)
    assert parss.run(settings, output=tmp_path / "a").settings.source is None
    given = {"start_from": old.path, "t_end": 0.021, "output": tmp_path / "b"}
    assert parss.run(**given, source=nothing).settings.source is None


def test_a_timing_takes_the_films_settings_too(old, tmp_path, capsys):
    flags = [f"--start-from={old.path}", "--steps=1", "--warm-up=0", f"--output={tmp_path}"]
    assert main(["bench", *flags, "--json"]) == 0
    printed = capsys.readouterr()
    timed = json.loads(printed.out)["settings"]
    assert (timed["epsilon"], timed["source"], printed.err) == (0.15, OLD["source"], "")


def test_an_end_that_has_passed(old):
    with pytest.raises(InputError, match=r"is at t = 0\.02, where its run ended: .*--t-end"):
        merged(old.path)
    with pytest.raises(InputError, match=r"t_end is 0\.015, but .* already at t = 0\.02"):
        merged(old.path, t_end=0.015)


def test_it_resumes_when_its_origin_is_gone(old, tmp_path):
    origin = shutil.copytree(old.path, tmp_path / "origin")
    given = {"start_from": origin, "t_end": 0.03, "resume": True}
    whole = parss.run(**given, output=tmp_path / "whole")
    part = parss.run(**given, output=tmp_path / "part", observers=[lambda film: film.steps == 2])
    assert not part.finished
    shutil.rmtree(origin)
    part = parss.run(**given, output=tmp_path / "part")
    assert np.array_equal(part.snapshots[-1].read(), whole.snapshots[-1].read())


def test_an_unfinished_run_gives_its_last_snapshot(old, tmp_path, caplog):
    folder = shutil.copytree(old.path, tmp_path / "cut")
    parss.open_run(folder).snapshots[-1].path.unlink()
    assert merged(folder).t_end == 0.02
    assert "last snapshot, at t = 0.01" in caplog.text


def test_what_is_no_run_is_named(old, tmp_path):
    np.save(tmp_path / "map.npy", np.eye(4))
    (tmp_path / "loop").symlink_to("loop")
    for origin, words in {
        old.path.with_name("rum"): f"did you mean {old.path}",
        old.path.parent: f"such as {old.path}",
        tmp_path / "map.npy": "as --initial",
        tmp_path / "loop": "cannot read .*loop.*: too many levels",
        tmp_path / ("long" * 100): "cannot read .*: file name too long",
        max(old.path.glob("checkpoints/*.h5")): "is a checkpoint",
    }.items():
        with pytest.raises(InputError, match=words):
            merged(origin)


def test_a_snapshot_as_initial_says_what_it_drops(old, caplog):
    with parss.Simulation(parss.Settings(initial=old.snapshots[-1].path, epsilon=0.2)) as film:
        assert film.time == 0
    assert "its time of 0.02, its epsilon of 0.15" in caplog.text
    assert "--start-from" in caplog.text


def test_an_edited_snapshot_is_a_surface_but_no_film(old, tmp_path, caplog):
    path = shutil.copy(old.snapshots[1].path, tmp_path / "edited.h5")
    with h5py.File(path, "r+") as file:
        file["phi"][3, 4] = 2.25
    with pytest.raises(InputError, match="damaged"):
        parss.Simulation(parss.Settings(start_from=path))
    with parss.Simulation(parss.Settings(initial=path)) as film:
        assert film.field()[3, 4] == pytest.approx(2.25)
    assert "was edited" in caplog.text


SPLIT = """
import sys, numpy as np, parss
from mpi4py import MPI
grid = dict(n=(15, 11), length=(1.5, 1.1), epsilon=0.15, ranks="2x2")
x, y = np.meshgrid((np.arange(15) + 0.5) / 10, (np.arange(11) + 0.5) / 10, indexing="ij")
shapes = []
def function(x, y):
    shapes.append(x.shape)
    return x * np.sin(y)
starts = dict(initial=function), dict(initial=x * np.sin(y)), dict(initial_formula="x*sin(y)")
for start in starts:
    with parss.Simulation(parss.Settings(**grid, **start)) as film:
        np.testing.assert_allclose(film.field(), (x * np.sin(y))[film.block], atol=1e-14)
        assert shapes == [film.field().shape]
try:
    parss.Simulation(parss.Settings(**grid, initial=lambda x, y: np.log(2.45 - x - y)))
except parss.InputError as error:
    assert "cell [14, 10]" in str(error)
    parss.run(start_from=sys.argv[1], ranks="2x2", n="48x36", t_end=0.022, output="new")
"""


@pytest.mark.slow
def test_every_start_on_an_uneven_split(old, tmp_path, launch):
    result = launch(SPLIT, old.path, program=["-c"], ranks=4)
    assert result.stderr.count("the function given as initial is not periodic in x") == 1
    start = parss.open_run(tmp_path / "new").snapshots[0]
    assert start.time == old.snapshots[-1].time
    assert_allclose(start.read()[1::3, 1::3], old.snapshots[-1].read(), atol=1e-13)


def test_the_way_of_stepping_gives_way_to_the_new_terms(old, tmp_path):
    folder = shutil.copytree(old.path, tmp_path / "parent")

    def child(parent, **given):
        (folder / "config.toml").write_text(parss.Settings(t_end=0.02, **parent).to_toml())
        return merged(folder, t_end=1, **given)

    noisy = child({"adaptive": True, "dt": 0.005}, noise=1e-4)
    assert (noisy.scheme, noisy.adaptive, noisy.dt == 0.005) == ("exponential", False, False)
    assert child({"noise": 1e-4, "dt": 1e-5}, noise=2e-4).dt == 1e-5
    assert child({"noise": 1e-4}, noise=0).scheme == "convex"
    assert child({"scheme": "exponential"}, adaptive=True).scheme == "implicit"
    assert child({}, kpz=1).scheme == "implicit"
    kept = child({"tilt": "0.1,0", "time_unit": "2s", "spacing": 0.1, "t_start": 0.01})
    assert (kept.tilt, kept.time_unit, kept.spacing, kept.t_start) == ((0.1, 0), "2 s", None, 0)


@pytest.mark.parametrize("adaptive", [False, True])
def test_t_start_is_the_time_that_the_source_and_the_output_see(tmp_path, adaptive):
    film = {"n": 8, "spacing": 0.025, "initial": "flat", "source": "2*t", "adaptive": adaptive}
    given = {**film, "t_start": 100, "t_end": 100.02, "snapshots": "every:0.01"}
    parss.run(**given, output=tmp_path, observers=[lambda film: film.steps == 2])
    run = parss.run(**given, output=tmp_path, resume=True)
    assert [snapshot.time for snapshot in run.snapshots] == pytest.approx([100, 100.01, 100.02])
    assert run.snapshots[-1].read() == pytest.approx(100.02**2 - 100**2, rel=1e-5)
    with pytest.raises(InputError, match="t_end is 1, but t_start is 100"):
        parss.run(**film, t_start=100, output=tmp_path / "late")
