"""What a `Film` asks of a time-stepping scheme."""

import abc
import dataclasses
import math
from typing import Any

import numpy as np

from parss.grid import Layout
from parss.parallel.field import Domain, Field
from parss.settings.declarations import Settings


@dataclasses.dataclass
class StepCounts:
    """The time reached, and the steps and iterations that it took."""

    step: int = 0
    time: float = 0.0
    order: int = 0  # of the last step
    iterations: int = 0  # of the last step, with its rejected attempts
    total_iterations: int = 0
    rejected: int = 0
    start_time: float = 0.0


class Scheme:
    """It holds the surface. All ranks make the same calls, and `str` describes a step's work.

    A new film fills `initial` and calls `start`. A resumed one calls `restore`, fills `fields()`
    and calls `fill_ghosts`.
    """

    initial: Field
    progress: StepCounts
    horizon = math.inf  # a forcing need not be defined past this time

    @abc.abstractmethod
    def __init__(self, domain: Domain, settings: Settings) -> None:
        """Allocate the arrays. Needs no other rank."""

    @classmethod
    @abc.abstractmethod
    def check(cls, settings: Settings) -> None:
        """Refuse or warn of steps that would go wrong. Needs no arrays and no ranks."""

    @classmethod
    @abc.abstractmethod
    def bytes_per_cell(cls, settings: Settings, layout: Layout) -> int:
        """The memory of all its arrays, without the equation's `extra_bytes`."""

    @abc.abstractmethod
    def start(self, time: float) -> None:
        """Make ready to step from this time, once `initial` has been filled."""

    @abc.abstractmethod
    def advance(self) -> None:
        """Take one step, or raise a `RunError` that names the cause."""

    @property
    @abc.abstractmethod
    def last_step(self) -> float:
        """The size of the last step, or 0 before the first."""

    @abc.abstractmethod
    def heights(self, time: float) -> np.ndarray:
        """This rank's block at the last step's end, or within it if it was adaptive."""

    @abc.abstractmethod
    def surface(self, time: float) -> tuple[Field, float]:
        """The same heights less their mean, with ghost cells, and that mean."""

    @abc.abstractmethod
    def state(self) -> dict[str, Any]:
        """All but the arrays, for a checkpoint."""

    @abc.abstractmethod
    def restore(self, state: dict[str, Any]) -> None:
        """Take a checkpoint's `state`."""

    @abc.abstractmethod
    def fields(self) -> dict[str, Field]:
        """The arrays that a checkpoint must hold, by their stored names."""

    @abc.abstractmethod
    def fill_ghosts(self) -> None:
        """Make ready to step, once the cells of `fields()` have been filled."""

    def load_kernels(self) -> None:
        """Load now the kernels that most runs would load in their first steps."""
        self.fill_ghosts()

    @property
    def residuals(self) -> list[float]:
        """RMS(r) over the roughness in the last solve: of the guess, then after each iteration."""
        return []

    def modified_energy_extra(self) -> float:
        """What the scheme's modified energy adds to the energy."""
        return 0.0

    def check_surface(self) -> None:
        """Raise a `RunError` on all ranks if the film has blown up since that was last checked."""

    def close(self) -> None:
        """Free any communicators. A later step would make new ones."""
