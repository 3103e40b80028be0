"""Which launches go back into the queue."""

import dataclasses
import json
import shutil
import time

import pytest
from small_runs import Crash, checkpoints, crash_at, resume, run, stop_at

import parss
from parss.job.status import STATUS_NAME, Status
from parss.slurm.verdict import Launch, judge

FIRST = Launch(job="7", restarts=0, began=1000.0, ended=1040.0, status=143, warned=False)


def ended(folder, state, *, launch=FIRST, steps=(0, 10), **fields):
    """The verdict on a launch that took a run from one checkpoint to another."""
    (folder / "config.toml").touch()
    own = {"slurm_job": launch.job, "slurm_restarts": launch.restarts, "updated": 1001.0}
    own |= {"first_step": steps[0], "checkpoint_step": steps[1]}
    report = Status(state, reason="its reason", **own | fields)
    (folder / STATUS_NAME).write_text(json.dumps(dataclasses.asdict(report)))
    return judge(folder, launch)


def launch(**changes):
    return FIRST._replace(**changes)


@pytest.mark.parametrize("status", [0, 1, 9, 75, 137, 143])
def test_state_decides_whatever_the_launcher_says(tmp_path, status):
    this = launch(status=status)
    assert ended(tmp_path, "stopped", launch=this).status == 75
    stalled = ended(tmp_path, "stopped", stalled=True, launch=this)
    assert stalled == (75, "at t = 0, its reason")
    failed = ended(tmp_path, "failed", launch=this)
    assert failed.status not in (0, 75)
    assert failed.reason == "the run failed: its reason"


@pytest.mark.parametrize("warned", [False, True])
def test_rank_that_dies_without_a_word_is_a_failure(tmp_path, warned):
    verdict = ended(tmp_path, "running", launch=launch(warned=warned))
    assert (verdict.status, "a rank died" in verdict.reason) == (143, True)


def test_stall_that_could_not_be_recorded_is_requeued(tmp_path):
    assert ended(tmp_path, "running", launch=launch(status=75)).status == 75
    # The launcher had to kill a rank, long after the first had fallen silent.
    assert ended(tmp_path, "running", launch=launch(status=137, ended=2800.0)).status == 75


@pytest.mark.parametrize(
    "earlier", [{"slurm_job": "6"}, {"slurm_job": None}, {"slurm_restarts": 0}, {"updated": 999.0}]
)
def test_state_left_by_an_earlier_launch_is_not_believed(tmp_path, earlier):
    verdict = ended(tmp_path, "stopped", launch=launch(restarts=1, status=2), **earlier)
    assert (verdict.status, "did not start" in verdict.reason) == (2, True)


def test_finished_run_is_a_success_unless_this_launch_was_refused(tmp_path):
    parss.run(n=8, t_end=0.002, output=tmp_path)
    assert judge(tmp_path, launch(status=139)).status == 0
    later = time.time() + 10
    assert judge(tmp_path, launch(status=0, began=later)).status == 0
    assert judge(tmp_path, launch(status=2, began=later)).status == 2


def test_two_launches_in_a_row_without_progress_end_the_job(tmp_path):
    turns = [(0, 0), (0, 10), (10, 10), (10, 20), (20, 20), (20, 20)]
    verdicts = [
        ended(tmp_path, "stopped", launch=launch(restarts=restarts), steps=steps, step=99)
        for restarts, steps in enumerate(turns)
    ]
    assert [verdict.status for verdict in verdicts] == [75, 75, 75, 75, 75, 1]
    assert "two launches in a row made no progress from step 20" in verdicts[-1].reason
    for job in ("7", "8"):  # submitted again, under any number
        assert ended(tmp_path, "stopped", launch=launch(job=job), steps=(20, 20)).status == 75


def test_a_stray_with_a_later_checkpoints_name_is_no_progress(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    run(tmp_path, stop_at(5))
    assert judge(tmp_path, FIRST) == (75, "at t = 0.005, stopped by an observer")
    shutil.copy(checkpoints(tmp_path)[0], tmp_path / "checkpoints" / "step_000000000099.h5")

    def as_if_stalled(restarts):
        """The verdict, had the job ended after a step, with no checkpoint of its own."""
        monkeypatch.setenv("SLURM_RESTART_COUNT", str(restarts))
        this, verdicts = launch(restarts=restarts, status=75), []
        with pytest.raises(Crash):
            resume(tmp_path, lambda _: verdicts.append(judge(tmp_path, this)), crash_at(6))
        return verdicts[0]

    assert "gets one more try" in as_if_stalled(1).reason
    assert "two launches in a row made no progress from step 5" in as_if_stalled(2).reason


def test_warning_that_kills_ranks_as_they_start_earns_one_more_try(tmp_path):
    folder = tmp_path / "never made"
    assert judge(folder, launch(status=138, warned=True)).status == 75
    assert judge(folder, launch(status=138, warned=True, restarts=1)).status == 1
    assert judge(folder, launch(status=138)).status == 138
    assert judge(folder, launch(status=2, warned=True)).status == 2
    assert not folder.exists()
