"""Rows of measure.py: the scaling model's prediction for two ranks, over what they really take."""

import functools
import json
from collections.abc import Iterator, Sequence

from case import SPACING
from lines import Line, in_turns, ratio
from machine import SCRIPTS, Machine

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
from parss.studies.scaling.model import Network, block_cost, predict
side, h, steps, warm_up, *network = json.loads(sys.argv[1])
film = Settings(n=(2 * side, side), length=(2 * side * h, side * h), preconditioner="polynomial")
timer = lambda film: bench(film, steps=steps, warm_up=warm_up)
layout = split_grid(film.n, 2, (2, 1))
cost = block_cost(film, (side, side), timer)
print(predict(film, layout, timer(film), cost, Network(*network))["seconds_per_step"])
"""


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
