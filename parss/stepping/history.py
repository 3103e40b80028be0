"""The recent states: three in float64, and older ones as float32 second differences ("bends").

A bend is so small beside φ that float32 loses nothing that a first guess or a step could use,
and reading it costs half as much. The newest bend is made while the next step starts, from the
oldest float64 level, which that step then overwrites: so between steps it is still `pending`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parss.kernels.measures import combination_sizes, combine
from parss.kernels.padding import interior, padded_zeros
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Domain, Field
from parss.solver.descent import power_of_two
from parss.stepping.weights import Weights, in_bends, lagrange

BENDS = 6
_NOTHING = np.empty(0)


@dataclass(frozen=True)
class Ledger:
    """What the arrays stand for. Everything is listed newest first."""

    steps: Weights = ()
    means: Weights = (0.0, 0.0, 0.0)  # of the levels as stored: the true field's mean is `offset`
    scales: Weights = (1.0,) * BENDS  # each bend is stored times this, to stay in float32's range
    roughness: float = 0.0
    offset: float = 0.0


class History:
    def __init__(self, domain: Domain) -> None:
        self.domain, self.ledger = domain, Ledger()
        self.levels = [Field(domain, GHOSTS) for _ in range(3)]
        shape = (BENDS, *domain.block_shape)
        padded = padded_zeros(shape, GHOSTS, np.float32)
        self.bends = interior(padded, shape, GHOSTS)
        self._bend_fields = [Field(domain, GHOSTS, padded=layer) for layer in padded]
        self.slots = np.arange(BENDS)
        self.pending = True
        self._undo = self.ledger

    def start(self) -> None:
        """Take the mean out of the initial surface, which has been put in the newest level."""
        world, cells, count = self.domain.world, self.levels[0].cells, self.domain.grid.cells
        highest, minus_lowest = world.max(np.array([cells.max(), -cells.min()]))
        flat = highest == -minus_lowest
        offset = highest if flat else world.sum(np.array([cells.sum()]))[0] / count
        cells -= offset
        with np.errstate(over="ignore"):
            sums = np.array([cells.sum(), np.einsum("ij,ij->", cells, cells)])
        mean, square = (total / count for total in world.sum(sums))
        roughness = max(square - mean * mean, 0) ** 0.5
        self.ledger = Ledger(means=(mean, 0.0, 0.0), roughness=roughness, offset=offset + mean)
        self.levels[0].exchange(GHOSTS)

    def take_fold(self) -> np.ndarray:
        """The weights with which `start_step` must make the pending bend, if there is one."""
        pending, self.pending = self.pending, False
        steps, means = self.ledger.steps, self.ledger.means
        if not pending or len(steps) < 2:
            return _NOTHING
        ratio, scale = steps[0] / steps[1], self.ledger.scales[0]
        mean = means[0] - means[1] - ratio * (means[1] - means[2])
        return np.array([-scale * mean, scale, -scale * ratio])

    def step_weights(self, weights: Weights, bends: int) -> np.ndarray:
        """Weights that sum to 1, as `start_step` takes them: padded to this many bends."""
        change, *bent = in_bends(self.ledger.steps, weights)
        means = self.ledger.means
        scaled = [weight / scale for weight, scale in zip(bent, self.ledger.scales, strict=False)]
        constant = -means[0] - change * (means[0] - means[1])
        return np.array([constant, change, *scaled, *[0.0] * (bends - len(bent))])

    def accept(self, step: float, mean: float, roughness: float) -> None:
        """Make the oldest level, which now holds a new state, the newest."""
        old = self._undo = self.ledger
        size = max(roughness, old.roughness)
        self.ledger = Ledger(
            steps=(step, *old.steps[:BENDS]),
            means=(mean, *old.means[:2]),
            scales=(power_of_two(1 / size) if size else 1.0, *old.scales[:-1]),
            roughness=roughness,
            offset=old.offset,
        )
        self._rotate(-1)
        self.pending = True
        # The solver kept these ghosts up to date, but extrapolation would magnify any slip.
        self.levels[0].exchange(GHOSTS)

    def undo(self) -> None:
        """Take back the last `accept`. Only another attempt may follow."""
        self.ledger, self.pending = self._undo, False
        self._rotate(1)

    def _rotate(self, by: int) -> None:
        self.levels = self.levels[by:] + self.levels[:by]
        self.slots = (self.slots + by) % BENDS

    def interpolate(self, before_newest: float, degree: int, result: Field) -> None:
        """The state, less its mean, at a time within the last step."""
        weights = lagrange(self.ledger.steps, degree, -before_newest) if before_newest else (1.0,)
        table = self._table([weights], 1.0)
        combine(*self._operands(table), table[0], result.cells)

    def sizes(self, combinations: Sequence[Weights], unit: float) -> list[tuple[float, float]]:
        """The RMS and the peak of each combination, whose weights sum to 0. Collective."""
        table = self._table(combinations, 0.0) / unit
        squares, peaks = np.zeros(len(table)), np.zeros(len(table))
        combination_sizes(*self._operands(table), table, squares, peaks)
        world, cells = self.domain.world, self.domain.grid.cells
        world.meter.lap("stencils")
        pairs = zip(world.sum(squares), world.max(peaks), strict=True)
        return [((square / cells) ** 0.5, peak**0.5) for square, peak in pairs]

    def _table(self, combinations: Sequence[Weights], total: float) -> np.ndarray:
        """Weights on the three levels and the bends behind them, for use between steps."""
        steps, means, scales = self.ledger.steps, self.ledger.means, self.ledger.scales
        table = np.zeros((len(combinations), max(4, *(len(row) + 1 for row in combinations))))
        for row, weights in zip(table, combinations, strict=True):
            change, *bent = in_bends(steps, weights)
            newer, older = (
                (change + bent[0], -bent[0] * steps[0] / steps[1]) if bent else (change, 0)
            )
            mean = total * means[0] + newer * (means[0] - means[1]) + older * (means[1] - means[2])
            row[:4] = -mean, total, newer, older
            row[4 : 3 + len(bent)] = np.divide(bent[1:], scales[1 : len(bent)])
        return table

    def _operands(self, table: np.ndarray) -> tuple[np.ndarray, ...]:
        levels = (level.cells for level in self.levels)
        return *levels, self.bends, self.slots[1 : table.shape[1] - 3]

    def fields(self) -> dict[str, Field]:
        """The arrays that a checkpoint must hold."""
        known = len(self.ledger.steps)
        levels = {f"level_{k}": level for k, level in enumerate(self.levels[: known + 1])}
        bends = {f"bend_{k}": self._bend_fields[self.slots[k]] for k in range(1, known - 1)}
        return levels | bends

    def restore(self, ledger: dict[str, Any]) -> None:
        """Take a checkpoint's ledger. Its arrays then go into `fields()`."""
        lists: dict[str, Any] = {name: tuple(ledger[name]) for name in ("steps", "means", "scales")}
        self.ledger = Ledger(**ledger | lists)
