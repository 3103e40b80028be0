"""A dry run against the run itself: the same refusals and warnings, and about its counts."""

import logging
import re

import pytest
from small_runs import checkpoints, files, flags, run, stop_at

import parss
from parss import Settings
from parss.cli import main
from parss.grid import split_grid
from parss.job.estimate import estimate
from parss.stepping.cost import COUNTS


@pytest.fixture
def both(tmp_path, monkeypatch, capsys):
    """Makes a dry run and then the run. Both must end alike, and say the same on standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("parss"), "handlers", [])

    def compare(*words, status):
        before = files(tmp_path)
        assert main([*words, "--dry-run"]) == status
        foretold = capsys.readouterr().err
        assert files(tmp_path) == before
        assert main(words) == status
        assert sorted(capsys.readouterr().err.splitlines()) == sorted(foretold.splitlines())
        return foretold

    return compare


def cost(ranks=1, **settings):
    settings = Settings(**settings)
    return estimate(settings, split_grid(settings.n, ranks, fft=settings.preconditioner == "fft"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"source": "1/t"}, 2, "source"),
        ({"source": "sin(x)"}, 0, "not periodic"),
        ({"initial_formula": "1/(0*x)"}, 2, "not finite"),
        ({"noise": 1e-6, "dt": 0.002}, 0, "too long"),
        ({"noise": 1e-6, "adaptive": True}, 2, "noise"),
        ({"adaptive": True, "snapshots": "every:1e-300"}, 2, "schedule"),
        ({"adaptive": True, "measures": "every:1e-300"}, 2, "schedule"),
        ({"processes": 100_000}, 2, "this machine takes at most"),
        ({"n": "4096x2", "length": "0.01x0.05", "t_end": 0.002}, 2, "round-off"),
        ({"rtol": 1e-3, "length": 6}, 0, "too coarse"),
    ],
)
def test_a_new_run_is_foretold(both, changes, status, words):
    said = both(*flags(output="film", **{"t_end": 0.002} | changes), status=status)
    assert words in said


def test_processes_must_agree_with_the_ranks(capsys):
    assert main(["run", "--processes=2", "--ranks=2x2", "--dry-run"]) == 2
    assert "2x2" in capsys.readouterr().err
    assert main(["run", "--processes=2", "--rank-count=4", "--dry-run"]) == 2
    assert "processes is 2, but the job has 4 ranks" in capsys.readouterr().err


def test_stretching_a_continued_film_is_foretold(both, tmp_path):
    old = run(tmp_path / "old", t_end=0.002).path
    continued = "run", f"--start-from={old}", "--spacing=0.02", "--t-end=0.004", "--output=new"
    assert "stretched" in both(*continued, status=0)


def test_epsilon_may_be_zero_where_the_old_run_brings_a_tension(both, tmp_path):
    old = run(tmp_path / "old", model="linear", tension=1, noise=1e-6, t_end=0).path
    changes = "--epsilon=0", "--dt=1e-4", "--t-end=1e-4"
    assert not both("run", f"--start-from={old}", *changes, "--output=new", status=0)
    assert not both("run", "--resume", *changes, "--output=new", status=0)
    mounds = "run", f"--start-from={old}", "--model=slope-selection", *changes, "--output=mounds"
    assert "epsilon must be above 0" in both(*mounds, status=2)
    assert "epsilon must be above 0" in both(*flags(epsilon=0, resume=True, output="no"), status=2)
    assert not (tmp_path / "no").exists()


def test_a_line_resumes_with_its_one_length(both, tmp_path):
    run(tmp_path / "line", n="24x1", length=0.6, noise=1e-6, t_end=0)
    assert not both("run", "--resume", "--output=line", "--length=0.6", status=0)


def test_a_resume_is_refused_as_the_run_refuses_it(both, tmp_path):
    folder, again = run(tmp_path / "film", stop_at(15)).path, ("run", "--resume", "--output=film")
    assert "the run is at t = 0.015" in both(*again, "--t-end=0.012", status=2)
    config = (folder / "config.toml").read_text()
    (folder / "config.toml").write_text(config.replace("epsilon = 0.03", "epsilon = 0.04"))
    assert "epsilon" in both(*again, status=2)
    (folder / "config.toml").write_text(config)
    for path in checkpoints(folder):
        path.write_bytes(b"damaged")
    assert "No sound one is left" in both(*again, status=2)


def test_this_machines_memory_refuses_only_a_run_on_this_machine(both, capsys):
    huge = "run", "--n=1048576", "--spacing=0.025", "--dry-run"
    assert main([*huge, "--rank-count=1"]) == 0
    assert re.search(r"memory +about \d+ TiB", capsys.readouterr().out)
    assert main([*huge, "--processes=2"]) == 2
    assert "of memory" in capsys.readouterr().err


@pytest.mark.slow
def test_the_counts_are_near_those_of_a_run(tmp_path):
    film = {"n": 128, "spacing": 0.025, "snapshots": "none"}
    for name, steps in {
        "fixed": {"t_end": 0.5},
        "adaptive": {"t_end": 5, "adaptive": True},
    }.items():
        series = parss.run(**film, **steps, output=tmp_path / name).series
        predicted = cost(**film, **steps)
        assert 0.7 < predicted.steps / series["step"][-1] < 1.4
        assert 0.5 < predicted.iterations / series["total_iterations"][-1] < 2


def test_the_cost_follows_the_domain_the_method_and_the_ranks():
    film = {"spacing": 0.025, "adaptive": True, "t_end": 100}
    small, large, shared = cost(n=256, **film), cost(n=2048, **film), cost(64, n=2048, **film)
    assert large.steps / small.steps == pytest.approx(100 ** (3 * COUNTS.size_exponent))
    assert cost(n=2048, max_dt=0.001, **film).steps == pytest.approx(1e5, rel=0.01)
    assert cost(64, n=2048, preconditioner="fft", **film).seconds > 1.2 * shared.seconds
    assert shared.core_hours == pytest.approx(64 * shared.seconds / 3600)
    assert shared.seconds < large.seconds < 64 * shared.seconds


def test_another_epsilon_is_the_same_film_in_other_units():
    film = {"n": 512, "adaptive": True}
    usual = cost(**film, epsilon=0.03, length=12.8, t_end=10)
    scaled = cost(**film, epsilon=0.3, length=128, t_end=1000)
    assert scaled[:3] == pytest.approx(usual[:3])


def test_a_noisy_line_costs_the_same_either_way():
    film = {"spacing": 0.025, "noise": 1e-6, "dt": 1e-4}
    along_x, along_y = cost(4, n="4096x1", **film), cost(4, n="1x4096", **film)
    assert along_x.seconds == along_y.seconds
    assert (along_x.steps, along_x.iterations) == (1e4, 0)
