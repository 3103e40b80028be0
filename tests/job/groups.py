"""A script for several ranks, which checks itself: `mpirun -n 3 python groups.py`."""

import copy
import errno
import gc
import itertools
import logging
import pickle
import signal
import sys
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from mpi4py import MPI

import parss
from parss.parallel.messages import free_discarded

WORLD = MPI.COMM_WORLD
FILM = {"n": (12, 10), "length": (0.3, 0.25), "t_end": 0.003, "snapshots": "none"}


def differing_settings():
    """Only the last rank differs, and all must know."""
    odd = WORLD.rank == WORLD.size - 1
    WORLD.Barrier()
    before = set(Path().iterdir())
    heights = np.zeros((12, 10))
    heights[-1, -1] = odd
    cases = {
        "epsilon is 0.03 on rank 0 and 0.06 on rank 2": {"epsilon": 0.06 if odd else 0.03},
        "seed is 0 on rank 0 and 1 on rank 2": {"seed": int(odd)},
        "output is None on rank 0": {"output": "elsewhere" if odd else None},
        "initial is <array": {"initial": heights},
        "initial is <function": {"initial": lambda x, y: odd * np.sin(x + y)},
    }
    for cause, changes in cases.items():
        with pytest.raises(parss.InputError, match=f"{cause}.*comm="):
            parss.run(**FILM | changes)
        with pytest.raises(parss.InputError, match=cause):
            parss.Simulation(parss.Settings(**FILM | changes))
    with pytest.raises(parss.InputError, match="dt must be"):
        parss.run(**FILM, dt=-1 if odd else 0.001)
    assert set(Path().iterdir()) == before
    WORLD.Barrier()

    # The same values, however spelt; observers on one rank; a function that cannot be pickled.
    spelt = {"n": "12x10"} if odd else {}
    shared = parss.run(
        **FILM | spelt,
        initial=lambda x, y: 0.01 * np.sin(2 * np.pi * x / 0.3) + 0 * y,
        observers=[lambda film: film.steps == 2] * odd,
        output="shared",
    )
    assert not shared.finished
    assert max(shared.path.glob("checkpoints/*.h5")).name == "step_000000000002.h5"
    assert parss.run(output="shared", resume=True).finished


