"""Sweeps as users start them: as processes, on groups of ranks, and one member at a time."""

import json
import signal
import time

import pytest
import small_runs
from small_runs import distance, files, last_field, results

from parss.cli import main
from parss.job.status import read_status


def sweep(*vary, **changes):
    flags = small_runs.flags(**{"output": "sweep"} | changes)[1:]
    return ["sweep", *(f"--vary={one}" for one in vary), *flags]


def states(folder, capsys):
    capsys.readouterr()
    assert main(["status", str(folder), "--json"]) == 0
    runs = json.loads(capsys.readouterr().out)
    return {run["path"].rpartition("/")[2]: run["state"] for run in runs}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_a_failure_stops_no_other_member_and_is_tried_again(launch, here, capsys):
    first = launch(*sweep("initial=scan.txt,random", rtol=1e-3), status=1)
    assert "1 of 2 members failed" in first.stderr
    assert first.stderr.count("rtol has no effect") == 1
    (failed,) = (name for name, state in states("sweep", capsys).items() if state == "failed")
    assert f"{failed} failed: initial" in first.stderr
    alone = small_runs.run(here / "alone")
    assert results(here / "sweep" / "initial=random") == results(alone.path)

    assert main(sweep("initial=random")) == 2
    assert "already holds a sweep" in capsys.readouterr().err
    finished = files(here / "sweep" / "initial=random")
    (here / "scan.txt").write_text("0 0.01 0\n0.02 0 0\n0 0 0.01\n0 0.01 0")
    launch("sweep", "--resume", "--output=sweep")
    assert states("sweep", capsys) == {failed: "finished", "initial=random": "finished"}
    assert files(here / "sweep" / "initial=random") == finished


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 2])
def test_a_signal_checkpoints_all_members_and_starts_no_more(launch, here, capsys, ranks):
    job = launch.start(*sweep("seed=1-3", t_end=1e5, snapshots="none"), "--jobs=2", ranks=ranks)
    folders = [here / "sweep" / f"seed={seed}" for seed in (1, 2, 3)]
    while not all((folder / "series.csv").exists() for folder in folders[:2]):
        assert job.poll() is None, job.communicate()
        time.sleep(0.05)
    assert list(states("sweep", capsys).values()) == ["running", "running", "stopped"]
    job.send_signal(signal.SIGUSR1)
    assert "parss sweep --resume" in launch.finish(job, status=75).stdout
    stopped = [read_status(folder) for folder in folders[:2]]
    assert [(one.state, one.checkpoint_step) for one in stopped] == [
        ("stopped", one.step) for one in stopped
    ]
    assert not folders[2].exists()

    t_end = max(one.time for one in stopped) + 0.01
    assert main(["sweep", "--output=sweep", "--resume", f"--t-end={t_end}", "--member=1"]) == 0
    alone = small_runs.run(here / "alone", seed=2, t_end=t_end, snapshots="none")
    assert distance(last_field(folders[1]), last_field(alone.path)) == 0


@pytest.mark.slow
def test_the_wall_time_counts_for_the_whole_sweep(launch, here, capsys):
    launch(*sweep("seed=1-2", t_end=1e5, snapshots="none", max_walltime=1), "--jobs=1", status=75)
    assert read_status(here / "sweep" / "seed=1").checkpoint_step is not None
    assert states("sweep", capsys) == {"seed=1": "stopped", "seed=2": "stopped"}
    assert not (here / "sweep" / "seed=2").exists()


@pytest.mark.slow
def test_unequal_groups_of_ranks_outlive_failed_members(launch, here, capsys):
    job = launch(*sweep("max_iterations=1,1000", "seed=1-2"), "--jobs=2", ranks=3, status=1)
    assert "on 1 or 2 of 3 ranks each" in job.stdout
    assert job.stderr.count("2 of 4 members failed") == 1
    assert list(states("sweep", capsys).values()) == ["failed"] * 2 + ["finished"] * 2
    for seed in (1, 2):
        name, alone = f"max_iterations=1000_seed={seed}", small_runs.run(f"{seed}", seed=seed)
        assert distance(last_field(here / "sweep" / name), last_field(alone.path)) < 1e-7
        assert f"sweep/{name}" in (here / "sweep" / "logs" / f"{name}.log").read_text()


@pytest.mark.slow
def test_members_do_not_take_a_lone_ranks_place(launch, here, capsys):
    launch(*sweep("seed=1-2", preconditioner="fft", t_end=0.002), ranks=1, timeout=60)
    assert list(states("sweep", capsys).values()) == ["finished"] * 2


def test_noisy_members_are_the_runs_of_their_seeds_and_sizes(here):
    film = ["--preset=kpz", "--t-end=0.2", "--snapshots=every:0.1"]
    for member, (n, seed) in {1: ("32x1", 2), 2: ("12", 1)}.items():
        vary = "--vary=n=32x1,12", "--vary=seed=1-2", f"--member={member}"
        assert main(["sweep", *film, *vary, "--output=a"]) == 0
        assert main(["run", *film, f"--n={n}", f"--seed={seed}", f"--output={n}"]) == 0
        assert results(here / "a" / f"n={n}_seed={seed}") == results(here / n)
    assert main(["sweep", "--resume", "--output=a", "--member=0"]) == 0
    assert distance(last_field(here / "a/n=32x1_seed=1"), last_field(here / "32x1")) > 0.5


def test_a_runs_own_config_file_is_the_base_of_a_sweep(here):
    base = small_runs.run("base", seed=2, t_end=0.01)
    assert main(["sweep", "base/config.toml", "--vary=seed=1-2", "--output=a", "--member=1"]) == 0
    assert main(["sweep", "--resume", "--output=a", "--member=0"]) == 0
    assert results(here / "a" / "seed=2") == results(base.path)


def test_one_member_is_run_as_parss_run_would(here, capsys):
    flags = sweep("initial=random,missing.txt,smooth")
    assert main([*flags, "--member=0"]) == 0
    assert main([*flags, "--member=0"]) == 2
    assert main([*flags, "--member=0", "--resume"]) == 0
    assert main([*flags, "--member=1"]) == 2
    assert list(states("sweep", capsys).values()) == ["finished", "failed", "stopped"]
    assert results(here / "sweep" / "initial=random") == results(small_runs.run("alone").path)
    assert main(sweep("seed=1", output="alone", resume=True)) == 2
    assert "holds a run, not a sweep" in capsys.readouterr().err
