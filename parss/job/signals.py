"""Signals that ask a run to stop. Imports nothing heavy, so that it can listen from the start."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any

from parss.parallel.launcher import under_launcher

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_SECOND_CTRL_C = 2.0  # seconds: any sooner, it is taken for the first one delivered twice
_SIGACTION_BYTES = 256  # more than any system's `struct sigaction`


class _Listener:
    """Handles the stop signals, and restores their earlier handlers when it is closed."""

    def __init__(self) -> None:
        self.received: list[tuple[int, float]] = []
        self._sigaction = ctypes.CDLL(None).sigaction
        self._before: dict[int, tuple[Any, Any]] = {}
        for number in STOP_SIGNALS:
            # Python does not know of a handler that compiled code, such as MPI, has installed.
            action = ctypes.create_string_buffer(_SIGACTION_BYTES)
            self._sigaction(number, None, action)
            self._before[number] = signal.signal(number, self.note), action
        # Handlers wait for the main thread, which may be stuck. This pipe is written at once.
        self._pipe = os.pipe()
        for end in self._pipe:
            os.set_blocking(end, False)
        self._wakeup = signal.set_wakeup_fd(self._pipe[1], warn_on_full_buffer=False)
        if self._wakeup != -1:  # An event loop already uses it.
            signal.set_wakeup_fd(self._wakeup)
        self._seen_in_pipe = False

    def note(self, number: int, _: FrameType | None) -> None:
        now = time.monotonic()
        again = self.received and now > self.received[0][1] + _SECOND_CTRL_C
        # One rank that left would hang the others, and a launcher kills on a second Ctrl-C itself.
        if number == signal.SIGINT and again and not under_launcher():
            raise KeyboardInterrupt
        self.received.append((number, now))

    def is_pending(self) -> bool:
        with contextlib.suppress(OSError):
            self._seen_in_pipe |= not set(os.read(self._pipe[0], 4096)).isdisjoint(STOP_SIGNALS)
        return self._seen_in_pipe or bool(self.received)

    def close(self) -> None:
        for number, (handler, action) in self._before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
            self._sigaction(number, action, None)
        if self._wakeup == -1:
            signal.set_wakeup_fd(-1)
        for end in self._pipe:
            os.close(end)


_listener: _Listener | None = None


@contextlib.contextmanager
def listening() -> Iterator[None]:
    """Meanwhile, note the stop signals instead of dying of them. Only the main thread can."""
    global _listener
    if threading.current_thread() is not threading.main_thread():
        yield
    elif _listener:
        for number in STOP_SIGNALS:  # MPI's start may have installed its own handlers since.
            signal.signal(number, _listener.note)
        yield
    else:
        listener = _listener = _Listener()
        try:
            yield
        finally:
            _stop_listening()
            # A pool that has sent SIGTERM to its worker is waiting for it to end.
            pools = sys.modules.get("multiprocessing")
            if pools and pools.parent_process() and signal.SIGTERM in dict(listener.received):
                signal.raise_signal(signal.SIGTERM)


def _stop_listening() -> None:
    global _listener
    listener, _listener = _listener, None
    if listener:
        listener.close()


def received() -> int:
    """The first signal that came, or 0."""
    return _listener.received[0][0] if _listener and _listener.received else 0


def pending() -> bool:
    """Whether a signal came, even one that the main thread has not seen. For the supervisor."""
    listener = _listener
    return listener is not None and listener.is_pending()


def ignore_until_exit() -> None:
    """Ignore the stop signals, in a rank whose exit status is settled.

    `srun --kill-on-bad-exit` sends SIGTERM to the slower ranks once one has ended with 75, and
    would then report their 143.
    """
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


os.register_at_fork(after_in_child=_stop_listening)  # An observer's child is no part of the run.
