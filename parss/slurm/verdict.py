"""Deciding whether to requeue a job, from the state of its run after the launcher has ended.

Job scripts run `python -m parss.slurm.verdict`, and users keep their scripts, so its flags and its
output stay as they are: one line, of the job's exit status (75 to requeue) and the reason.
"""

import argparse
import os
import time
from pathlib import Path
from typing import NamedTuple

from parss.errors import BAD_INPUT, FAILED, FINISHED, RESUMABLE, ParssError
from parss.job.status import HEARTBEAT, Status, last_report, newest_checkpoint, read_status

NOTE_NAME = ".no_progress"  # names the job and the checkpoint of a launch that got no further
# Seconds without a report that mean a stall: after a rank's death, a launcher ends sooner.
SILENT_TOO_LONG = 6 * HEARTBEAT


class Verdict(NamedTuple):
    status: int
    reason: str


class Launch(NamedTuple):
    """One execution of a job's script, from its start or its requeue to the launcher's end."""

    job: str
    restarts: int
    began: float  # seconds since 1970
    ended: float
    status: int  # the launcher's
    warned: bool  # of the time limit

    def wrote(self, report: Status) -> bool:
        """Whether the report is this launch's. Its time counts, as job numbers may be reused."""
        named = (report.slurm_job, report.slurm_restarts) == (self.job, self.restarts)
        return named and (report.updated or 0) >= self.began


def judge(folder: Path, launch: Launch) -> Verdict:
    """Requeue a run that stopped or stalled, unless it has twice in a row made no progress."""
    if _was_finished_by(launch, folder):
        return Verdict(FINISHED, "the run is finished")
    report = last_report(folder)
    if report and not launch.wrote(report):
        report = None
    verdict = _how_it_ended(report, launch)
    if verdict.status != RESUMABLE:
        return verdict
    # Steps that no checkpoint holds are no progress: the next launch would take them again.
    # The report is preferred to the files' names, since a stray file may look like a checkpoint.
    step = (report.checkpoint_step if report else newest_checkpoint(folder)[0]) or 0
    if report and step > (report.first_step or 0):
        return verdict
    if _repeats_without_progress(folder, launch, step):
        reason = f"two launches in a row made no progress from step {step} ({verdict.reason})"
        return Verdict(FAILED, reason)
    if not report:
        return verdict
    return Verdict(RESUMABLE, f"{verdict.reason}; it made no progress, and gets one more try")


def _was_finished_by(launch: Launch, folder: Path) -> bool:
    """A finished run has no status file, so compare the series' date with the launch's start."""
    try:
        written = (folder / "series.csv").stat().st_mtime
        return written >= launch.began and read_status(folder).state == "finished"
    except (OSError, ParssError):
        return False


def _how_it_ended(report: Status | None, launch: Launch) -> Verdict:
    failure = FAILED if launch.status in (FINISHED, RESUMABLE) else launch.status
    if report and report.state == "failed":
        return Verdict(failure, f"the run failed: {report.reason}")
    if report and report.state == "stopped":
        return Verdict(RESUMABLE, f"at t = {report.time:.6g}, {report.reason}")
    # The ranks recorded no final state, so only the launcher's status is known.
    if launch.status == RESUMABLE:
        return Verdict(RESUMABLE, "the run stopped, and could not record why")
    if launch.status == FINISHED and not report:
        return Verdict(FINISHED, "there was nothing to do")
    if report and launch.ended - (report.updated or 0) > SILENT_TOO_LONG:
        return Verdict(RESUMABLE, "the run stalled, and could not record it")
    if report:
        return Verdict(failure, f"a rank died or was killed (launcher's status {launch.status})")
    if launch.warned and launch.status not in (FAILED, BAD_INPUT):
        return Verdict(RESUMABLE, "the time limit came before the run had started")
    return Verdict(failure, f"the run did not start (launcher's status {launch.status})")


def _repeats_without_progress(folder: Path, launch: Launch, step: int) -> bool:
    """Whether an earlier launch of this job also ended at this step. Records that this one did."""
    note, text = folder / NOTE_NAME, f"job {launch.job} got no further than step {step}\n".encode()
    try:
        if (folder / "config.toml").exists():
            repeated = launch.restarts > 0 and note.exists() and note.read_bytes() == text
            note.write_bytes(text)
            return repeated
    except OSError:
        pass
    # The record cannot be written, so assume a repeat unless this is the job's first launch.
    return launch.restarts > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", required=True, help="the run's folder")
    parser.add_argument("--launched", required=True, type=float, help="seconds since 1970")
    parser.add_argument("--status", required=True, type=int, help="the launcher's exit status")
    parser.add_argument("--warned", required=True, choices=("true", "false"))
    arguments = parser.parse_args()
    launch = Launch(
        job=os.environ["SLURM_JOB_ID"],
        restarts=int(os.environ.get("SLURM_RESTART_COUNT", 0)),
        began=arguments.launched,
        ended=time.time(),
        status=arguments.status,
        warned=arguments.warned == "true",
    )
    status, reason = judge(Path(os.path.expanduser(arguments.output)), launch)  # noqa: PTH111
    print(status, *reason.split())


if __name__ == "__main__":
    main()
