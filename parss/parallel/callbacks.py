"""Calling the user's code on every rank: it may take any time, and may fail on one rank alone."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.parallel.failure import FAILURE_WAIT, abort_after, abort_unless_all, reporting_delay
from parss.parallel.world import Phase, World


def checked_observers(observers: Any) -> list[Any]:
    """The observers as a list, since an iterator could be read only once."""
    if observers is None:
        return []
    if isinstance(observers, Iterable) and all(map(callable, listed := list(observers))):
        return listed
    raise InputError(f"observers must be a list of functions, not {observers!r:.80}")


def is_true(answer: Any) -> bool:
    """Python's or NumPy's True, and not a chance value such as the count that `write` returns."""
    if answer is None or isinstance(answer, bool):
        return bool(answer)
    return getattr(answer, "dtype", None) == np.bool_ and np.size(answer) == 1 and bool(answer)


def call_on_all_ranks(
    callback: Callable[[], Any], world: World, serve: Callable[[], object]
) -> tuple[Any, bool]:
    """This rank's result, and whether it was True on any rank. A failure is raised on all ranks.

    A callback may call `serve`, which needs all ranks, inside `serving`. A rank whose own callback
    has returned then calls it too, so the callbacks need not be alike.
    """
    try:
        with world.in_phase(Phase.CALLBACK):
            result = callback()
    except (Exception, KeyboardInterrupt) as error:
        if not vars(error).pop("raised_on_all_ranks", False):
            world.share_failure(error)
        raise
    while True:
        any_true, is_needed = world.vote(result is True, False)
        if not is_needed:
            return result, any_true
        serve()


@contextlib.contextmanager
def serving(world: World) -> Iterator[None]:
    """Around the work of all ranks that a callback may ask for. The stall timeout runs in it."""
    in_callback = world.activity.phase == Phase.CALLBACK
    with world.in_phase(Phase.STEPPING):
        try:
            if in_callback:
                world.vote(False, True)
        except BaseException as error:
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
