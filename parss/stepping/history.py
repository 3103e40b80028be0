"""The recent states: three in float64, and older ones as float32 second differences.

A second difference is so small beside φ that float32 loses nothing that a first guess or a step
could use, and reading it costs half as much. The newest is made while the next step starts, from
the oldest float64 state, which that step then overwrites: so between steps it is still pending.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parss.compiler.arguments import LIST_LENGTH
from parss.compiler.calls import in_turn
from parss.kernels.history import SECOND_DIFFERENCES as KEPT
from parss.kernels.history import (
    Entry,
    Timeline,
    as_differences,
    combine,
    enter,
    lagrange,
    newest_difference,
)
from parss.kernels.padding import interior, padded_zeros
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Domain, Field
from parss.solver.convergence import scale_for


class History:
    def __init__(self, domain: Domain, *, mean_moves: bool) -> None:
        self.domain, self.timeline = domain, Timeline()
        self.timeline.scales[:KEPT], self.timeline.slots[:KEPT] = [1.0] * KEPT, range(KEPT)
        self.levels = [Field(domain, GHOSTS) for _ in range(3)]  # newest first, less their mean
        shape = (KEPT, *domain.block_shape)
        padded = padded_zeros(shape, GHOSTS, np.float32)
        self.differences = interior(padded, shape, GHOSTS)
        self._difference_fields = [Field(domain, GHOSTS, padded=layer) for layer in padded]
        self.newest_pending = True
        self.roughness = 0.0
        self.mean = 0.0  # of the true field at the start
        self.deposits = [0.0] if mean_moves else []  # each state's mean less that, newest first
        self._entry, self._before_accepting = Entry(), (0, 0.0)
        # The solver keeps the new ghosts up to date, but extrapolation would magnify any mismatch.
        entering = enter.bind(self.timeline, self._entry)
        self._accepting = {
            level: in_turn(entering, level.exchanging(GHOSTS)) for level in self.levels
        }

    @property
    def steps(self) -> list[float]:
        """The sizes of the steps between the stored states, newest first."""
        return self.timeline.steps[: self.timeline.known]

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
        self.timeline.means[0], self.mean = mean, offset + mean
        self.roughness = max(square - mean * mean, 0) ** 0.5

    def fill_ghosts(self) -> None:
        """Fill the ghost cells, once the cells of `fields` have been filled."""
        fields = list(self.fields().values())
        if not self.timeline.known:
            self.levels[1].cells[...] = self.levels[0].cells  # The first step takes φ⁻¹ = φ⁰.
            fields.append(self.levels[1])
        for field in fields:
            field.exchange(GHOSTS)

    def accept(self, step: float, mean: float, roughness: float) -> None:
        """Make the oldest level, which now holds a new state, the newest."""
        entry = self._entry
        entry.step, entry.mean, entry.scale = step, mean, scale_for(max(roughness, self.roughness))
        self._before_accepting = self.timeline.known, self.roughness
        self.levels.insert(0, self.levels.pop())
        self.roughness, self.newest_pending = roughness, True
        self._accepting[self.levels[0]]()

    def deposit(self, past: Sequence[float], growth: float) -> None:
        """Step the mean height, with the weights of the step that the field has just taken."""
        self.deposits = [self._deposited(past) + growth, *self.deposits[: KEPT + 1]]

    def undo(self) -> None:
        """Take back the last `accept`. Only another attempt may follow."""
        timeline = self.timeline
        for values in (timeline.steps, timeline.means, timeline.scales):
            values[:-1] = values[1:]
        timeline.slots[:KEPT] = [*timeline.slots[1:KEPT], timeline.slots[0]]
        timeline.known, self.roughness = self._before_accepting
        self.levels.append(self.levels.pop(0))
        self.newest_pending, self.deposits = False, self.deposits[1:]

    def _deposited(self, weights: Sequence[float]) -> float:
        """A combination of the deposits, with weights that sum to 1."""
        newest, pairs = self.deposits[0], zip(weights, self.deposits, strict=False)
        return newest + sum(weight * (deposit - newest) for weight, deposit in pairs)

    def interpolate(self, before_newest: float, degree: int, result: Field) -> float:
        """The mean at a time within the last step. The state then, less its mean, is `result`."""
        timeline, weights = self.timeline, [0.0] * LIST_LENGTH
        lagrange(timeline.steps, 0, degree if before_newest else 0, -before_newest, weights)
        mean = self.mean + self._deposited(weights) if self.deposits else self.mean
        as_differences(timeline, degree + 1, weights)
        change, newest, *older = weights
        constant, of_change, of_older = (newest * part for part in newest_difference(timeline))
        constant -= timeline.means[0] + change * (timeline.means[0] - timeline.means[1])
        table = np.array([constant, change + of_change, of_older, *older])
        count = degree - 1 if before_newest else 0
        levels = (level.cells for level in self.levels)
        combine(*levels, self.differences, timeline, count, table, result.cells)
        return mean

    def fields(self) -> dict[str, Field]:
        """The arrays that a checkpoint must hold, by their stored names."""
        known, slots = self.timeline.known, self.timeline.slots
        levels = {f"level_{k}": level for k, level in enumerate(self.levels[: known + 1])}
        return levels | {
            f"bend_{k}": self._difference_fields[slots[k]] for k in range(1, known - 1)
        }

    def state(self) -> dict[str, Any]:
        """All else that a checkpoint must hold."""
        return {
            "steps": self.steps,
            "means": self.timeline.means[:3],
            "scales": self.timeline.scales[:KEPT],
            "roughness": self.roughness,
            "offset": self.mean,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take a checkpoint's `state`. Its arrays then go into `fields()`."""
        timeline, known = self.timeline, len(state["steps"])
        timeline.known, timeline.steps[:known] = known, state["steps"]
        timeline.means[:3], timeline.scales[:KEPT] = state["means"], state["scales"]
        self.roughness, self.mean = state["roughness"], state["offset"]
