"""`parss bench`, and the peers that the benchmark scripts hold parss against."""

import json
import logging
import os

import numpy as np
import pytest
from launching import ROOT

import parss
from parss import Settings, Simulation
from parss.cli import main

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
def test_weak_grid_grows_at_the_same_spacing(launch):
    core = {min(os.sched_getaffinity(0))}
    on_one_core = {"ranks": 3, "preexec_fn": lambda: os.sched_setaffinity(0, core)}
    job = launch("bench", *FILM, "--weak", "--warm-up", 1, "--steps", 2, "--json", **on_one_core)
    result = json.loads(job.stdout)
    assert (result["ranks"], result["nodes"], result["process_grid"]) == (3, 1, [3, 1])
    assert result["n"] == [96, 24]
    assert result["length"] == pytest.approx([2.4, 0.6])
    assert result["oversubscribed"]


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
        (["--weak", "--initial", "film.npy"], "cannot grow a surface from a file"),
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
