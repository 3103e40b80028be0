"""What each rank that a parent has started does. The two talk through the files of one folder."""

import contextlib
import fcntl
import json
import logging
import os
import shutil
import signal
import threading
import traceback
from pathlib import Path

from parss.errors import InputError, RunError
from parss.parallel.failure import abort_unless_all
from parss.parallel.launcher import launcher_rank
from parss.parallel.world import launched_world
from parss.processes.transfer import load, save

# The parent locks PARENT while it lives, and reads the first rank's MESSAGES, lines of JSON.
WORK, RESULT, FAILURE, PARENT, MESSAGES = "work", "result", "failure", "parent", "messages"
ORPHAN_SECONDS = 5  # for a last checkpoint, once the parent has gone

_messages: Path | None = None


def main(name: str) -> None:
    """Do the parent's work, and leave the result or the failure in the folder."""
    global _messages
    folder, rank = Path(name), launcher_rank()
    threading.Thread(target=_end_with_parent, args=[folder], daemon=True).start()
    _messages = folder / MESSAGES if rank == 0 else None
    logging.getLogger("parss").addHandler(_ToParent())
    logging.getLogger("parss").setLevel(logging.INFO)
    try:
        with launched_world().together():
            try:
                work, scheduler_variables = load(folder / WORK, mapped=True)
            except Exception as error:
                raise InputError(f"the other processes cannot load the work: {error!r}") from None
        os.environ.update(scheduler_variables)
        result = work()
    except BaseException as error:
        path, details = folder / f"{FAILURE}-{rank}", traceback.format_exc().rstrip()
        try:
            save((error, details), path)
            load(path)
        except Exception:  # Not every exception survives pickling.
            with contextlib.suppress(OSError):
                save((RunError(f"rank {rank} failed:\n{details}"), details), path)
        abort_unless_all("")
    else:
        if rank == 0:
            with contextlib.suppress(OSError):  # The folder has gone with the parent.
                save(result, folder / RESULT)


def tell_parent(kind: str, *content: object) -> None:
    """Send a small message from the first rank. On other ranks it does nothing.

    A pipe would fill while the parent is suspended, and then stall the run.
    """
    if _messages:
        with contextlib.suppress(OSError), _messages.open("a") as file:
            file.write(json.dumps([kind, *content]) + "\n")


class _ToParent(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell_parent("log", record.name, record.levelno, record.getMessage())


def _end_with_parent(folder: Path) -> None:
    """The system frees the parent's lock however it ends, even before this rank has started.

    Linux's PR_SET_PDEATHSIG would follow the launcher, and not the parent that started it.
    """
    with contextlib.suppress(FileNotFoundError), (folder / PARENT).open("rb") as file:
        fcntl.lockf(file, fcntl.LOCK_SH)
    signal.alarm(ORPHAN_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)
    os.kill(os.getpid(), signal.SIGTERM)
