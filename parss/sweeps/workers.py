"""The queue of a sweep's members, and its workers: child processes, or groups of ranks."""

import contextlib
import logging
import math
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parss.errors import FINISHED, RESUMABLE, InputError, ParssError
from parss.job import signals
from parss.job.status import Status
from parss.parallel.cores import usable_cores
from parss.parallel.launcher import environment_without_launcher
from parss.parallel.world import World, world_of
from parss.settings.flags import as_flags
from parss.storage.atomic import writing
from parss.sweeps.folder import LOGS, log_path, member_status, note_failure
from parss.sweeps.members import Member

POLL_SECONDS = 0.05
SHORTEST_RUN = 2.0  # seconds of wall time, below which a member would only start and stop
_ERROR = "parss: error: "


@dataclass
class Queue:
    """A member is taken by making a folder. That is atomic across nodes, and needs no master."""

    members: Sequence[Member]
    home: Path
    deadline: float  # by the wall clock; infinite if the job has no limit
    _next: int = 0
    _stopping: bool = False

    @property
    def marks(self) -> Path:
        return self.home / LOGS / ".queue"

    def take(self) -> int | None:
        """The next member that nobody has taken. None when there is none, or it is time to stop."""
        late = self._next > 0 and time.time() + SHORTEST_RUN > self.deadline
        if late or self._stopping or signals.received():
            return None
        while self._next < len(self.members):
            index, self._next = self._next, self._next + 1
            with writing(self.marks), contextlib.suppress(FileExistsError):
                self.mark(index).mkdir()
                note_failure(self.members[index].folder, self.home, None)
                return index
        return None

    def settings_for(self, index: int) -> dict[str, Any]:
        """What to give `parss run` for a member that starts now."""
        member = self.members[index]
        given = {**member.given, "output": str(member.folder), "resume": True}
        if math.isfinite(self.deadline):
            given["max_walltime"] = max(self.deadline - time.time(), 1e-3)
        return given

    def end(self, index: int, failure: str | None) -> Status:
        """Record that a member has ended, and return its status."""
        folder = self.members[index].folder
        note_failure(folder, self.home, failure)
        status = member_status(folder, self.home)
        # A signal or a time limit that stopped this member would stop the next one too.
        self._stopping |= failure is None and status.state == "stopped" and not status.stalled
        with contextlib.suppress(OSError):
            (self.mark(index) / "ended").touch()
        return status

    def mark(self, index: int) -> Path:
        """The folder that exists once a member is taken, and holds `ended` once it has ended."""
        return self.marks / str(index)


