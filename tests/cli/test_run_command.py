"""`parss run --dry-run`, and the command line's other courtesies."""

import logging

import numpy as np
import pytest
from small_runs import FILM, files, flags, run, stop_at

import parss
from parss.cli import main
from parss.grid import split_grid
from parss.job.estimate import estimate


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command here, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)
    logger = logging.getLogger("parss")
    monkeypatch.setattr(logger, "handlers", [])
    level = logger.level

    def call(*arguments, status=0):
        assert main(arguments) == status
        return "".join(capsys.readouterr())

    yield call
    logger.setLevel(level)


def test_a_dry_run_states_the_cost_of_ranks_that_are_not_here(tmp_path, command):
    huge = ["run", "--dry-run", "--n=65536", "--length=1638.4", "--output=deep/film"]
    by_count = command(*huge, "--rank-count=1024", "--source=sin(t)")
    assert "ranks    1024 (32x32)" in by_count
    assert "for blocks of up to 2048x2048 cells" in by_count
    assert "slope-selection, source S = sin(t)" in by_count
    assert "a rough estimate" in by_count
    assert 'scheme = "convex"' in by_count
    assert "ranks    1024 (256x4)" in command(*huge, "--ranks=256x4")
    assert "GiB of memory" in command(*huge, status=2)
    assert not files(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--rank-count=1000"], "cannot be split"),
        (["--rank-count=0"], "1 to 4,194,304 ranks"),
        (["--rank-count=3", "--ranks=2x2"], "needs 4 processes"),
        (["--initial=missing.npy"], "missing.npy"),
        (["--output=."], "is not empty"),
        (["--output=notes/film"], "notes"),
        (["--resume"], "resume needs output"),
    ],
)
def test_a_dry_run_refuses_what_a_run_would(tmp_path, command, arguments, cause):
    (tmp_path / "notes").touch()
    assert cause in command(*flags(), "--dry-run", *arguments, status=2)
    assert list(files(tmp_path)) == ["notes"]


def test_a_dry_run_finds_a_hole_in_a_scan(command):
    heights = np.random.default_rng(0).random((200, 200))
    heights[150, 170] = np.nan
    np.save("scan.npy", heights)
    assert "[150, 170]" in command("run", "--dry-run", "--initial=scan.npy", "--length=5", status=2)


def test_a_resumed_run_does_not_keep_a_source_that_was_declined(tmp_path, command):
    run(tmp_path / "film", stop_at(2), source="sin(t)")
    again = "run", "--resume", "--output=film"
    assert "another source" in command(*again, "--source=none", status=2)
    assert "finished" in command(*again)


@pytest.mark.parametrize("start", [["slurm"], ["sweep", "--vary=seed=1-2", "--output=many"]])
def test_a_method_that_cannot_work_is_refused_before_any_queue(tmp_path, command, start):
    said = command(*start, "--preset=no-slope-selection", "--solver=pncg", status=2)
    assert "use solver newton" in said
    assert not files(tmp_path)


@pytest.mark.parametrize("call", [parss.run, parss.Simulation])
@pytest.mark.parametrize("mistake", ["film.toml", {"n": 16}])
def test_what_is_no_settings_object_is_refused_with_the_way_to_make_one(call, mistake):
    with pytest.raises(parss.InputError, match=r"Settings\.load"):
        call(mistake)


def test_a_dry_run_of_a_resume_goes_by_the_folder(tmp_path, command):
    run(tmp_path / "film", stop_at(10), epsilon=0.04)
    before, again = files(tmp_path), ["run", "--dry-run", "--resume", "--output=film"]
    said = command(*again, "--t-end=0.1")
    assert "epsilon = 0.04" in said
    assert "90 steps from t = 0.01" in said
    assert "another epsilon" in command(*again, "--epsilon=0.05", status=2)
    assert files(tmp_path) == before


@pytest.mark.parametrize("snapshots", ["none", "every:0.01", "every:0.015", "log:2", "0.02,7"])
def test_the_estimate_counts_the_snapshots_and_bounds_the_disk(tmp_path, snapshots):
    done = run(tmp_path, snapshots=snapshots, n=128, length=3.2)
    cost = estimate(done.settings, split_grid((128, 128), 1))
    assert (cost.snapshots, round(cost.steps)) == (len(done.snapshots), 40)
    assert sum(len(content or "") for content in files(tmp_path).values()) < cost.bytes_on_disk


def test_a_mistyped_command_or_a_misplaced_flag_gets_advice(command):
    assert "unknown command analyse; did you mean analyze?" in command("analyse", status=2)
    assert "choose from run, " in command("xxxxx", status=2)
    assert "did you mean --t-end?" in command("run", "--t_end=4", status=2)
    assert "did you mean --epsilon?" in command("run", "--eps=4", status=2)
    assert "did you mean" not in command("run", "--mem=2G", status=2)
    assert "is for --dry-run" in command("run", "--rank-count=4", status=2)


def test_python_shows_a_bar_when_asked_and_a_short_repr(tmp_path, capsys):
    run(tmp_path / "quiet")
    assert not capsys.readouterr().out
    run(tmp_path / "shown", progress=True)
    assert "100%|" in capsys.readouterr().out.split("\r")[-1]
    film = parss.Simulation(parss.Settings(**FILM))
    film.advance(0.02, observers=[stop_at(5)], progress=True)
    last = capsys.readouterr().out.split("\r")[-1]
    assert last.startswith(" 25%|")
    assert "t = 0.005, step 5" in last
    assert (
        repr(film) == "<Simulation of 24x20 cells, slope-selection, at t = 0.005 of 0.04, step 5>"
    )
