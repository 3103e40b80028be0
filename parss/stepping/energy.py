"""The energy and the other sums that describe a state."""

from typing import NamedTuple

import numpy as np

from parss.kernels.measures import change_sums, energy_sums
from parss.parallel.field import Field
from parss.stepping.history import History


class Measures(NamedTuple):
    mean: float
    roughness: float
    mean_square_slope: float
    excess_energy: float  # over a flat film's |Ω|/4, which would drown a nearly flat one's changes
    energy_round_off: float


def measure(phi: Field, epsilon: float) -> Measures:
    """Collective."""
    grid, world = phi.domain.grid, phi.domain.world
    sums = np.zeros(5)
    energy_sums(phi.cells, grid.aspect, grid.skew, sums)
    sums[2:] *= grid.slope_unit, grid.slope_unit**2, grid.laplacian_unit**2
    world.meter.lap("stencils")
    mean, square, slope, quartic, curvature = (total / grid.cells for total in world.sum(sums))
    convex, concave = quartic / 4 + epsilon**2 / 2 * curvature, slope / 2
    return Measures(
        mean=mean,
        roughness=max(square - mean * mean, 0) ** 0.5,
        mean_square_slope=slope,
        excess_energy=grid.area * (convex - concave),
        energy_round_off=1e-14 * grid.area * (convex + concave),
    )


def inertia(history: History) -> float:
    """What the `convex` scheme's modified energy adds: ‖δ‖²/4s + ‖∇_hδ‖²/2. Collective."""
    ledger, grid = history.ledger, history.domain.grid
    if not ledger.steps:
        return 0.0
    sums = np.zeros(2)
    now, before = history.levels[0].cells, history.levels[1].cells
    change_sums(now, before, ledger.means[0] - ledger.means[1], *grid.inverse_squares, sums)
    squares, slopes = history.domain.world.sum(sums)
    return grid.area / grid.cells * (squares / (4 * ledger.steps[0]) + slopes / 2)
