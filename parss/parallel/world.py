"""The ranks of this job, and what they do together. One process needs no MPI at all."""

import contextlib
import enum
import functools
import logging
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from parss.compiler.arguments import record
from parss.errors import InputError, ParssError, RunError
from parss.parallel.failure import abort_after, guard, reporting_delay
from parss.parallel.launcher import under_launcher
from parss.parallel.library import load_mpi
from parss.parallel.meter import Meter

# Seconds that a failed rank waits for the others: of all that were launched, and of a group.
LONGEST_WAIT, LONGEST_WAIT_IN_GROUP = 20.0, 60.0

Value = TypeVar("Value")


class Phase(enum.IntEnum):
    """What a rank is doing."""

    STARTING = 0
    STEPPING = 1
    WRITING = 2
    CALLBACK = 3  # running the user's code
    STOPPING = 4


@record
class Activity:
    """A rank's `Phase` and the count of its callbacks, which the supervisor's threads read."""

    phase: int
    callbacks: int


class World:
    """A set of ranks. All of them call each method that communicates, in the same order."""

    def __init__(self, mpi: Any = None, *, is_group: bool = False) -> None:
        self.mpi: Any = mpi if mpi is not None and mpi.size > 1 else None
        self.rank: int = self.mpi.rank if self.mpi else 0
        self.size: int = self.mpi.size if self.mpi else 1
        self.meter = Meter()
        self.polls = 0  # The supervisor takes each for progress, as it does the meter's reductions.
        self.is_group = is_group  # True on a user's communicator: a failure must not end the job.
        self.activity = Activity()
        self._votes = np.zeros(3, np.int64)
        self._library: Any = load_mpi() if self.mpi else None

    @contextlib.contextmanager
    def in_phase(self, phase: Phase) -> Iterator[None]:
        """Tell the supervisor what this rank does meanwhile."""
        activity = self.activity
        outer, activity.phase = activity.phase, phase
        activity.callbacks += phase == Phase.CALLBACK
        try:
            yield
        finally:
            activity.phase = outer

    def sum(self, values: np.ndarray) -> list[float]:
        """Add up a batch of numbers over the ranks, in one reduction that overwrites it."""
        return self._reduce(values, "SUM")

    def max(self, values: np.ndarray) -> list[float]:
        """The largest of each number over the ranks, in one reduction that overwrites the batch."""
        return self._reduce(values, "MAX")

    def _reduce(self, values: np.ndarray, operation: str) -> list[float]:
        self.meter.reductions += 1
        if self._library:
            self.mpi.Allreduce(self._library.IN_PLACE, values, getattr(self._library, operation))
        self.meter.lap("reductions")
        return values.tolist()

    def gather(self, value: Value) -> list[Value]:
        """Each rank's small object, on every rank."""
        return self.mpi.allgather(value) if self.mpi else [value]

    def barrier(self) -> None:
        if self.mpi:
            self.mpi.Barrier()

    @functools.cached_property
    def node(self) -> "World":
        """The ranks that share this one's memory."""
        if not self._library:
            return self
        neighbours = self.mpi.Split_type(self._library.COMM_TYPE_SHARED)
        if neighbours.size > 1:
            return World(neighbours)
        neighbours.Free()
        return World()

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Around work with no communication in it: if it fails anywhere, it fails everywhere."""
        failure: Exception | None = None
        try:
            yield
        except MemoryError:
            failure = RunError(f"rank {self.rank} ran out of memory")
        except Exception as error:
            failure = error
        self.poll(failure=failure)

    @contextlib.contextmanager
    def together_or_abort(self) -> Iterator[None]:
        """Like `together`, around a library's collective call, in which other ranks may hang."""
        try:
            yield
        except Exception as error:
            self.share_failure(error)
        self.poll()

    def share_failure(self, error: BaseException) -> None:
        """Raise the error on all ranks at their next poll, or end the job if they reach none."""
        if self.size == 1:
            raise error
        seconds = LONGEST_WAIT_IN_GROUP if self.is_group else LONGEST_WAIT
        seconds += reporting_delay(self.rank)
        with abort_after(seconds, f"parss: error: {self._for_others(error)}"):
            self.poll(failure=error)

    def poll(self, flag: bool = False, failure: BaseException | None = None) -> bool:
        """True on all ranks if `flag` is true on any. If any rank has a failure, all raise."""
        return self.vote(flag, False, failure)[0]

    def vote(
        self, flag: bool, other: bool, failure: BaseException | None = None
    ) -> tuple[bool, bool]:
        """`poll` for two flags."""
        first = self.size
        self.polls += 1
        if self._library:
            self._votes[:] = self.rank if failure else self.size, not flag, not other
            self.mpi.Allreduce(self._library.IN_PLACE, self._votes, self._library.MIN)
            first, no_flag, no_other = self._votes.tolist()
            flag, other = not no_flag, not no_other
        if first < self.size:
            told = self.mpi.bcast(failure and self._for_others(failure), root=first)
            if first != self.rank and (failure is None or isinstance(failure, ParssError)):
                failure = told
        if failure:
            raise failure
        return flag, other

    def _for_others(self, failure: BaseException) -> ParssError:
        """The failure as one of parss's own errors, since no other is sure to pickle."""
        if isinstance(failure, ParssError):
            return failure
        details = "".join(traceback.format_exception(failure)).rstrip()
        return RunError(f"rank {self.rank} failed:\n{details}")

    def on_first(self, work: Callable[[], Value]) -> Value:
        """Do some work on the first rank alone, and give its result or its error to all ranks."""
        with self.together():
            result: Any = work() if self.rank == 0 else None
        return self.mpi.bcast(result) if self.mpi else result

    @contextlib.contextmanager
    def logging_from_first(self) -> Iterator[None]:
        """Meanwhile only the first rank logs."""
        logger = logging.getLogger("parss")
        with contextlib.ExitStack() as stack:
            if self.rank > 0:
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
            yield

    def free(self) -> None:
        """Free the communicators, of which MPI has only a few thousand."""
        if self.mpi:
            if "node" in vars(self):
                self.node.free()
            self.mpi.Free()


@functools.cache
def launched_world() -> World:
    """All the ranks that were launched. From here on, an uncaught exception ends them all."""
    if not under_launcher() and "mpi4py.MPI" not in sys.modules:
        return World()
    everyone = guard()
    return World(everyone and everyone.Dup())


def world_of(comm: Any) -> World:
    """The ranks of a user's mpi4py communicator, or all that were launched if that is None.

    parss talks on a copy, which is made once and freed when the user frees the original.
    """
    if comm is None:
        # Lone runs in several threads must not share one phase.
        return launched_world() if launched_world().size > 1 else World()
    library = sys.modules.get("mpi4py.MPI")
    if library and comm == library.COMM_NULL:
        raise InputError("comm is MPI.COMM_NULL: it was freed, or this rank is not in its group")
    if not (library and isinstance(comm, library.Intracomm)):
        raise InputError(f"comm must be an mpi4py intracommunicator, not {type(comm).__name__}")
    if comm.size == 1:
        return World()
    if comm.Get_attr(_world_key()) is None:
        # Not Dup, which keeps a Cartesian topology that mpi4py-fft refuses.
        comm.Set_attr(_world_key(), World(comm.Split(0, comm.rank), is_group=True))
    return comm.Get_attr(_world_key())


@functools.cache
def _world_key() -> int:
    library = load_mpi()

    def free(_comm: Any, _key: int, world: World) -> None:
        if not library.Is_finalized():
            world.free()

    return library.Comm.Create_keyval(delete_fn=free)
