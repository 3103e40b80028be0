"""Running a list of members, each resumed from its checkpoint."""

import contextlib
import logging
import math
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from parss.errors import FAILED, FINISHED, RESUMABLE, InputError
from parss.job import signals
from parss.job.status import Status
from parss.parallel.world import launched_world
from parss.settings.declarations import parse_setting
from parss.settings.schedules import reached
from parss.storage.lock import FolderLock
from parss.sweeps.folder import LOGS, NOT_STARTED, member_status
from parss.sweeps.members import Member
from parss.sweeps.progress import SweepProgress
from parss.sweeps.workers import Queue, count_workers, run_as_processes, run_on_groups

log = logging.getLogger(__name__)


def run_members(
    members: Sequence[Member],
    home: Path,
    *,
    jobs: int | None = None,
    deadline: float = math.inf,
    when_locked: Callable[[], None] = lambda: None,
) -> list[Status]:
    """Run the unfinished members in order, `jobs` at a time, and return the status of each.

    Under a launcher they run on groups of its ranks, and all ranks make this call. Their output
    goes to `home`/logs. `when_locked` is called once no other job can be running them.
    """
    world = launched_world()
    with contextlib.ExitStack() as stack:
        stack.enter_context(signals.listening())
        statuses = world.on_first(
            lambda: [_status_before_running(member, home) for member in members]
        )
        left = [index for index, status in enumerate(statuses) if status.state != "finished"]
        if not left:
            world.on_first(when_locked)
            return statuses
        queue = Queue([members[index] for index in left], home, deadline)
        jobs = count_workers(queue, world, jobs)
        world.on_first(lambda: _lock(queue, stack))
        world.on_first(when_locked)
        _announce(len(members), len(left), jobs, world.size, home)
        with world.together():
            if world.rank == 0:
                stack.callback(SweepProgress(queue).close)
        ended = (
            run_on_groups(queue, world, jobs) if world.size > 1 else run_as_processes(queue, jobs)
        )
    for place, status in ended.items():
        statuses[left[place]] = status
    return statuses


def exit_status(statuses: Sequence[Status]) -> int:
    """RESUMABLE if any member is unfinished, even beside failed ones, so that the job requeues."""
    states = {status.state for status in statuses}
    if states & {"stopped", "running"}:
        return RESUMABLE
    return FINISHED if states <= {"finished"} else FAILED


def _status_before_running(member: Member, home: Path) -> Status:
    """A member that failed in an earlier job is tried again, and counts as stopped until then."""
    status = member_status(member.folder, home)
    t_end = parse_setting("t_end", member.given.get("t_end", 0))
    if status is NOT_STARTED or (status.state == "finished" and reached(status.time, t_end)):
        return status
    return Status("stopped", reason="its turn did not come", time=status.time)


def _lock(queue: Queue, stack: contextlib.ExitStack) -> None:
    home, marks = queue.home, queue.marks
    try:
        (home / LOGS).mkdir(parents=True, exist_ok=True)
        stack.callback(FolderLock(home / LOGS).release)
        shutil.rmtree(marks, ignore_errors=True)
        marks.mkdir()
    except OSError as error:
        raise InputError(f"cannot write to {home}: {error.strerror}") from None
    stack.callback(shutil.rmtree, marks, ignore_errors=True)


def _announce(members: int, left: int, jobs: int, ranks: int, home: Path) -> None:
    sizes = dict.fromkeys((ranks // jobs, -(-ranks // jobs)))
    each = f", on {' or '.join(map(str, sizes))} of {ranks} ranks each" if ranks > 1 else ""
    log.info(
        f"members  {members}{f', {left} of them unfinished' if left < members else ''}\n"
        f"running  {jobs} at a time{each}\n"
        f"output   {home} (each member's own lines are in {home / LOGS})"
    )
