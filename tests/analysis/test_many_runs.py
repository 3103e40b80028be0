"""Folders of runs, local exponents, the first transient, and the Python face."""

import json

import numpy as np
import pytest
from synthetic import TIMES, coarsening_waves, write_run

from parss.analyses import analyze
from parss.analysis.fits import local_exponents
from parss.analysis.groups import describe_settings
from parss.cli import main
from parss.errors import InputError
from parss.job.status import STATUS_NAME
from parss.storage.reader import read_run
from parss.sweeps.folder import Sweep, note_failure


@pytest.fixture
def sweep(tmp_path):
    for epsilon, exponent in ((0.02, 0.2), (0.03, 0.3)):
        for seed in (1, 2, 3):
            write_run(
                tmp_path / f"e{epsilon}-s{seed}",
                epsilon=epsilon,
                seed=seed,
                roughness=0.1 * TIMES ** (exponent + 0.01 * (seed - 2)),
                surfaces={100: np.eye(4)},
            )
    return tmp_path


def test_a_folders_groups_are_compared_in_one_table(sweep):
    analysis = analyze(sweep)
    assert [group.varied for group in analysis.groups] == [{"epsilon": 0.02}, {"epsilon": 0.03}]
    rows = [line.split() for line in str(analysis).splitlines()[-2:]]
    assert [row[:3] + row[-3:] for row in rows] == [
        ["epsilon", "0.02", "3", "0.2000", "±", "0.0058"],
        ["epsilon", "0.03", "3", "0.3000", "±", "0.0058"],
    ]
    for local in analysis.groups[1].local_exponents["roughness"]:
        assert (local.exponent.mean, local.exponent.standard_error) == pytest.approx(
            (0.3, 0.01 / 3**0.5)
        )
    time, mean = analysis.groups[1].history("roughness")
    assert mean == pytest.approx(0.1 * (time**0.29 + time**0.3 + time**0.31) / 3)


def test_python_gives_what_the_command_gives(sweep, capsys):
    assert main(["analyze", str(sweep), "--window", "1:"]) == 0
    assert main(["analyze", str(sweep), "--window", "1:", "--json"]) == 0
    text, _, last = capsys.readouterr().out.rstrip().rpartition("\n")
    runs = sorted(sweep.iterdir())
    for given in ([sweep], [runs], [read_run(runs[0]), *map(str, runs[1:])]):
        analysis = analyze(*given, window=(1, None))
        assert (str(analysis), analysis.to_dict()) == (text, json.loads(last))
    run, group = analysis.runs[0], analysis.groups[0]
    for part in (analysis, run, group, run.fits["energy"], run.surfaces[0]):
        assert len(repr(part)) < 400
    assert "0.2000 ± 0.0058" in repr(analysis)


