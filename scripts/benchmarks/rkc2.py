"""A tuned peer: the Runge–Kutta–Chebyshev method RKC2 of Sommeijer, Shampine and Verwer (1998).

It is explicit, and needs no FFT. Each stage is one pass of rkc2.c, which gcc vectorises for this
processor. A step is a share of the time so far, up to a longest one, and takes the fewest stages
that are stable. It prints the seconds of the stepping alone.

Cost: seconds on one core.

    python scripts/benchmarks/rkc2.py --share 0.15 --longest 0.06 [--n 64]
"""

import ctypes
import functools
import json
import math
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from case import EPSILON, SPACING, T_END, initial_noise, peer_parser

PAD = 16  # as in rkc2.c
DAMPING = 2 / 13
EARLIEST = 1.2e-5  # before this time, the steps are those of this time
MOST_STAGES = 400
SLOPE_SCALE, BENDING = ctypes.c_float(0.5 / SPACING**2), ctypes.c_float(EPSILON**2 / SPACING**4)


def compiled(cells: int) -> ctypes.CDLL:
    flags = "-O3", "-march=native", "-ffast-math", "-funroll-loops", "-shared", "-fPIC"
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_suffix(".c"), Path(folder) / "rkc2.so"
        subprocess.run(["gcc", *flags, f"-DN={cells}", source, "-o", target], check=True)
        library = ctypes.CDLL(str(target))
    library.steepest.restype = ctypes.c_float
    return library


@functools.cache
def stage_weights(stages: int) -> tuple[np.ndarray, float]:
    """A row for each stage, for a step of 1; and the step times the stiffness that is stable."""
    w0 = 1 + DAMPING / stages**2
    t, dt, ddt = [1.0, w0], [0.0, 1.0], [0.0, 0.0]  # Chebyshev's polynomials at w0, and derivatives
    for _ in range(2, stages + 1):
        ddt.append(4 * dt[-1] + 2 * w0 * ddt[-1] - ddt[-2])
        dt.append(2 * t[-1] + 2 * w0 * dt[-1] - dt[-2])
        t.append(2 * w0 * t[-1] - t[-2])
    w1 = dt[-1] / ddt[-1]
    b = [ddt[max(j, 2)] / dt[max(j, 2)] ** 2 for j in range(stages + 1)]
    rows = [(1.0, 0.0, 0.0, b[1] * w1, 0.0)]
    for j in range(2, stages + 1):
        mu, nu, of_rate = 2 * b[j] * w0 / b[j - 1], -b[j] / b[j - 2], 2 * b[j] * w1 / b[j - 1]
        rows.append((1 - mu - nu, mu, nu, of_rate, -(1 - b[j - 1] * t[j - 1]) * of_rate))
    return np.array(rows), (1 + w0) / w1


def stiffness(square_slope: float) -> float:
    """The slope term does not see the checkerboard, so the stiffest ripple is that or a stripe."""
    stripe = 4 / SPACING**2
    bending = (EPSILON * stripe) ** 2
    return max(4 * bending, bending + (3 * square_slope - 1) * stripe)


def aligned_fields(count: int, cells: int) -> list[np.ndarray]:
    size = cells * (cells + 2 * PAD)
    memory = np.ones(count * (size + 17 * PAD) + PAD, np.float32)
    first = -memory.ctypes.data % 64 // 4
    starts = (first + k * (size + 17 * PAD) for k in range(count))  # in different cache sets
    return [memory[start : start + size].reshape(cells, -1) for start in starts]


def main() -> None:
    parser = peer_parser(__doc__)
    parser.add_argument("--share", type=float, required=True, help="a step over the time so far")
    parser.add_argument("--longest", type=float, required=True)
    arguments = parser.parse_args()
    library = compiled(arguments.n)
    phi, rate, *work = aligned_fields(4, arguments.n)
    phi[...] = np.pad(initial_noise(arguments.n, arguments.seed), ((0, 0), (PAD, PAD)), "wrap")
    limits = [stage_weights(stages)[1] for stages in range(2, MOST_STAGES)]

    began, now, total = time.perf_counter(), 0.0, 0
    while now < T_END:
        step = min(arguments.share * max(now, EARLIEST), arguments.longest, T_END - now)
        steepest = library.steepest(ctypes.c_void_p(phi.ctypes.data), SLOPE_SCALE)
        if not math.isfinite(steepest):
            break
        stages = 2 + int(np.searchsorted(limits[:-1], step * stiffness(steepest)))
        weights = (stage_weights(stages)[0] * [1, 1, 1, step, step]).astype(np.float32)
        arrays = (ctypes.c_void_p(array.ctypes.data) for array in (phi, rate, *work, weights))
        library.step(stages, *arrays, SLOPE_SCALE, BENDING)
        phi, work[(stages - 1) % 2] = work[(stages - 1) % 2], phi
        now, total = now + step, total + stages
    print(json.dumps({"seconds": time.perf_counter() - began, "stages": total}))
    if arguments.output:
        np.save(arguments.output, phi[:, PAD:-PAD])


if __name__ == "__main__":
    main()
