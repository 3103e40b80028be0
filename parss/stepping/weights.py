"""Polynomial weights on past states, in plain floats. Node 0 is the newest state."""

import functools
import itertools
import math
from collections.abc import Sequence

Weights = tuple[float, ...]


def node_times(steps: Sequence[float], count: int) -> list[float]:
    """The times of the newest `count` states, counted from the newest."""
    return [0.0, *(-elapsed for elapsed in itertools.accumulate(steps[: count - 1]))]


@functools.lru_cache(maxsize=64)
def lagrange(steps: Weights, degree: int, time: float) -> Weights:
    """The weights that evaluate, at `time`, the polynomial through `degree` + 1 states."""
    nodes = node_times(steps, degree + 1)
    return tuple(
        math.prod((time - other) / (node - other) for other in nodes if other != node)
        for node in nodes
    )


def miss(steps: Weights, degree: int) -> Weights:
    """The newest state, less its extrapolation of this degree from the states before it."""
    return 1.0, *(-weight for weight in lagrange(steps[1:], degree, steps[0]))


@functools.lru_cache(maxsize=64)
def in_bends(steps: Weights, weights: Weights) -> Weights:
    """The weights of φ₀ − φ₁ and of each bend that, with φ₀ times Σ weights, give the same sum.

    Bend j is δ_j − (s_j / s_{j+1}) δ_{j+1}, where δ_j = φ_j − φ_{j+1} took the step s_j.
    """
    changes = [-math.fsum(weights[j + 1 :]) for j in range(len(weights) - 1)] or [0.0]
    bends = []
    for j in reversed(range(len(changes) - 1)):
        carried = changes[j + 1] * steps[j + 1] / steps[j]
        changes[j] += carried
        bends.append(-carried)
    return changes[0], *reversed(bends)
