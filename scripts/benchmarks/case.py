"""The default case, as the peers see it. Needs only NumPy, so that it runs in any environment."""

import argparse
import json
import time
from collections.abc import Callable, Sequence

import numpy as np

CELLS, SPACING, EPSILON, AMPLITUDE, T_END = 512, 0.025, 0.03, 0.05, 1.0
FIRST_STEP = 1e-6  # of a graded start
STEPS_A_SIZE = 2  # a graded start doubles the step after this many

Stages = list[tuple[float, int]]  # so many steps of this size


def initial_noise(cells: int, seed: int) -> np.ndarray:
    """The surface that parss starts from."""
    streams = (np.random.Philox(key=seed, counter=[0, 0, row, 0]) for row in range(cells))
    bits = np.array([stream.random_raw(cells) for stream in streams])
    return AMPLITUDE * ((bits >> np.uint64(11)) * 2.0**-52 - 1)


def relative_error(phi: np.ndarray, reference: np.ndarray) -> float:
    """The RMS difference over the reference's roughness; infinite if the run blew up."""
    with np.errstate(all="ignore"):
        error = np.sqrt(np.mean((phi - reference) ** 2)) / reference.std()
    return float(error) if np.isfinite(error) else np.inf


def graded_steps(dt: float) -> Stages:
    """Steps to T_END that grow to about dt: the noise is far steeper than the film it becomes."""
    sizes = FIRST_STEP * 2.0 ** np.arange(np.ceil(np.log2(dt / FIRST_STEP)))
    remaining = T_END - STEPS_A_SIZE * sizes.sum()
    count = max(1, round(remaining / dt))
    return [*((float(size), STEPS_A_SIZE) for size in sizes), (float(remaining / count), count)]


def peer_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--n", type=int, default=CELLS, help=f"cells a side, at h = {SPACING}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", help="a .npy file for the last surface")
    parser.add_argument("--limit", type=int, help="stop after this many steps of the full size")
    return parser


def march(
    stages: Sequence[tuple[float, int]], step: Callable[[float], None], limit: int | None
) -> None:
    """Take the steps, and print as JSON what those beyond `limit` would have cost."""
    *start, (dt, count) = stages
    for size, repeats in start:
        for _ in range(repeats):
            step(size)
    taken = min(limit or count, count)
    step(dt)  # This one may pay for new matrices or weights, so it sets no pace.
    began = time.perf_counter()
    for _ in range(taken - 1):
        step(dt)
    pace = (time.perf_counter() - began) / max(taken - 1, 1)
    print(json.dumps({"share": taken / count, "seconds_left": pace * (count - taken)}))
