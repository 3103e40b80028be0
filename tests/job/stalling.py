"""Jobs that stall, or only seem to: `python stalling.py NAME [ARGUMENTS]`, perhaps under mpirun."""

import ctypes
import os
import signal
import sys
import time
from pathlib import Path
from unittest import mock

import h5py

import parss
from parss.cli import main
from parss.compiler import cache
from parss.compiler.calls import Kernel
from parss.job import exit_timer, limits, recorder, supervisor
from parss.parallel.world import launched_world

supervisor.REPORTING_SECONDS = 1.0
SLOW = 2  # seconds
os.fsync = lambda _: None  # On a busy disk it may outlast these tiny timeouts.


def after_a_checkpoint(action):
    """Have the second checkpoint do something first."""
    checkpoint, calls = recorder.Recorder.checkpoint, []

    def replacement(self):
        if calls:
            action()
        calls.append(checkpoint(self))

    recorder.Recorder.checkpoint = replacement


def stopped_rank(rank, *arguments):
    def stop():
        if launched_world().rank == int(rank):
            os.kill(os.getpid(), signal.SIGSTOP)

    after_a_checkpoint(stop)
    sys.exit(main(arguments))


def stuck_file(opener, when, *arguments):
    """Opening a named pipe that has no writer blocks, as a file on a dead server does."""

    def block(*_):
        if opener == "signalled":
            signal.raise_signal(signal.SIGUSR1)
        h5py.File("pipe") if opener == "h5py" else Path("pipe").read_bytes()

    if not Path("pipe").exists():
        os.mkfifo("pipe")
    limits.PAST_DEADLINE = limits.AFTER_SIGNAL = 0.5
    supervisor.LONGEST_INTERVAL = 0.2
    if when == "at once":
        recorder.Recorder.checkpoint = block
    else:
        after_a_checkpoint(block)
    sys.exit(main(arguments))


def under_a_hung_mpirun(name, *arguments):
    """This process plays an mpirun that outlives its rank, whose status it prints."""
    Path("/proc/self/comm").write_text("mpirun")
    os.environ["OMPI_COMM_WORLD_SIZE"], exit_timer.LAUNCHER_GRACE = "1", 0.5
    if rank := os.fork():
        print("status", os.waitstatus_to_exitcode(os.waitpid(rank, 0)[1]), flush=True)
        signal.pause()
    globals()[name](*arguments)


def slow_ranks():
    """The second rank waits inside parss, for longer than it would wait for parss."""

    def observer(simulation):
        if simulation.steps == 2 and launched_world().rank == 0:
            ctypes.PyDLL(None).sleep(5)  # Lets no other thread of Python run.
        simulation.diagnostics()

    film = {"n": 16, "length": 0.4, "t_end": 0.006, "output": "film"}
    assert parss.run(observers=[observer], stall_timeout=1.5, **film).finished
    slow_compiler_and_writer()


def slow_compiler_and_writer():
    """The first rank compiles, and then writes, for longer than the second would wait for it."""
    compile_kernel = cache._compile

    def slowly(*arguments):
        time.sleep(SLOW)
        return compile_kernel(*arguments)

    def dawdle():
        if launched_world().rank == 0:
            with mock.patch.multiple(cache, _compile=slowly, _read=lambda _: b""):
                Kernel(nothing)(0)
            for _ in range(10 * SLOW):
                Path("big").write_bytes(bytes(1 << 20))
                time.sleep(0.1)

    supervisor.reporting_delay = lambda _: 0
    after_a_checkpoint(dawdle)
    film = {"n": 16, "length": 0.4, "output": "busy", "initial": lambda x, y: 0 * x * y}
    assert parss.run(t_end=0.002, stall_timeout=1, **film).finished


def nothing(_: int) -> None:
    pass


def healthy(*arguments):
    sys.exit(main(arguments))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
