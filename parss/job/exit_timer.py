"""A timer that ends the process, in a compiled thread.

A Python thread cannot do this, because h5py holds Python's lock while a file call is stuck.
"""

import contextlib
import ctypes
import os
import select
import shlex
import shutil
import signal
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from parss.compiler.arguments import Indices, record
from parss.compiler.calls import Kernel, call_native
from parss.parallel.world import Activity, Phase

LAUNCHER_GRACE = 8.0  # seconds for mpirun to end its ranks, and then itself

_TEXT_BYTES = 8192
_NEVER = 2**62
_SIGALRM, _CALLBACK, _STANDARD_ERROR = int(signal.SIGALRM), int(Phase.CALLBACK), 2
_LIBC = ("poll", "read", "creat", "close", "signal", "alarm", "write", "system", "_exit")
# psutil makes sure that the process id has not gone to another process meanwhile.
_KILL_LAUNCHER = """
import psutil, sys
launcher = psutil.Process(int(sys.argv[1]))
if psutil.wait_procs([launcher], float(sys.argv[2]))[1]:
    launcher.kill()
"""


@record
class _Timer:
    """What Python and the compiled thread share. Times are in milliseconds."""

    interval: int
    elapsed: int
    deadline: int
    status: int
    message_length: int
    closed: bool
    pipe: int  # Python writes a byte to it to wake the thread.


@Kernel
def _count_down(timer: _Timer, activity: Activity, libc: Indices, buffers: Indices) -> None:
    """Adds up its waits and reads no clock, so the time that a job is suspended does not count."""
    poll, read, creat, close, set_handler = libc[0], libc[1], libc[2], libc[3], libc[4]
    alarm, write, system, leave = libc[5], libc[6], libc[7], libc[8]
    pollfd, byte, heartbeat_file, message = buffers[0], buffers[1], buffers[2], buffers[3]
    command, callbacks = buffers[4], -1
    while timer.elapsed < timer.deadline:
        interval = timer.interval
        if call_native(poll, (pollfd, 1, interval)) > 0:
            call_native(read, (timer.pipe, byte, 1))
            if timer.closed:
                return
        elif activity.phase != _CALLBACK:
            timer.elapsed += interval
        elif activity.callbacks == callbacks:  # One callback has lasted a whole interval.
            file: Any = np.int64(call_native(creat, (heartbeat_file, 0o666)))
            call_native(close, (file,))
        callbacks = activity.callbacks
    call_native(set_handler, (_SIGALRM, 0))
    call_native(alarm, (5,))  # in case the log is stuck too
    call_native(write, (_STANDARD_ERROR, message, timer.message_length))
    call_native(system, (command,))
    call_native(leave, (timer.status,))  # Over a cut link, MPI_Abort would never return.


class ExitTimer:
    """The timer is paused while a user's callback runs, and then touches the heartbeat file."""

    def __init__(self, activity: Activity, interval: float) -> None:
        self._pipe = os.pipe()
        pollfd = (ctypes.c_int * 2)(self._pipe[0], select.POLLIN)
        byte, self._file, self._message = map(ctypes.create_string_buffer, [_TEXT_BYTES] * 3)
        command = ctypes.create_string_buffer(os.fsencode(_command_to_kill_launcher()))
        self._buffers: list[Any] = [pollfd, byte, self._file, self._message, command]
        timer = self._timer = _Timer()
        timer.interval, timer.deadline, timer.pipe = round(1000 * interval), _NEVER, self._pipe[0]
        libc = ctypes.CDLL(None)
        functions = [ctypes.cast(libc[name], ctypes.c_void_p).value for name in _LIBC]
        buffers = [*map(ctypes.addressof, self._buffers)]
        count_down = _count_down.bind(timer, activity, np.array(functions), np.array(buffers))
        self._thread = threading.Thread(target=count_down, name="parss exit timer", daemon=True)
        self._thread.start()

    def configure(self, interval: float, heartbeat_file: Path | None) -> None:
        self._timer.interval = round(1000 * interval)
        self._file.value = os.fsencode(heartbeat_file or "")
        os.write(self._pipe[1], b".")

    def set(self, seconds: float, message: str, status: int) -> None:
        """Unless set again within this time, print the message and exit with the status."""
        timer, encoded = self._timer, message.encode(errors="replace")[:_TEXT_BYTES]
        self._message.raw, timer.message_length, timer.status = encoded, len(encoded), status
        timer.deadline = timer.elapsed + int(min(1000 * seconds, _NEVER))

    def exit_now(self, message: str, status: int) -> None:
        self.set(0, message, status)
        os.write(self._pipe[1], b".")
        self._thread.join()

    def close(self) -> None:
        self._timer.closed = True
        os.write(self._pipe[1], b".")
        self._thread.join()
        for end in self._pipe:
            os.close(end)


def _command_to_kill_launcher() -> str:
    """A shell line that kills Open MPI's mpirun, if it started this process and outlives it.

    With a link cut, mpirun waits for ever for its daemon, and version 5 then heeds only SIGKILL.
    """
    with contextlib.suppress(OSError, psutil.Error):
        parent = psutil.Process(os.getppid())
        names = ("mpirun", "mpiexec", "orterun", "prterun")
        if "OMPI_COMM_WORLD_SIZE" in os.environ and parent.name().startswith(names):
            words = [sys.executable, "-c", _KILL_LAUNCHER, str(parent.pid), str(LAUNCHER_GRACE)]
            # Either shell takes it out of the process group that mpirun kills. macOS has no setsid.
            shell, start = ("setsid sh", "") if shutil.which("setsid") else ("bash", "set -m; ")
            line = shlex.quote(f"{start}{shlex.join(words)} &")
            return f"{shell} -c {line} </dev/null >/dev/null 2>&1"
    return ""
