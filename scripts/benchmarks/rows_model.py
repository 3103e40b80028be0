"""Rows of measure.py: the cost model's constants, and its predictions over real timings."""

import functools
import itertools
import json
from collections.abc import Iterator, Sequence

import numpy as np
from case import SPACING
from lines import Line, in_turns, ratio
from machine import SCRIPTS, Machine
from scipy.optimize import nnls

from parss import Settings, open_run
from parss.grid import split_grid
from parss.settings.declarations import equation_of
from parss.stepping.cost import FITTED_RTOL, FITTED_SIDE, SECONDS, Counts, Work, step_cost

# Between them, these methods and sides tell all the parts of `Work` apart.
METHODS = (
    "--preconditioner=polynomial",
    "--preconditioner=polynomial --tol=1e-12",
    "--preconditioner=multigrid --dt=0.01",
    "--preconditioner=fft",
    "--preset=coarsening --grow-to=10",
    "--kpz=0.1 --tol=1e-4",
    "--scheme=exponential",
    "--noise=1e-6",
    "--noise=1e-6 --model=linear",
)
TIMED_STEPS = {32: 200, 128: 100, 512: 40}  # by the film's side
COUNTED_RUNS = (256, FITTED_RTOL), (512, FITTED_RTOL), (256, 1e-4), (1024, 1e-4)  # side and rtol
COUNTED_TIMES = 1, 3, 10, 30, 100
WARM_UP = 100
STEPS = {64: 1000, 128: 500, 256: 200, 512: 60, 1024: 20}  # by a block's side
# Each host believes that it has the machine to itself, so the ranks choose their own cores.
OVER_TCP = (
    *(str(SCRIPTS.parent / "two_hosts.sh"), "mpirun", "-n", "2"),
    *("sh", "-c", 'exec taskset -c "$OMPI_COMM_WORLD_RANK" "$@"', "sh"),
)

# A halo's exchange between two ranks: two messages each way, empty and then large.
LINK = """
import json, time, numpy as np
from mpi4py import MPI
comm, LARGE = MPI.COMM_WORLD, 32768
def seconds_a_message(size):
    buffers, other = np.zeros((4, size), np.uint8), 1 - comm.rank
    requests = [comm.Recv_init(buffers[tag], other, tag) for tag in (0, 1)]
    requests += [comm.Send_init(buffers[2 + tag], other, tag) for tag in (0, 1)]
    times = []
    for _ in range(2000):
        began = time.perf_counter()
        MPI.Prequest.Startall(requests)
        MPI.Request.Waitall(requests)
        times.append(time.perf_counter() - began)
    return float(np.median(times)) / 2
latency, large = seconds_a_message(8), seconds_a_message(LARGE)
if comm.rank == 0:
    print(json.dumps([latency, LARGE / (large - latency)]))
"""
PREDICTION = """
import json, sys
from parss import Settings
from parss.grid import split_grid
from parss.studies.bench.timing import bench
from parss.stepping.cost import Network
from parss.studies.bench.growth import resized
from parss.studies.scaling.model import predict
side, h, steps, warm_up, *network = json.loads(sys.argv[1])
film = Settings(n=(2 * side, side), length=(2 * side * h, side * h), preconditioner="polynomial")
whole, block = (
    bench(part, steps=steps, warm_up=warm_up) for part in (film, resized(film, (side, side), side))
)
layout = split_grid(film.n, 2, (2, 1))
print(predict(film, layout, whole, block, Network(*network))["seconds_per_step"])
"""


def constants(machine: Machine) -> Iterator[Line]:
    """`SECONDS` and `COUNTS` as parss/stepping/cost.py should have them, and how well they fit."""
    yield from _seconds(machine)
    yield from _counts(machine)


