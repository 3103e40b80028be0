"""Programs that the tests start under mpirun: `python on_ranks.py NAME [ARGUMENTS]`."""

import io
import itertools
import json
import os
import resource
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
from small_runs import FILM, PRECONDITIONERS, STEPPING, resume, run, stop_at

import parss
from parss.cli import main
from parss.parallel import failure
from parss.parallel.world import launched_world
from parss.storage import blocks


def unbroken_and_broken():
    for stepping, kind in itertools.product(STEPPING, PRECONDITIONERS):
        settings = STEPPING[stepping] | {"preconditioner": kind, "series_every": 1}
        settings |= {"snapshots": "0.01", "t_end": 0.02, "measures": "none"}
        run(f"{stepping}-{kind}-unbroken", **settings)
        folder = f"{stepping}-{kind}-broken"
        assert not run(folder, stop_at(2), **settings).finished
        assert not resume(folder, stop_at(17)).finished
        assert resume(folder).finished


def go_on(step):
    for stepping in STEPPING:
        resume(stepping, stop_at(int(step)))


def both_writers():
    """The same relative path for both, since the files hold it."""
    blocks.PIECE_BYTES = 256  # so that every block goes in several pieces
    for name in ("collective", "block-by-block"):
        launched_world().on_first(Path(name).mkdir)
        os.chdir(name)
        assert (
            main(
                ["run", "--n=23x19", "--ranks=2x2", "--length=0.6", "--t-end=0.01", "--output=film"]
            )
            == 0
        )
        os.chdir("..")
        blocks.writes_collectively = lambda _: False


def each_command(commands):
    """Print a line for each command, of every rank's status, output and errors."""
    for command in json.loads(commands):
        with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as errors:
            status = main(command)
        of_each_rank = launched_world().gather([status, printed.getvalue(), errors.getvalue()])
        launched_world().on_first(lambda: print(json.dumps(of_each_rank), flush=True))  # noqa: B023
    sys.exit(status)


def abort_soon():
    """For a failure that the other rank will never join."""
    failure.FAILURE_WAIT, failure.reporting_delay = 0.2, lambda _: 0


def one_rank_fails(how):
    def observer(simulation):
        if simulation.steps == 3 and launched_world().rank == 1:
            if how == "exit":
                abort_soon()
                sys.exit(0)
            raise ZeroDivisionError("only on the second rank")

    run("film", observer)


def one_rank_fails_while_stepping():
    simulation = parss.Simulation(parss.Settings(**FILM))
    if launched_world().rank == 0:
        abort_soon()
        raise ZeroDivisionError("only on the first rank")
    simulation.advance()


def one_cell_turns_nan():
    def spoil(simulation):
        if simulation.steps == 3 and launched_world().rank == 1:
            simulation._film.integrator.history.levels[0].cells[5, 5] = np.nan

    run("film", spoil)


def bad_setting():
    run("film", dt=-1)


def with_file_limit(size, *arguments):
    """The command line, with the limit set only once MPI has made its own, larger, files."""
    launched_world().node.barrier()
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), int(size)))
    sys.exit(main(arguments))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
