"""`parss status`."""

import dataclasses
import json
import os
import re
import shutil
import time

import h5py
import pytest
import small_runs
from launching import ROOT, as_a_user
from small_runs import files

from parss.cli import main
from parss.job.status import STATUS_NAME, Status
from parss.sweeps.folder import open_sweep


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A run in each state. The last two are reported by a job on another node."""
    folder = tmp_path_factory.mktemp("project")
    small_runs.run(folder / "a-finished")
    small_runs.run(folder / "b-stopped", small_runs.stop_at(15))
    with pytest.raises(Exception, match="failed"):
        small_runs.run(folder / "c-failed", max_iterations=1)
    for name, updated in (("d-dead", 0), ("e-running", time.time() + 3600)):
        shutil.copytree(folder / "b-stopped", folder / name)
        report = Status("running", time=2, t_end=8, steps_per_second=1234.5, seconds_left=9000)
        report = dataclasses.replace(report, updated=updated, host="elsewhere", pid=1)
        (folder / name / STATUS_NAME).write_text(json.dumps(dataclasses.asdict(report)))
        (folder / name / ".lock").write_text("process 1 on elsewhere")
        os.utime(folder / name / ".lock", (updated, updated))
    return folder


def status(capsys, *arguments):
    capsys.readouterr()
    assert main(["status", *map(str, arguments)]) == 0
    return capsys.readouterr().out


def test_each_run_is_listed_once_with_nothing_changed_or_opened(project, capsys, monkeypatch):
    before = files(project)
    monkeypatch.delattr(h5py, "File")
    runs = json.loads(status(capsys, project, project / "b-stopped", "--json"))
    assert [run["state"] for run in runs] == ["finished", "stopped", "failed", "dead", "running"]
    assert [run["path"] for run in runs] == sorted(map(str, project.iterdir()))
    assert (runs[1]["time"], runs[1]["t_end"], runs[1]["checkpoint_step"]) == (0.015, 0.04, 15)
    assert runs[0]["disk_bytes"] == sum(
        len(one or b"") for one in files(project / "a-finished").values()
    )
    assert files(project) == before
    manual = (ROOT / "docs" / "sweeps.md").read_text(encoding="utf-8")
    assert [key for key in runs[0] if f"`{key}`" not in manual] == []


def test_the_table_has_rate_time_left_checkpoint_and_disk(project, capsys):
    lines = status(capsys, project).splitlines()
    assert re.search(r"e-running +running +2 +8 +1230 +2.5 h +[\d.]+ \w+ ago +[\d.]+ kB$", lines[5])
    assert "iterations" in lines[3]
    assert lines[6].startswith("5 runs: 1 dead, 1 failed, 1 finished, 1 running, 1 stopped")


def test_a_damaged_run_hides_no_other(project, tmp_path, capsys):
    damaged = shutil.copytree(project / "a-finished", tmp_path / "damaged")
    (damaged / "config.toml").write_text("t_end = ")
    runs = json.loads(status(capsys, damaged, project / "a-finished", "--json"))
    assert [run["state"] for run in runs] == ["failed", "finished"]
    assert "config.toml, line 1" in runs[0]["reason"]


@pytest.mark.parametrize("name", [".", "config.toml"])
@pytest.mark.parametrize("in_a_sweep", [False, True])
def test_a_run_that_may_not_be_read_is_listed_with_the_reason(
    project, tmp_path, capsys, name, in_a_sweep
):
    for seed in (1, 2):
        shutil.copytree(project / "a-finished", tmp_path / f"seed={seed}")
    if in_a_sweep:
        sweep = open_sweep(tmp_path, ["seed=1-2"], {})
        sweep.save(sweep.members())
    (tmp_path / "seed=1" / name).chmod(0)
    runs = json.loads(as_a_user(lambda: status(capsys, tmp_path, "--json")))
    (tmp_path / "seed=1" / name).chmod(0o755)
    assert [run["state"] for run in runs] == ["failed", "finished"]
    assert "permission denied" in runs[0]["reason"].lower()


def test_a_folder_that_may_not_be_entered_is_not_called_absent(project, tmp_path, capsys):
    inside = shutil.copytree(project / "a-finished", tmp_path / "closed" / "film")
    inside.parent.chmod(0)
    printed = as_a_user(lambda: status(capsys, inside))
    inside.parent.chmod(0o755)
    assert "permission denied" in printed


def test_a_folder_without_runs_is_bad_input(tmp_path, capsys):
    assert main(["status", str(tmp_path)]) == main(["status", str(tmp_path / "typo")]) == 2
    assert re.search("there is no run in .*\n.*typo does not exist", capsys.readouterr().err)
