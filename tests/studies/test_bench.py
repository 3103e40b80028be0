"""`parss bench`, and the peers that the benchmark scripts hold parss against."""

import json
import logging
import os
import shutil

import numpy as np
import pytest
import small_runs
from launching import ROOT

import parss
from parss import Settings, Simulation
from parss.cli import main
from parss.compiler.cache import _cache_folder
from parss.parallel.world import World
from parss.studies.bench.growth import from_grown_tiles, usual_growth_time

FILM = ("--n", "32x24", "--length", "0.8x0.6")
SCRIPTS = ROOT / "scripts" / "benchmarks"


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("parss"), "handlers", [])

    def command(*words, status=0):
        assert main(["bench", *map(str, words)]) == status
        return capsys.readouterr()

    return command


def test_iterations_are_those_of_a_run_and_phases_add_up(bench, tmp_path):
    result = json.loads(bench(*FILM, "--warm-up", 3, "--steps", 7, "--json").out)
    assert not list(tmp_path.iterdir())
    run = parss.run(n="32x24", length="0.8x0.6", t_end=0.01, series_every=1, output="run")
    assert result["iterations"] == run.series["iterations"][4:].sum()
    assert result["times"] == pytest.approx([0.003, 0.01])
    assert result["ns_per_cell_step"] == pytest.approx(1e9 * result["seconds"] / (7 * 32 * 24))
    assert 0.5 < sum(result["phase_seconds"].values()) / result["seconds"] <= 1
    assert result["output_seconds"] > 0
    assert (result["messages"], result["bytes_sent"], result["oversubscribed"]) == (0, 0, False)


