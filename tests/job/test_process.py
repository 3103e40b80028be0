"""The library leaves the process as it found it."""

import os
import shlex
import signal
import subprocess
import sys
import threading

import psutil
import pytest
from launching import ENVIRONMENT
from small_runs import FILM, Crash, checkpoints, crash_at, run

import parss
from parss.job import signals
from parss.job.status import read_status

LEFT_AS_FOUND = """
import os, subprocess, sys, threadpoolctl
del os.environ["OPENBLAS_NUM_THREADS"]
import numpy, parss
from parss.parallel.library import process_environment

blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
blas.limit(limits=2)
threads = lambda: {library["num_threads"] for library in blas.info()}
state = lambda: (process_environment(), dict(os.environ), sys.excepthook, threads())
before, seen = state(), set()
film = parss.Settings(n=16, length=0.4, t_end=0.002, preconditioner="fft")
parss.run(film, observers=[lambda _: seen.update(threads())])
parss.Simulation(film).advance(observers=[lambda _: seen.update(threads())])
assert sys.modules["mpi4py.MPI"].Is_initialized()
assert state() == before and threads() == {2} and seen == {1}
subprocess.run(["mpirun", "-n", "2", "echo", "launched"], check=True)
"""

THREADS_OF_A_COMMAND = """
import os, sys, threadpoolctl
del os.environ["OPENBLAS_NUM_THREADS"]
from parss.cli import main

assert "numpy" not in sys.modules and main() == 0
assert {library["num_threads"] for library in threadpoolctl.threadpool_info()} == {1}
"""

POOL = """
import multiprocessing, parss

def work():
    stepping = lambda _: begun.set()
    parss.run(n=16, length=0.4, t_end=1e6, snapshots="none", output="film", observers=[stepping])
    open("went-on", "w")

context = multiprocessing.get_context("fork")
begun = context.Event()
with context.Pool(1) as pool:
    pool.apply_async(work)
    begun.wait()
"""

# One rank is slow to exit, and gets the SIGTERM that `srun --kill-on-bad-exit` would send.
SIGNAL_AT_EXIT = """
import ctypes, signal, sys
from parss.cli import main

libc = ctypes.CDLL(None)
libc["__cxa_atexit"](libc["raise"], ctypes.c_void_p(signal.SIGTERM), None)
sys.exit(main())
"""


@pytest.mark.slow
def test_threads_are_limited_meanwhile_and_a_later_mpirun_works(launch):
    assert launch(LEFT_AS_FOUND, program=["-c"]).stdout == "launched\nlaunched\n"


@pytest.mark.slow
def test_the_command_line_limits_threads_before_numpy_starts_any(launch):
    launch(THREADS_OF_A_COMMAND, "run", "--n=16", "--length=0.4", "--t-end=0.001", program=["-c"])


@pytest.mark.slow
def test_a_pools_worker_checkpoints_and_then_ends(tmp_path, launch):
    launch(POOL, program=["-c"])
    assert read_status(tmp_path / "film").reason == "stopped by SIGTERM"
    assert len(checkpoints(tmp_path / "film")) == 1
    assert not (tmp_path / "went-on").exists()


@pytest.mark.slow
def test_a_signal_during_the_exit_does_not_change_the_status(launch):
    stopped = ["run", "--n=16", "--length=0.4", "--max-walltime=0.001"]
    launch(SIGNAL_AT_EXIT, *stopped, program=["-c"], ranks=2, status=75)


def test_no_handler_thread_or_file_is_left_even_by_a_failure(tmp_path):
    def state():
        wakeup = signal.set_wakeup_fd(-1)
        signal.set_wakeup_fd(wakeup)
        return wakeup, [*map(signal.getsignal, signals.STOP_SIGNALS)], psutil.Process().num_fds()

    run(tmp_path / "first", t_end=0.001)
    before, threads = state(), set(threading.enumerate())
    assert not run(tmp_path / "a", lambda _: signal.raise_signal(signal.SIGTERM)).finished
    with pytest.raises(Crash):
        run(tmp_path / "b", crash_at(2))
    assert state() == before
    for thread in set(threading.enumerate()) - threads:
        thread.join(30)
        assert not thread.is_alive()


def test_a_caller_that_listens_too_still_knows_of_the_signal(tmp_path):
    with signals.listening():
        run(tmp_path, lambda _: signal.raise_signal(signal.SIGUSR1))
        assert signals.received() == signal.SIGUSR1
    assert not signals.received()


def test_a_run_works_in_a_thread(tmp_path):
    thread = threading.Thread(target=run, args=[tmp_path], kwargs={"t_end": 0.002})
    thread.start()
    thread.join()
    assert parss.open_run(tmp_path).finished
    assert parss.open_run(tmp_path).settings.n == parss.Settings(**FILM).n


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "several"), [("prompt", False), ("script", True), ("itself", True)]
)
def test_a_prompt_under_srun_is_no_launch(task, several):
    """The shell stands for SLURM's task, in a step of two."""
    question = "from parss.parallel.launcher import under_launcher; print(under_launcher())"
    python = shlex.join([sys.executable, "-c", question])
    line = f"export SLURM_TASK_PID=$$; {'exec ' * (task == 'itself')}{python}; true"
    step = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PTY_PORT": "1", "PMIX_RANK": "0"}
    answer = subprocess.run(
        ["bash"] if task == "prompt" else ["bash", "-c", line],
        input=line + os.linesep,
        env=ENVIRONMENT | step,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert answer.stdout.strip() == str(several), answer.stderr
