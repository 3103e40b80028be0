"""The cost model's messages, bytes and reductions, against those that real runs count."""

import json
import math

import pytest

from parss import Settings
from parss.grid import split_grid
from parss.planning import plan_layout
from parss.stepping.cost import Network, step_cost
from parss.stepping.exponential import CHECK_EVERY

BENCH_EACH = """
import json, sys
from parss import Settings
from parss.parallel.world import launched_world
from parss.studies.bench.timing import bench
for case, steps in json.loads(sys.argv[1]):
    result = bench(Settings(**case), steps=steps, warm_up=4)
    if launched_world().rank == 0:
        print(result.to_json())
"""
# Uneven blocks, blocks narrower than the halo, and a halo deeper than the padding's first step.
IMPLICIT = [
    {"n": "37x22", "preconditioner": "fft"},
    {"n": "13x22", "preconditioner": "polynomial"},
    {"n": "40x33", "preconditioner": "polynomial", "dt": 0.004},
    {"n": "48x40", "preconditioner": "multigrid", "dt": 0.003},
]
# `newton` is counted as one linearisation a step, which holds once the film is smooth.
SOLVERS = {"solver": "pncg"}, {"solver": "newton", "amplitude": 1e-9}
# Its linearisations vary from step to step, so its counts are only near.
BY_BICGSTAB = IMPLICIT[1] | {"amplitude": 1e-9, "tol": 1e-3, "kpz": 0.1}
EXPONENTIAL = [{"n": "37x22", "noise": 1e-6, "kpz": 0.1}, {"n": "37x22", "scheme": "exponential"}]
ON_ANY_SPLIT = [
    *({"n": n, "noise": 1e-6} for n in ("90x1", "1x90")),
    {"n": "37x22", "model": "linear", "tension": 1, "epsilon": 0, "noise": 1e-6},
]


@pytest.mark.slow
def test_counted_traffic_is_that_of_real_runs(launch):
    films = [(film | solver | {"tol": 1e-4}, 4) for film in IMPLICIT for solver in SOLVERS]
    films += [(BY_BICGSTAB, 4)]
    films += [(film, CHECK_EVERY) for film in EXPONENTIAL]
    cases = [(film | {"ranks": grid}, steps) for film, steps in films for grid in ("4x1", "2x2")]
    cases += [(film, CHECK_EVERY) for film in ON_ANY_SPLIT]
    cases = [(film | {"spacing": 0.025}, steps) for film, steps in cases]
    lines = launch(json.dumps(cases), ranks=4, program=("-c", BENCH_EACH)).stdout.splitlines()
    wrong = []
    for (case, steps), real in zip(cases, map(json.loads, lines), strict=True):
        settings = Settings(**case)
        step = step_cost(settings, plan_layout(settings, 4)[1], real["iterations_per_step"])
        counted = [steps * one for one in (step.messages.sum(), step.bytes.sum(), step.reductions)]
        measured = [real["messages"], real["bytes_sent"], real["reductions"]]
        assert real["iterations"] > 0 or settings.scheme == "exponential"
        if counted != pytest.approx(
            measured, rel=0.1 if BY_BICGSTAB.items() < case.items() else 1e-12
        ):
            wrong.append((case, counted, measured))
    assert not wrong, "\n".join(map(str, wrong))


def test_latency_is_paid_for_neighbours_or_for_everyone():
    for name, messages in (("polynomial", 4 + 3 * 4), ("fft", 4 + 3 * (4 + 2 * 63 + 2 * 7))):
        layout = split_grid((512, 512), 64, (8, 8), fft=name == "fft")
        step = step_cost(Settings(preconditioner=name), layout, iterations=3)
        assert step.waits(Network(1, math.inf)).max() == messages + step.reductions * 6


def test_far_too_many_ranks_are_warned_of_and_the_usual_ones_are_not(caplog):
    for settings, ranks in ((Settings(), 16), (Settings(n=8), 4), (Settings(n=16384), 16384)):
        plan_layout(settings, ranks)
    assert not caplog.text
    plan_layout(Settings(), 4096)
    assert "4096 ranks leave each only 8x8 cells" in caplog.text
    plan_layout(Settings(n="4096x1", spacing=0.025, noise=1e-6), 512)
    assert "512 ranks leave each only 8x1 cells" in caplog.text
