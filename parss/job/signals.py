"""Signals that ask a run to stop. Imports nothing heavy, so that it can listen from the start."""

import signal
import threading
import time
from types import FrameType
from typing import Any

from parss.parallel.launcher import under_launcher

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_IMPATIENCE = 2.0  # seconds: a second Ctrl-C sooner than this is an echo of the first

_received: list[tuple[int, float]] = []


def listen() -> dict[signal.Signals, Any]:
    """Note the signals instead of dying of them. Returns the handlers that were there."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {number: signal.signal(number, _note) for number in STOP_SIGNALS}


def stop_listening(handlers: dict[signal.Signals, Any]) -> None:
    _received.clear()
    for number, handler in handlers.items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


def received() -> int:
    """The first signal that came, or 0."""
    return _received[0][0] if _received else 0


def _note(number: int, _: FrameType | None) -> None:
    insists = (
        number == signal.SIGINT and _received and time.monotonic() > _received[0][1] + _IMPATIENCE
    )
    # One rank that left would hang the others, and a launcher kills on a second Ctrl-C itself.
    if insists and not under_launcher():
        raise KeyboardInterrupt
    _received.append((number, time.monotonic()))
