"""Calling the user's code on every rank: it may take any time, and may fail on one rank alone."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from parss.parallel.failure import FAILURE_WAIT, abort_after, abort_unless_all, reporting_delay
from parss.parallel.world import Phase, World


def call_observers(
    observers: Sequence[Callable[[Any], Any]], simulation: Any, world: World
) -> bool:
    """True on all ranks if any observer on any rank asks to stop."""
    stop = False
    try:
        with world.in_phase(Phase.CALLBACK):
            for observer in observers:
                stop |= bool(observer(simulation))
    except Exception as error:
        # Among all launched ranks, an uncaught exception ends the job. A group must live on.
        if world.is_group and not hasattr(error, "raised_on_all_ranks"):
            world.share_failure(error)
        raise
    return world.poll(stop)


@contextlib.contextmanager
def communicating(world: World) -> Iterator[None]:
    """Around parss's own communication, which a callback may ask for. The timeout runs again."""
    in_callback = world.activity.phase == Phase.CALLBACK
    with world.in_phase(Phase.STEPPING):
        try:
            if in_callback and world.is_group:
                world.poll()  # A rank whose callback has failed is waiting in a poll.
        except Exception as error:
            vars(error)["raised_on_all_ranks"] = True
            raise
        yield


@contextlib.contextmanager
def exiting_together(world: World) -> Iterator[None]:
    """Around work in which the user's code may call `sys.exit`, perhaps on one rank alone."""
    try:
        yield
    except SystemExit:
        message = f"parss: rank {world.rank} called sys.exit, and the others did not"
        if world.is_group:
            with abort_after(FAILURE_WAIT + reporting_delay(world.rank), message):
                world.barrier()
        elif world.size > 1:
            abort_unless_all(message)
        raise