def count_workers(queue: Queue, world: World, jobs: int | None) -> int:
    """How many members run at a time: as many as can, unless `jobs` or `ranks` says otherwise."""
    grid, processes = queue.members[0].settings.ranks, queue.members[0].settings.processes
    asked = "x".join(map(str, grid or ()))
    if world.size == 1:
        if grid and grid != (1, 1) and not processes:
            raise InputError(f"ranks {asked} needs --processes, or a start by mpirun or srun")
        return min(jobs or max(usable_cores() // (processes or 1), 1), len(queue.members))
    if processes:
        raise InputError("--processes starts each member's own ranks: leave out the launcher")
    if not grid:
        if jobs and jobs > world.size:
            raise InputError(f"--jobs is {jobs}, but there are only {world.size} ranks")
        return min(jobs or world.size, len(queue.members))
    groups, spare = divmod(world.size, grid[0] * grid[1])
    if spare or jobs not in (None, groups):
        raise InputError(f"{world.size} ranks do not make {jobs or 'whole'} groups of {asked}")
    return groups


def run_as_processes(queue: Queue, jobs: int) -> dict[int, Status]:
    """Work through the queue. A signal is passed on, so that every member checkpoints."""
    running: dict[int, _Process] = {}
    statuses: dict[int, Status] = {}
    try:
        while True:
            while len(running) < jobs and (taken := queue.take()) is not None:
                running[taken] = _Process(queue, taken)
            if not running:
                return statuses
            time.sleep(POLL_SECONDS)
            for index, process in list(running.items()):
                if process.poll() is not None:
                    statuses[index] = queue.end(index, running.pop(index).failure())
                elif signals.received():
                    process.ask_to_stop()
    finally:
        for process in running.values():
            process.ask_to_stop()
        for process in running.values():
            process.wait()


class _Process(subprocess.Popen[bytes]):
    """One member as a process of its own, so that its crash ends no other member."""

    def __init__(self, queue: Queue, index: int) -> None:
        command = [sys.executable, "-m", "parss", "run", *as_flags(queue.settings_for(index))]
        self._log = log_path(queue.members[index].folder, queue.home)
        self._asked_to_stop = False
        with writing(self._log), self._log.open("ab") as log:
            self._log_start = log.tell()
            # Under `mpirun -n 1`, each member would otherwise claim to be that one rank.
            environment = environment_without_launcher()
            super().__init__(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
            )

    def ask_to_stop(self) -> None:
        if not self._asked_to_stop:
            self.terminate()
        self._asked_to_stop = True

    def failure(self) -> str | None:
        """Why it failed, or None. A stop before its signal handlers were set is no failure."""
        code = self.returncode
        interrupted = -code in signals.STOP_SIGNALS or code == 128 + signal.SIGINT
        if code in (FINISHED, RESUMABLE) or (interrupted and signals.received()):
            return None
        if code < 0:
            return f"killed by signal {-code} ({signal.strsignal(-code)})"
        output = self._log.read_bytes()[self._log_start :].decode(errors="replace").strip()
        if _ERROR in output:
            return output.rpartition(_ERROR)[2].partition("\n")[0]
        return output.rpartition("\n")[2] or f"it ended with status {code}"


def run_on_groups(queue: Queue, world: World, groups: int) -> dict[int, Status]:
    """Work through the queue, and give every rank all the statuses. All ranks call this."""
    # Neighbouring ranks stay together, since they tend to share a node.
    communicator = world.mpi.Split(world.rank * groups // world.size)
    group = world_of(communicator)
    statuses = {}
    while (index := group.on_first(queue.take)) is not None:
        failure = _run_member(queue, index, group)
        if group.rank == 0:
            statuses[index] = queue.end(index, failure)
    communicator.Free()
    everyone = world.mpi.Ibarrier()
    while not everyone.Test():  # A plain barrier would spin, perhaps for hours.
        time.sleep(0.02)
    return {index: status for part in world.gather(statuses) for index, status in part.items()}


def _run_member(queue: Queue, index: int, group: World) -> str | None:
    """Run one member, and return why it failed, or None."""
    from parss.job.runner import run_job  # A parent of child processes never loads the solver.

    given = group.on_first(lambda: queue.settings_for(index))
    try:
        with contextlib.ExitStack() as stack:
            path = log_path(queue.members[index].folder, queue.home)
            group.on_first(lambda: stack.enter_context(_logging_to(path)))
            run_job(given, [], time.time(), group)
    except ParssError as error:
        return str(error).partition("\n")[0]
    except Exception as error:
        if group.size > 1:  # The group's other ranks may be waiting for this one.
            raise
        return repr(error)
    return None


@contextlib.contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    logger = logging.getLogger("parss")
    handlers, level = logger.handlers, logger.level
    with writing(path):
        file = logging.FileHandler(path, encoding="utf-8")
    file.setFormatter(handlers[0].formatter if handlers else None)
    logger.handlers = [file]
    logger.setLevel(logging.INFO)
    try:
        yield
    except Exception as error:
        logger.info(f"parss: error: {error}", exc_info=not isinstance(error, ParssError))
        raise
    finally:
        logger.handlers = handlers
        logger.setLevel(level)
        with contextlib.suppress(OSError):
            file.close()
