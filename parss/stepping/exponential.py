"""The exponential scheme: fixed steps that are exact for the stable linear part and its noise."""

import dataclasses
import logging
import math
from typing import Any

import numpy as np

from parss.equation.step_limits import StepLimits, default_step
from parss.errors import RunError
from parss.grid import Grid, Layout
from parss.kernels.padding import row_pitch
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Domain, Field
from parss.settings.declarations import Settings, equation_of
from parss.stepping.exponential_series import MOST_SUBSTEPS, StepSeries, is_corrected, step_series
from parss.stepping.exponential_step import ExponentialStep
from parss.stepping.forcing import ForcingField
from parss.stepping.scheme import Scheme, StepCounts

log = logging.getLogger(__name__)

CHECK_EVERY = 64  # steps: the ranks then agree on the steepest slope


class ExponentialScheme(Scheme):
    """A step is split into parts while the film is too steep for `dt`, as a random start is.

    The steepest slope decides, at fixed step numbers. A maximum is the same on any process grid.
    """

    def __init__(self, domain: Domain, settings: Settings) -> None:
        self._domain, self._dt, self._t_end = domain, settings.dt, settings.t_end
        equation = self._equation = equation_of(settings)
        self.progress, self._limits = StepCounts(), StepLimits(equation, domain.grid)
        self._series = self._usual_series = series_of(settings)
        self._step = ExponentialStep(domain, equation, settings.seed, self._series)
        self._heights, self._spare = self._step.as_block(self._step.phi), Field(domain, GHOSTS)
        # A line is held in a layout of its own, so it comes and goes through the spare field.
        self.initial = self._spare if self._step.is_line else self._step.phi
        self._forcing = ForcingField(equation.forcings, domain) if equation.forcings else None
        if self._forcing and not self._step.is_line:
            self._step.source = self._forcing.field
        self._forcing_is_current = self._has_warned = False
        self._start_slope = 0.0
        self._runaway_slope = self._limits.runaway_slope(self._dt / self._series.substeps)
        # Nothing tells how fast such a forcing steepens the film.
        self._checks_every_step = not all(term.is_uniform for term in equation.forcings)

    def __str__(self) -> str:
        series = self._usual_series
        degrees = " and ".join(map(str, series.degrees))
        parts = f", in {series.substeps} parts a step" * (series.substeps > 1)
        return f"series of degree {degrees} in {series.dtype}{parts}"

    @classmethod
    def check(cls, settings: Settings) -> None:
        equation, grid = equation_of(settings), Grid(settings.n, settings.length)
        step = settings.dt / series_of(settings).substeps
        if step > (longest := 6 * StepLimits(equation, grid).accurate_step):
            log.warning(
                f"dt {settings.dt:g} is too long for the explicit terms of scheme exponential: "
                f"past about {longest:.2g} the film is wrong or blows up. Without dt, the step is "
                f"{default_step(equation, grid):g}"
            )

    @classmethod
    def bytes_per_cell(cls, settings: Settings, layout: Layout) -> int:
        increments = 1 + is_corrected(equation_of(settings))
        # On a line, the spare field is mostly padding.
        rows, columns = layout.shape
        spare = 8 * (row_pitch(1, GHOSTS) if columns == 1 else 1 + 2 * GHOSTS * (rows == 1))
        return 8 + spare + increments * series_of(settings).dtype.itemsize

    @property
    def last_step(self) -> float:
        return self._dt if self.progress.step else 0.0

    def start(self, time: float) -> None:
        self.progress.time = self.progress.start_time = time
        if self._forcing:
            self._forcing.check(time)
        self.fill_ghosts()

    def advance(self) -> None:
        progress = self.progress
        is_split = self._series is not self._usual_series
        if is_split or self._checks_every_step or progress.step % CHECK_EVERY == 0:
            self._choose_substeps()
        substeps = self._series.substeps
        for k in range(substeps):
            # Products, because a running sum of ten million steps would drift.
            time = progress.start_time + (progress.step + k / substeps) * self._dt
            if self._forcing and not self._forcing_is_current:
                self._evaluate_forcing(self._forcing, time)
            self._step.take(time)
        progress.step += 1
        progress.time = progress.start_time + progress.step * self._dt

    def check_surface(self) -> None:
        self._steepest_slope()

    def heights(self, time: float) -> np.ndarray:
        return self._heights

    def surface(self, time: float) -> tuple[Field, float]:
        self.check_surface()
        heights = self._heights
        mean = self._domain.world.sum(np.array([heights.sum()]))[0] / self._domain.grid.cells
        np.subtract(heights, mean, out=self._spare.cells)
        self._spare.exchange(GHOSTS)
        return self._spare, mean

    def state(self) -> dict[str, Any]:
        self.check_surface()
        return {
            "progress": dataclasses.asdict(self.progress),
            "substeps": self._series.substeps,
            "start_slope": self._start_slope,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.progress, self._start_slope = StepCounts(**state["progress"]), state["start_slope"]
        self._series = self._series_in(state["substeps"])

    def fields(self) -> dict[str, Field]:
        if self._step.is_line:
            self.initial.cells[...] = self._heights
        return {"level_0": self.initial}

    def fill_ghosts(self) -> None:
        if self._step.is_line:
            self._heights[...] = self.initial.cells
        self._step.phi.exchange(GHOSTS)
        self._use(self._series)

    def _series_in(self, substeps: int) -> StepSeries:
        if substeps <= self._usual_series.substeps:
            return self._usual_series
        return step_series(self._equation, self._domain.grid, self._dt, substeps)

    def _use(self, series: StepSeries) -> None:
        self._series = series
        self._step.prepare(self._dt / series.substeps, series)

    def _choose_substeps(self) -> None:
        """A power of two, so that each part is at most half of the longest stable step."""
        slope, usual, parts = self._steepest_slope(), self._usual_series.substeps, 1.0
        if slope > self._limits.steepest_expected:
            parts = 2 * self._dt / max(self._limits.stable_step(slope), 1e-300)
        if self.progress.step == 0:
            self._start_slope = slope
            if parts > MOST_SUBSTEPS:
                raise RunError(
                    f"the initial surface has slopes of {slope:.3g}, too steep for scheme "
                    f"exponential even in {MOST_SUBSTEPS} parts of dt: smooth it, or shorten dt"
                )
        substeps = 2 ** math.ceil(math.log2(min(max(parts, usual), MOST_SUBSTEPS)))
        if substeps != self._series.substeps:
            self._use(self._series_in(substeps))
        if substeps > 2 * usual and slope > self._start_slope and not self._has_warned:
            self._has_warned = True
            log.warning(
                f"at t = {self.progress.time:.6g} the film has slopes of {slope:.3g}, too steep "
                f"for dt {self._dt:g}: steps are taken in parts for as long as that lasts"
            )

    def _steepest_slope(self) -> float:
        """Of the whole film. Raises on all ranks if it has blown up."""
        progress = self.progress
        [slope] = self._domain.world.max(np.array([self._step.steepest_slope()]))
        if progress.step and slope > max(self._runaway_slope, 2 * self._start_slope):
            raise RunError(
                f"the film blew up by step {progress.step} (t = {progress.time:.6g}). "
                + self._limits.cause_of_runaway(self._dt)
            )
        return slope

    def _evaluate_forcing(self, forcing: ForcingField, start: float) -> None:
        """At the middle of the step, but not past `t_end`, where it need not be defined."""
        middle = start + self._dt / self._series.substeps / 2
        forcing.evaluate(min(middle, self._t_end) if self.horizon <= self._t_end else middle)
        if self._step.is_line:
            self._step.as_block(self._step.source)[...] = forcing.field.cells
        self._forcing_is_current = all(term.is_steady for term in self._equation.forcings)


def series_of(settings: Settings) -> StepSeries:
    """The series of a usual step. A `dt` too long for any series is refused."""
    return step_series(equation_of(settings), Grid(settings.n, settings.length), settings.dt)


def series_of_a_step(settings: Settings) -> list[int]:
    """The degree of each series in a step, which is also the depth of its halo.

    Besides, the heights exchange a halo of `GHOSTS` cells or fewer after each stage.
    """
    series = series_of(settings)
    return series.degrees + series.degrees[:1] * is_corrected(equation_of(settings))
