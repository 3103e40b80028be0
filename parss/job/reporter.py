"""Keeping a run's status file up to date."""

import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from parss.errors import InputError, ParssError
from parss.film import Film
from parss.job import status
from parss.job.status import Status, last_report, newest_checkpoint
from parss.parallel.world import World
from parss.progress import Pace
from parss.settings.declarations import Settings
from parss.storage.atomic import partial_path
from parss.storage.lock import LOCK_NAME, STATUS_NAME, owner_name, read_owner


class Reporter:
    """The first rank writes from a thread, so steps are not slowed. Any rank may write the end."""

    def __init__(self, folder: Path, settings: Settings, world: World, started: float) -> None:
        self.folder = folder.absolute()  # An observer may change the working folder.
        self._rank = world.rank
        self._earlier = world.on_first(lambda: last_report(self.folder))
        self._job = world.on_first(lambda: self._first_status(settings, world, started))
        self._film: Film | None = None
        self._ended, self._lock = threading.Event(), threading.Lock()

    def _first_status(self, settings: Settings, world: World, started: float) -> Status:
        step, earlier = newest_checkpoint(self.folder)[0] or 0, self._earlier
        slurm_job = os.environ.get("SLURM_JOB_ID")
        restarts = os.environ.get("SLURM_RESTART_COUNT", "")
        return Status(
            "running",
            t_end=settings.t_end,
            time=earlier.time if earlier else 0.0,
            step=step,
            first_step=step,
            checkpoint_step=step,
            started=started,
            ranks=world.size,
            host=socket.gethostname(),
            pid=os.getpid(),
            slurm_job=slurm_job,
            slurm_restarts=(int(restarts) if restarts.isdecimal() else 0) if slurm_job else None,
        )

    def begin(self, film: Film) -> None:
        """The job has passed its checks. Until now the folder was left as it was."""
        self._film, self._pace = film, Pace(film, time.monotonic())
        self._job = replace(self._job, first_step=film.steps, checkpoint_step=film.steps)
        if self._rank == 0:
            self._write()
            threading.Thread(target=self._keep_writing, name="parss status", daemon=True).start()

    def note_checkpoint(self, step: int) -> None:
        self._job = replace(self._job, checkpoint_step=step)

    def finish(self) -> None:
        """Remove the status file: a finished run's state is read from its results."""
        self._ended.set()
        if self._rank == 0 and self._holds_folder():
            with self._lock, contextlib.suppress(OSError):
                (self.folder / STATUS_NAME).unlink()

    def stop(self, reason: str) -> None:
        if self._rank == 0:
            self._end(state="stopped", reason=reason)

    @contextlib.contextmanager
    def reporting_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self._ended.is_set() or (self._film is None and isinstance(error, InputError)):
                raise
            if isinstance(error, KeyboardInterrupt):
                self.stop("interrupted, without a last checkpoint")
            elif not isinstance(error, ParssError):  # It may have been raised on this rank alone.
                self._end(state="failed", reason=f"{type(error).__name__}: {error}")
            elif self._rank == 0:
                self._end(state="failed", reason=str(error))
            raise

    def stall(self, reason: str) -> None:
        self._end(state="stopped", stalled=True, reason=f"stalled: {reason}")

    def has_stalled(self) -> bool:
        """Whether any rank has reported that this very job stalled."""
        report = last_report(self.folder)
        return report is not None and report.stalled and report.started == self._job.started

    def repeats_last_stall(self) -> bool:
        """Whether the job before hung or vanished, and neither job has written a checkpoint."""
        earlier, job = self._earlier, self._job
        return (
            earlier is not None
            and (earlier.stalled or earlier.state == "running")
            and earlier.first_step == job.first_step == job.checkpoint_step
        )

    def _holds_folder(self) -> bool:
        """A job that was suspended for long may have lost it to another. Any rank can tell."""
        if owner := read_owner(self.folder / LOCK_NAME).name:
            return owner == owner_name(self._job.pid, self._job.host)
        # The lock was deleted or released. Another job would have replaced or removed our report.
        report = last_report(self.folder)
        return report is not None and report.started == self._job.started

    def _keep_writing(self) -> None:
        while not self._ended.wait(status.HEARTBEAT):
            with self._lock:
                if not self._ended.is_set():
                    self._write()

    def _end(self, **changes: Any) -> None:
        self._ended.set()
        with self._lock:
            self._write(**changes)

    def _write(self, **changes: Any) -> None:
        """A status that cannot be written is no reason to end a run."""
        if self.has_stalled() or not self._holds_folder():
            return
        if film := self._film:
            now = time.monotonic()
            changes |= {"time": film.time, "step": film.steps}
            changes["steps_per_second"] = self._pace.steps_per_second(now)
            changes["seconds_left"] = self._pace.seconds_left(now)
        report = replace(self._job, updated=time.time(), **changes)
        table = {name: value for name, value in vars(report).items() if value is not None}
        table["reason"] = " ".join(report.reason.split())
        text, path = json.dumps(table, indent=1) + "\n", self.folder / STATUS_NAME
        partial = partial_path(self.folder / f"{STATUS_NAME}{self._rank or ''}")
        try:
            partial.write_text(text)
            partial.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()
            # On a full disk, the existing file can still be overwritten in place.
            with contextlib.suppress(OSError), path.open("r+") as file:
                file.write(text)
                file.truncate()
