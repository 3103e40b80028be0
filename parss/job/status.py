"""A run's state, read from its folder. Takes no lock, and imports nothing heavy.

The status file is there only while a run is unfinished: after that, the results give the state.
"""

import contextlib
import dataclasses
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from parss.errors import InputError
from parss.settings.schedules import reached
from parss.settings.toml_file import read_toml
from parss.storage.lock import LOCK_NAME, STATUS_NAME, holder_is_alive

HEARTBEAT = 10.0  # seconds between a running job's reports

State = Literal["running", "stopped", "finished", "failed", "dead"]


@dataclass(frozen=True)
class Status:
    """What a run's last job said of itself. None stands for what is not known."""

    state: State  # `dead` is a job that vanished without reporting
    stalled: bool = False  # `stopped` by --stall-timeout, and not with a checkpoint of its own
    reason: str = ""  # why it is not running, unless it finished
    time: float = 0.0
    t_end: float | None = None
    step: int = 0
    steps_per_second: float | None = None
    seconds_left: float | None = None  # an estimate, of the wall time to `t_end`
    first_step: int | None = None  # the step from which the job went on
    checkpoint_step: int | None = None  # the step from which the next job will
    checkpoint_written: float | None = None  # seconds since 1970, as are the next two
    started: float | None = None
    updated: float | None = None
    ranks: int | None = None
    host: str | None = None
    pid: int | None = None
    slurm_job: str | None = None  # SLURM_JOB_ID
    slurm_restarts: int | None = None  # SLURM_RESTART_COUNT, 0 before the first requeue


def read_status(folder: str | Path) -> Status:
    """The status of the run in a folder."""
    folder = Path(folder)
    if not (folder / "config.toml").is_file():
        raise InputError(f"{folder} is not a run: it has no config.toml")
    status = last_report(folder) or _from_results(folder)
    if status.state == "running" and not holder_is_alive(folder):
        status = last_report(folder) or _from_results(folder)  # It may have ended just now.
    if status.state == "running" and not holder_is_alive(folder):
        reason = "its job ended without a word: killed, or its node went down"
        status = dataclasses.replace(status, state="dead", reason=reason)
    step, written = newest_checkpoint(folder)
    return dataclasses.replace(status, checkpoint_step=step, checkpoint_written=written)


def last_report(folder: Path) -> Status | None:
    """The status file as it is, if there is a readable one."""
    try:
        table = json.loads((folder / STATUS_NAME).read_bytes())
        known = {field.name for field in dataclasses.fields(Status)}
        return Status(**{name: table[name] for name in known if name in table})
    except (OSError, ValueError, TypeError):
        return None


def newest_checkpoint(folder: Path) -> tuple[int, float] | tuple[None, None]:
    """Its step, and when it was written: by name, which is quick, and right unless renamed."""
    with contextlib.suppress(OSError, ValueError):
        path = max((folder / "checkpoints").glob(f"step_{'[0-9]' * 12}*.h5"))
        return int(path.name.removeprefix("step_")[:12]), path.stat().st_mtime
    return None, None


def _from_results(folder: Path) -> Status:
    """For a run with no status file: it has finished, is starting, or is of format 1."""
    t_end = read_toml(folder / "config.toml").get("t_end")
    t_end = float(t_end) if isinstance(t_end, int | float) else None
    last = _last_row(folder / "series.csv") or _last_snapshot(folder)
    step, now = last or (0, 0.0)
    if (folder / LOCK_NAME).exists():
        return Status("running", time=now, t_end=t_end, step=step)
    if last and t_end is not None and reached(now, t_end):
        return Status("finished", time=now, t_end=t_end, step=step)
    return Status("stopped", reason="its job left no status", time=now, t_end=t_end, step=step)


def _last_row(series: Path) -> tuple[int, float] | None:
    """The step and time of the last whole row."""
    with contextlib.suppress(OSError, ValueError, IndexError), series.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 4096))
        step, now = file.read().split(b"\n")[-2].split(b",")[:2]
        return int(step), float(now)
    return None


def _last_snapshot(folder: Path) -> tuple[int, float] | None:
    """Slow, and so only for a run that has lost its series."""
    if not (folder / "snapshots").is_dir():
        return None
    from parss.storage.reader import read_run

    with contextlib.suppress(InputError, IndexError):
        last = read_run(folder).snapshots[-1]
        return last.step, last.time
    return None