@pytest.mark.parametrize(
    ("given", "window", "cause"),
    [
        ([], None, "name a run"),
        ([3], None, "neither a run"),
        (["."], 5, "START:END"),
        (["."], None, "holds no runs"),
        (["~no such user/run"], None, "not a run"),
    ],
)
def test_bad_arguments_are_named(tmp_path, monkeypatch, given, window, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        analyze(*given, window=window)


def test_bad_members_neither_stop_nor_hide(sweep, caplog):
    write_run(sweep / "hole", seed=4, surfaces={1: np.full((4, 4), np.nan)})
    (write_run(sweep / "garbled", seed=5) / "config.toml").write_text("epsilon = = 1")
    (write_run(sweep / "empty", seed=6) / "series.csv").unlink()
    failed = write_run(sweep / "failed", seed=7, time=TIMES[:70])
    (failed / STATUS_NAME).write_text('{"state": "failed", "reason": "no convergence"}')

    analysis = analyze(sweep)

    assert sorted(one.name for one in analysis.left_out) == ["garbled", "hole"]
    assert [len(group.members) for group in analysis.groups] == [3, 3, 1, 1]
    assert analysis.groups[1].window[1] == pytest.approx(100)
    table = repr(analysis)
    assert all(words in table for words in ("2 left out", "empty", "1 failed", "1 unfinished"))
    for words in ("hole: left out", "garbled: left out", "no convergence"):
        assert words in caplog.text
    with pytest.raises(InputError, match="nan at"):
        analyze(sweep, sweep / "hole")


def test_a_member_that_lags_is_named_for_cutting_its_groups_window(sweep):
    write_run(sweep / "slow", seed=4, time=TIMES[:81])
    warnings = {run.name: " ".join(run.warnings) for run in analyze(sweep).runs}
    assert [name for name, text in warnings.items() if "group stop at t = 10" in text] == ["slow"]


def test_seeds_that_are_too_short_to_fit_stay_together_and_out_of_the_mean(sweep):
    for seed in (4, 5):
        write_run(sweep / f"young{seed}", seed=seed, time=TIMES[:9])
        write_run(sweep / f"wide{seed}", seed=seed, time=TIMES[:9], epsilon=0.04)
    analysis = analyze(sweep)
    sizes = {group.label: len(group.members) for group in analysis.groups}
    assert sizes == {
        "epsilon 0.02": 3,
        "epsilon 0.03": 3,
        "epsilon 0.04": 2,
        "young4 and 1 more": 2,
    }
    assert analysis.ensembles == analysis.groups[:2]
    apart = [run.name for run in analysis.runs if "its seeds' mean" in " ".join(run.warnings)]
    assert apart == ["young4", "young5"]


def test_runs_that_have_little_in_common_go_by_their_names(tmp_path):
    write_run(tmp_path / "plain")
    write_run(tmp_path / "other", n=32, epsilon=0.05, source="t", adaptive=True)
    assert [group.label for group in analyze(tmp_path).groups] == ["other", "plain"]


def test_a_sweep_over_a_setting_that_may_change_on_resuming_has_groups_too(tmp_path):
    for solver in ("psd", "pncg"):
        for seed in (1, 2):
            write_run(tmp_path / f"{solver}{seed}", solver=solver, seed=seed)
    groups = analyze(tmp_path).groups
    assert {g.label: len(g.members) for g in groups} == {"solver pncg": 2, "solver psd": 2}


def test_local_exponents_follow_a_crossover(tmp_path):
    roughness = 0.01 * np.exp(0.05 * np.log(TIMES / 1e-3) ** 2 / 2)  # exponent 0.05 ln(t / 0.001)
    write_run(tmp_path, roughness=roughness, surfaces=coarsening_waves())
    local = analyze(tmp_path).to_dict()["runs"][0]["local_exponents"]
    assert [one["start"] for one in local["roughness"]] == pytest.approx(
        np.geomspace(0.1, 10**1.5, 6)
    )
    for one in local["roughness"]:
        middle = np.sqrt(one["start"] * one["end"])
        assert one["exponent"] == pytest.approx(0.05 * np.log(middle / 1e-3))
    assert [one["exponent"] for one in local["mound_size"]] == pytest.approx(5 * [1 / 3])


def test_no_local_exponent_is_made_up_between_distant_snapshots():
    time = np.array([1, 10, 1000, 2000])
    stretches = [(one.start, one.end) for one in local_exponents(time, time**0.5, 0.1)]
    assert np.ravel(stretches) == pytest.approx([1, 10**0.5, 10**0.5, 10, 1000, 2000])


def test_a_window_that_reaches_the_first_transient_is_warned_of(tmp_path):
    write_run(tmp_path)
    assert "transient lasts to t = 0.09" in analyze(tmp_path, window="0.01:").runs[0].warnings[0]
    assert "transient" not in " ".join(analyze(tmp_path, window="0.09:").runs[0].warnings)


def test_faint_noise_has_a_longer_transient(tmp_path):
    growth = np.minimum(1e-9 * np.exp(np.minimum(20 * TIMES, 50)), 0.1 * TIMES ** (1 / 3))
    (run,) = analyze(write_run(tmp_path, roughness=np.where(TIMES < 0.01, 1e-8, growth))).runs
    assert run.stages.transient_end == pytest.approx(np.log(1e8) / 20, rel=0.15)
    assert "first transient" in run.warnings[0]


def test_the_transient_of_a_continued_film_counts_from_its_start(tmp_path):
    write_run(tmp_path, start=1.0, time=TIMES[TIMES > 1.01])
    (run,) = analyze(tmp_path).runs
    assert run.stages.coarsening_start == pytest.approx(1.09)
    assert run.fits["roughness"].exponent == pytest.approx(1 / 3)
    assert "transient" in analyze(tmp_path, window="1:").runs[0].warnings[0]


def test_a_sweeps_members_that_have_no_run_are_listed(tmp_path):
    planned = Sweep(tmp_path, ["seed=1-3"], {})
    planned.save(members := planned.members())
    write_run(members[0].folder, seed=1)
    note_failure(members[1].folder, tmp_path, "no such file")
    left_out = {one.name: one.reason for one in analyze(tmp_path).left_out}
    assert left_out == {"seed=2": "failed: no such file", "seed=3": "not started"}


def test_a_large_sweeps_warnings_stay_few_and_hide_no_rare_one(tmp_path, capsys):
    for seed in range(20):
        write_run(tmp_path / f"s{seed}", seed=seed, surfaces={100: np.eye(4)})
        (write_run(tmp_path / f"bad{seed}") / "config.toml").write_text("?")
    write_run(tmp_path / "twin", seed=7, surfaces={100: np.eye(4)})
    assert main(["analyze", str(tmp_path), "--window", "20:100", "--json"]) == 0
    printed = capsys.readouterr()
    assert len(printed.err.splitlines()) <= 5
    assert "under a decade long; 20 more warnings like this" in printed.err
    assert "bad0: left out: " in printed.err
    assert "twin: has the same seed as s7" in printed.err
    result = json.loads(printed.out)
    assert len(result["left_out"]) == 20
    assert all("under a decade" in " ".join(run["warnings"]) for run in result["runs"])


def test_a_tilt_is_labelled_as_it_is_typed():
    settings = {"tilt": (0.1, 0.1), "n": (64, 64), "length": (2.0, 1.0)}
    assert describe_settings(settings) == "tilt 0.1,0.1, n 64, length 2x1"
