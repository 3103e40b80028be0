"""The default run in plain NumPy: parss's algorithm as one would first write it.

The convex scheme, solved by preconditioned Polak–Ribière with an exact line search, an FFT
preconditioner and linear extrapolation as first guess, to parss's tolerance from parss's noise.

Cost: minutes on one core; seconds with --n 64.

    python scripts/benchmarks/numpy_baseline.py [--n 64] [--output phi.npy]
"""

import json
import os

import numpy as np
from case import EPSILON, SPACING, T_END, initial_noise, peer_parser

DT, STABILIZER, TOLERANCE = 1e-3, 1 / 16, 1e-9
MOST_ITERATIONS = 1000

Vector = tuple[np.ndarray, np.ndarray]


def gradient(phi: np.ndarray) -> Vector:
    """From cells to vertices, by way of the two diagonals."""
    east = np.roll(phi, -1, 0)
    rising, falling = np.roll(east, -1, 1) - phi, east - np.roll(phi, -1, 1)
    return (rising + falling) * (0.5 / SPACING), (rising - falling) * (0.5 / SPACING)


def divergence(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """From vertices to cells: minus the adjoint of `gradient`."""
    rising, falling = u + v, u - v
    here = rising + np.roll(falling, 1, 1)
    west = np.roll(falling + np.roll(rising, 1, 1), 1, 0)
    return (here - west) * (0.5 / SPACING)


def laplacian(phi: np.ndarray) -> np.ndarray:
    around = np.roll(phi, 1, 0) + np.roll(phi, -1, 0) + np.roll(phi, 1, 1) + np.roll(phi, -1, 1)
    return (around - 4 * phi) * SPACING**-2


def inverse_symbol(cells: int, a: float, c: float) -> np.ndarray:
    """L⁻¹ in Fourier space, for L = a − sΔ + cΔ²."""
    along = (2 / SPACING * np.sin(np.pi * np.arange(cells) / cells)) ** 2
    eigenvalue = along[:, None] + along[: cells // 2 + 1]
    return 1 / (a + DT * eigenvalue + c * eigenvalue**2)


def step_length(r: np.ndarray, d: np.ndarray, slope: Vector, a: float, c: float) -> float:
    """The step's functional is a convex quartic along d, so its derivative has one real root."""
    (u, v), (p, q) = slope, gradient(d)
    steep, mixed, moved, bent = u * u + v * v, u * p + v * q, p * p + q * q, laplacian(d)
    linear = a * np.vdot(d, d) + c * np.vdot(bent, bent)
    linear += DT * (np.vdot(steep, moved) + 2 * np.vdot(mixed, mixed))
    quadratic, cubic = 3 * DT * np.vdot(mixed, moved), DT * np.vdot(moved, moved)
    rate = np.vdot(r, d)
    alpha = rate / linear
    for _ in range(100):  # Newton's method
        excess = ((cubic * alpha + quadratic) * alpha + linear) * alpha - rate
        if abs(excess) <= 1e-12 * abs(rate):
            break
        alpha -= excess / ((3 * cubic * alpha + 2 * quadratic) * alpha + linear)
    return alpha


def solve(
    phi: np.ndarray, f: np.ndarray, a: float, c: float, inverse: np.ndarray
) -> tuple[np.ndarray, int]:
    """The φ with aφ − s∇·(|∇φ|²∇φ) + cΔ²φ = f, from a guess, and the iterations taken."""
    d = last_g = last_product = None
    for iteration in range(MOST_ITERATIONS):
        u, v = gradient(phi)
        steep = u * u + v * v
        r = f - a * phi + DT * divergence(steep * u, steep * v) - c * laplacian(laplacian(phi))
        if np.vdot(r, r) <= TOLERANCE**2 * np.vdot(phi, phi):
            return phi, iteration
        g = np.fft.irfft2(np.fft.rfft2(r) * inverse, r.shape)
        product = np.vdot(r, g)
        d = g if d is None else g + max(0, (product - np.vdot(r, last_g)) / last_product) * d
        last_g, last_product = g, product
        phi = phi + step_length(r, d, (u, v), a, c) * d
    raise RuntimeError(f"no convergence in {MOST_ITERATIONS} iterations")


def grow(initial: np.ndarray, steps: int) -> tuple[np.ndarray, int]:
    """The surface after so many steps, and the iterations of them all."""
    cells, mean = len(initial), initial.mean()
    before, c = initial - mean, DT * EPSILON**2
    f = before - DT * divergence(*gradient(before))
    now, total = solve(before, f, 1.0, c, inverse_symbol(cells, 1.0, c))

    drag = STABILIZER * DT**2
    inverse = inverse_symbol(cells, 1.5, c + drag)
    for _ in range(steps - 1):
        guess = 2 * now - before
        f = 2 * now - 0.5 * before - DT * divergence(*gradient(guess))
        f += drag * laplacian(laplacian(now))
        before, (now, iterations) = now, solve(guess, f, 1.5, c + drag, inverse)
        total += iterations
    return now + mean, total


def main() -> None:
    arguments = peer_parser(__doc__).parse_args()
    steps = arguments.limit or round(T_END / DT)
    phi, iterations = grow(initial_noise(arguments.n, arguments.seed), steps)
    if arguments.output:
        np.save(arguments.output, phi)
    # The system's time goes to the pages of NumPy's temporaries, and varies much between machines.
    report = {"steps": steps, "iterations_per_step": iterations / steps}
    print(json.dumps(report | {"system_seconds": os.times().system}))


if __name__ == "__main__":
    main()
