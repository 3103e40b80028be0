"""Holding back Ctrl-C during a step, which overwrites the film in place."""

import signal
import threading
import time
from types import FrameType
from typing import Any

from parss.parallel.world import Phase, World

SECOND_CTRL_C = 2.0  # seconds: any sooner, it is taken for the first one delivered twice


class DeferredInterrupt:
    """A context in which Ctrl-C takes effect at the next `deliver`, or else at the context's end.

    A second Ctrl-C takes effect at once, and so does one in a lone process's callback.
    """

    def __init__(self, world: World) -> None:
        self._world, self._callbacks = world, world.activity.callbacks
        self._handler: Any = None
        self._received: float | None = None

    def __enter__(self) -> "DeferredInterrupt":
        if threading.current_thread() is threading.main_thread():
            handler = signal.getsignal(signal.SIGINT)
            if callable(handler):
                self._handler = signal.signal(signal.SIGINT, self._note)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._handler:
            signal.signal(signal.SIGINT, self._handler)
        if self._received and not failure:
            self._handler(signal.SIGINT, None)

    def deliver(self) -> None:
        """Interrupt all ranks if any has had a Ctrl-C. All ranks must call this."""
        if self._world.poll(self._received is not None):
            self._received = None
            (self._handler or signal.default_int_handler)(signal.SIGINT, None)

    def _note(self, number: int, frame: FrameType | None) -> None:
        now = time.monotonic()
        self._received = self._received or now
        activity = self._world.activity
        in_callback = activity.phase == Phase.CALLBACK and activity.callbacks > self._callbacks
        if (in_callback and self._world.size == 1) or now > self._received + SECOND_CTRL_C:
            self._received = None
            self._handler(number, frame)