def two_groups():
    group = WORLD.Split(WORLD.rank // 2)
    epsilon = 0.03 if group.size == 2 else 0.06
    run = parss.run(**FILM, epsilon=epsilon, output=f"epsilon-{epsilon}", comm=group)
    with parss.Simulation(parss.Settings(**FILM, epsilon=epsilon), comm=MPI.COMM_SELF) as alone:
        alone.advance()
        np.testing.assert_allclose(run.snapshots[-1].read(), alone.field(), atol=1e-9)
    assert len(set(WORLD.allgather(run.series["energy"][-1]))) == 2
    group.Free()


def failures_in_a_group():
    def observer(film):
        if film.steps == 2 and WORLD.rank == 1:
            raise ZeroDivisionError("in the observer")

    def talkative(film):
        observer(film)
        film.diagnostics()

    def surface(x, y):
        if x.max() > 0.28 and y.max() > 0.23:
            raise ZeroDivisionError("in the corner")
        return 0 * x * y

    kind = ZeroDivisionError if WORLD.rank == 1 else parss.RunError
    for failing in (observer, talkative):
        with pytest.raises(kind, match="in the observer"):
            parss.run(**FILM, observers=[failing], output=failing.__name__, comm=WORLD)
        with pytest.raises(kind, match="in the observer"):
            parss.Simulation(parss.Settings(**FILM), comm=WORLD).advance(observers=[failing])
    with pytest.raises((ZeroDivisionError, parss.ParssError), match="in the corner"):
        parss.run(**FILM, initial=surface, output="corner", comm=WORLD)
    with pytest.raises(parss.RunError, match="step 1"):
        parss.run(**FILM, amplitude=1e200, output="steep", comm=WORLD)
    with pytest.raises(parss.InputError, match="COMM_NULL"):
        parss.run(comm=MPI.COMM_NULL)
    assert parss.run(output="talkative", resume=True, comm=WORLD).finished


def users_code_on_one_rank(comm):
    """Whatever one rank's observer does, all ranks leave `advance` at the same step."""

    def on_second_rank(action):
        film = parss.Simulation(parss.Settings(**FILM | {"t_end": 0.1}), comm=comm)
        return film, [lambda _: film.steps == 5 and action(film)] * (WORLD.rank == 1)

    film, observers = on_second_rank(lambda film: film.diagnostics().roughness > 0)
    film.advance(observers=observers)
    assert film.steps == 5

    twin = copy.deepcopy(film)
    for each in (film, twin):
        each.advance(0.008)
    np.testing.assert_array_equal(twin.field(), film.field())
    with pytest.raises(TypeError, match="several ranks cannot be pickled"):
        pickle.dumps(film)

    film, observers = on_second_rank(lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError if WORLD.rank == 1 else parss.RunError, match="by zero"):
        film.advance(observers=observers)
    assert film.steps == film.diagnostics().step == 5

    signal.signal(signal.SIGINT, signal.default_int_handler)
    film, observers = on_second_rank(lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        film.advance(observers=observers)
    assert set(WORLD.allgather(film.steps)) == {film.diagnostics().step} < set(range(5, 100))


def a_signal_to_one_rank_among_the_snapshots_of_one_step():
    def signal_second_rank(film):
        if WORLD.rank == 1 and film.time == times[2]:
            signal.raise_signal(signal.SIGUSR1)
        return film.steps

    times = [0.002 + n * 1e-10 for n in range(8)]
    film = FILM | {"adaptive": True, "rtol": 1e-3, "snapshots": times, "output": "signalled"}
    for count in (4, 10):
        run = parss.run(**film, own_measures={"steps": signal_second_rank}, resume=True, comm=WORLD)
        assert len(run.snapshots) == count
    assert len(set(run.measures["steps"][1:-1])) == 1


def a_write_fails_on_one_rank():
    """In the first of a checkpoint's arrays, so that further collective calls were to come."""

    def write_and_fail(dataset, *arguments, write=h5py.Dataset.write_direct, **options):
        write(dataset, *arguments, **options)
        if WORLD.rank == 1 and dataset.name != "/phi":
            raise OSError(errno.EIO, "lost")

    with (
        mock.patch.object(h5py.Dataset, "write_direct", write_and_fail),
        pytest.raises(parss.RunError, match=r"cannot write .*step_.*: Input/output error"),
    ):
        parss.run(**FILM, output="unwritten", comm=WORLD)
    assert parss.run(output="unwritten", resume=True, comm=WORLD).finished


def communicators_come_back():
    """MPI hands out the lowest free numbers, so they show what has not been given back."""

    def free_numbers():
        gc.collect()
        free_discarded()  # A halo's requests hold its communicator.
        copies = [WORLD.Dup() for _ in range(20)]
        numbers = [each.py2f() for each in copies]
        for each in copies:
            each.Free()
        return numbers

    before, settings = free_numbers(), FILM | {"preconditioner": "fft", "ranks": (1, 3)}
    ring = WORLD.Create_cart([WORLD.size], periods=[True])
    assert parss.run(**settings, output="ring", comm=ring).finished
    with pytest.raises(parss.RunError):
        parss.run(**settings, amplitude=1e200, output="broken-ring", comm=ring)
    with parss.Simulation(parss.Settings(**settings), comm=ring) as film:
        film.step()
    del film
    ring.Free()
    assert free_numbers() == before


def tiny_grids():
    """Every grid runs, and agrees with one rank, or is refused in words."""
    pair, ran = WORLD.Split(WORLD.rank // 2), 0
    for comm, nx, ny, along_x in itertools.product((pair, WORLD), (2, 3, 7), (2, 3, 4, 5), (1, 0)):
        grid = (comm.size, 1) if along_x else (1, comm.size)
        for kind in ("fft", "auto"):
            film = parss.Settings(n=(nx, ny), length=(nx / 40, ny / 40), preconditioner=kind)
            try:
                split = parss.Simulation(film.replace(ranks=grid), comm=comm)
            except parss.InputError as error:
                assert "ranks" in str(error)  # noqa: PT017
                continue
            with split, parss.Simulation(film, comm=MPI.COMM_SELF) as alone:
                split.step()
                alone.step()
                np.testing.assert_allclose(split.field(), alone.field()[split.block], atol=1e-8)
                ran += (nx, ny, kind) == (7, 2, "fft")
    assert ran == 2


if __name__ == "__main__":
    hook, level = sys.excepthook, logging.getLogger("parss").level
    two_groups()
    failures_in_a_group()
    users_code_on_one_rank(WORLD)
    a_signal_to_one_rank_among_the_snapshots_of_one_step()
    a_write_fails_on_one_rank()
    communicators_come_back()
    tiny_grids()
    assert sys.excepthook is hook  # Only a run on all launched ranks guards them.
    differing_settings()
    users_code_on_one_rank(None)
    assert logging.getLogger("parss").level == level