def _seconds(machine: Machine) -> Iterator[Line]:
    shares = []  # of each timed step's work, for each of its seconds
    for method, (side, steps) in itertools.product(METHODS, TIMED_STEPS.items()):
        flags = *method.split(), *machine.grid(side)
        timings = [machine.bench(*flags, steps=steps) for _ in range(machine.turns(3))]
        best = min(timings, key=lambda timing: timing["seconds"])
        settings, steps = Settings(**best["settings"]), best["steps"]
        settings = settings.replace(dt=np.ptp(best["times"]) / steps)
        cost = step_cost(settings, split_grid(settings.n, 1), best["iterations_per_step"])
        shares.append(np.array(cost.work) * steps / best["seconds"])
    work = np.array(shares)
    largest = work.max(axis=0)
    seconds = nnls(work / largest, np.ones(len(work)))[0] / largest
    yield _spread("a step's seconds, by the present constants", work @ SECONDS)
    yield _spread("by the new constants", work @ seconds).noting(
        _as_code("SECONDS", Work(*seconds))
    )


def _counts(machine: Machine) -> Iterator[Line]:
    times = np.array(COUNTED_TIMES[:2] if machine.small else COUNTED_TIMES, float)
    exponent = equation_of(Settings()).energy.work_exponent
    terms, logarithms = [], []  # of the counts, which are linear in the constants' terms
    for side, rtol in COUNTED_RUNS:
        flags = "--preset=coarsening", f"--rtol={rtol}", f"--t-end={times[-1]}"
        command = "-m", "parss", "run", *flags, "--series-every=1", *machine.grid(side)
        series = open_run(machine.warm(*command, output="run")[2]).series
        doublings = np.log2(side * SPACING / FITTED_SIDE)
        accuracy = np.log(FITTED_RTOL / rtol) / (Settings().max_order + 1)
        for time, age in zip(times, np.log(times), strict=True):
            steps, iterations = (
                np.log(np.interp(time, series["time"], series[name]))
                for name in ("step", "total_iterations")
            )
            terms += [[1, 0, age, doublings * age, 0], [0, 1, 0, doublings * age, accuracy]]
            logarithms += [steps - accuracy, iterations - exponent * age]
    fit = np.linalg.lstsq(np.array(terms), np.array(logarithms), rcond=None)[0]
    fixed = machine.bench(*machine.grid(256), steps=900, warm_up=100)["iterations_per_step"]
    counts = Counts(*np.exp(fit[:2]), *fit[2:], fixed)
    ratios = np.exp(np.array(terms) @ fit - logarithms)
    yield _spread("steps and iterations, by the new constants", ratios).noting(
        _as_code("COUNTS", counts)
    )


def _spread(what: str, ratios: np.ndarray) -> Line:
    detail = f"{ratios.min():.2f} to {ratios.max():.2f} in {ratios.size} cases"
    return Line(f"{what}: predicted over measured", float(np.median(ratios)), detail)


def _as_code(name: str, numbers: Work | Counts) -> str:
    return f"{name} = {type(numbers).__name__}({', '.join(f'{one:.3g}' for one in numbers)})"


def over_shared_memory(machine: Machine) -> Iterator[Line]:
    yield from _model_against_runs(machine, "shared memory", ())


def over_tcp(machine: Machine) -> Iterator[Line]:
    yield from _model_against_runs(machine, "TCP", OVER_TCP)


def _model_against_runs(machine: Machine, link: str, launcher: Sequence[str]) -> Iterator[Line]:
    latency, bandwidth = json.loads(machine.launch("-c", LINK, ranks=2, launcher=launcher)[1])
    yield Line(f"{link}: µs a message", 1e6 * latency, f"{bandwidth / 1e9:.2f} GB/s")
    for block, steps in STEPS.items():
        steps, warm_up = (10, 10) if machine.small else (steps, WARM_UP)
        case = json.dumps([machine.side(block), SPACING, steps, warm_up, latency, bandwidth])
        flags = *machine.grid(2 * block, block), "--ranks=2x1", "--preconditioner=polynomial"
        real = functools.partial(
            machine.bench, *flags, steps=steps, warm_up=warm_up, ranks=2, launcher=launcher
        )
        model = functools.partial(machine.launch, "-c", PREDICTION, case)
        predictions, timings = in_turns(machine.turns(3), model, real)
        predicted = [1e6 * float(line) for _, line in predictions]
        measured = [1e6 * timing["seconds"] / steps for timing in timings]
        what = f"{link}, blocks of {machine.side(block)}²: predicted step over measured"
        yield ratio(what, predicted, measured, "µs")