@pytest.mark.slow
def test_memory_less_the_interpreter_is_about_that_of_the_fields(launch):
    flags = "--n", 768, "--length", 19.2, "--tol", 1e-3, "--warm-up", 0, "--steps", 9, "--json"
    result = json.loads(launch("bench", *flags).stdout)
    # Three levels and f in float64 are the least that the scheme can do with.
    assert 32 < result["peak_bytes_per_cell"] < 200
    assert result["interpreter_bytes"] > 30e6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "missing", "is_late"),
    [
        (("--tol", 1e-3), "step_residual_*", False),
        (("--adaptive", "--rtol", 1e-2), "line_sums_*", True),  # The solver switches to pncg.
    ],
)
def test_compiling_comes_before_the_timing_or_is_warned_of(
    launch, tmp_path, flags, missing, is_late
):
    command = "bench", "--n", 128, *flags
    launch(*command)
    copy = tmp_path / "cache/parss/kernels"
    shutil.copytree(_cache_folder(), copy, ignore=shutil.ignore_patterns(missing))
    job = launch(*command, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    assert any(copy.glob(missing))
    assert ("run the command again" in job.stderr) == is_late


@pytest.mark.slow
def test_weak_grid_grows_at_the_same_spacing(launch):
    core = {min(os.sched_getaffinity(0))}
    on_one_core = {"ranks": 3, "preexec_fn": lambda: os.sched_setaffinity(0, core)}
    job = launch("bench", *FILM, "--weak", "--warm-up", 1, "--steps", 2, "--json", **on_one_core)
    result = json.loads(job.stdout)
    assert (result["ranks"], result["nodes"], result["process_grid"]) == (3, 1, [3, 1])
    assert result["n"] == [96, 24]
    assert result["length"] == pytest.approx([2.4, 0.6])
    assert result["oversubscribed"]


@pytest.mark.slow
def test_each_rung_of_a_weak_ladder_takes_the_steps_of_one_grown_film(bench, launch):
    film = {"n": "32x24", "length": "0.8x0.6", "adaptive": True, "rtol": 1e-3}
    parss.run(**film, t_end=0.05, output="grown")
    flags = "--start-from=grown", "--weak", "--grow-to=auto", "--steps=5", "--warm-up=1", "--json"
    one = json.loads(bench(*flags).out)
    two = json.loads(launch("bench", *flags, "--ranks=1x2", ranks=2).stdout)
    assert (one["n"], two["n"]) == ([32, 24], [32, 48])
    assert one["times"][0] > 0.05
    assert two["times"] == pytest.approx(one["times"], rel=0.02)


@pytest.mark.slow
def test_a_grown_film_is_timed_with_the_steps_and_the_preconditioner_of_its_run(bench):
    film = {"n": 96, "length": 2.4, "adaptive": True, "rtol": 1e-3, "t_end": 4}
    flags = small_runs.flags(**film)[1:]
    fresh, grown = (
        json.loads(bench(*flags, "--steps=20", "--json", *more).out)
        for more in ([], ["--grow-to=auto"])
    )
    assert fresh["preconditioner"].startswith("polynomial")
    assert grown["preconditioner"].startswith("multigrid")
    series = parss.run(**film | {"t_end": grown["times"][1]}, series_every=1, output="run").series
    same_times = series["time"] > grown["times"][0]
    assert 2 < grown["times"][0] < 4
    assert same_times.sum() == pytest.approx(20, rel=0.3)
    assert series["iterations"][same_times].sum() == pytest.approx(grown["iterations"], rel=0.3)


def test_a_large_film_is_made_of_copies_of_one_grown_tile():
    whole = Settings(n="24x32", length="0.6x0.8", seed=3)
    with Simulation(from_grown_tiles(whole, (1, 2), 0.005, World())) as film:
        assert film.time == pytest.approx(0.005)
        heights = film.field()
    with Simulation(whole.replace(n="24x16", length="0.6x0.4")) as tile:
        tile.advance(0.005)
        np.testing.assert_allclose(heights, np.tile(tile.field(), (1, 2)), atol=1e-14)


def test_growth_ends_before_a_tile_runs_out_of_mounds():
    def time(n, scale=1, **changes):
        film = {"n": n, "spacing": 0.025 * scale, "epsilon": 0.03 * scale, "t_end": 1e9}
        return usual_growth_time(Settings(**film | {"adaptive": True} | changes), has_end=True)

    assert (time(4096), time(256), time(128), time(256, t_end=8)) == (100, 100, 12.5, 4)
    assert time(4096, scale=10) == 100 * 10**2
    assert time(256, adaptive=False, t_start=5) == 5 + 1000 * 0.001


@pytest.mark.parametrize("n", ["16x12", "64x1", "1x64"])
def test_a_noisy_film_is_timed_with_no_iterations_and_no_word_on_its_preset(bench, n):
    printed = bench("--preset=kpz", "--n", n, "--steps=4", "--grow-to=0.1", "--weak")
    assert "exponential scheme" in printed.out
    assert "4, from t = 0.3 to 0.38\n" in printed.out
    assert printed.err == ""


def test_noise_on_a_scan_gets_its_step_from_the_scan(bench, tmp_path):
    np.save(tmp_path / "film.npy", np.zeros((16, 16)))
    flags = "--initial=film.npy", "--length=0.4", "--noise=1e-6", "--t-end=0.01", "--grow-to=auto"
    assert json.loads(bench(*flags, "--json").out)["grow_to"] == 0.005


def test_notes_on_a_file_stay_out_of_the_json(bench, tmp_path):
    np.save(tmp_path / "film.npy", 0.01 * np.random.default_rng(0).random((16, 16)))
    printed = bench("--initial", "film.npy", "--length", 0.4, "--t-end", 5, "--json")
    assert json.loads(printed.out)["n"] == [16, 16]
    assert "ignores t_end" in printed.err


def test_table_of_a_flat_film_leaves_the_output_folder_as_it_was(bench, tmp_path):
    (tmp_path / "phi.h5").write_text("mine")
    table = bench(*FILM, "--amplitude", 0, "--steps", 2, "--output", tmp_path).out
    for words in ("0.00 iterations a step", "stencils", "halos", "reductions", "one snapshot"):
        assert words in table
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--steps", "0"], "--steps: must be a whole number of at least 1"),
        (["--grow-to", "soon"], "--grow-to: must be"),
        (["--output", "file"], "is a file, not a folder"),
    ],
)
def test_bad_input_is_named(bench, tmp_path, flags, cause):
    (tmp_path / "file").touch()
    [line] = bench(*FILM, *flags, status=2).err.splitlines()
    assert cause in line


def surface(**changes):
    with Simulation(Settings(n=24, length=0.6, seed=3, **changes)) as simulation:
        simulation.advance()
        return simulation.field()


def peer_surface(launch, script, *flags):
    launch("--n", 24, "--seed", 3, "--output", "phi.npy", *flags, program=[SCRIPTS / script])
    return np.load(launch.folder / "phi.npy")


@pytest.mark.slow
def test_numpy_baseline_gives_the_field_of_parss(launch):
    ours, theirs = surface(t_end=0.05), peer_surface(launch, "numpy_baseline.py", "--limit", 50)
    assert abs(ours - theirs).max() < 1e-6 * ours.std()


@pytest.mark.slow
def test_etdrk2_approaches_the_converged_field_of_parss(launch):
    ours = surface(adaptive=True)
    theirs = peer_surface(launch, "etdrk2.py", "--dt", 1e-4, "--kappa", 0.3)
    assert abs(ours - theirs).max() < 5e-3 * ours.std()
