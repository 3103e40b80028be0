"""The fields and the compiled calls of one exponential step of size s, from φ:

    a = φ + φ₁(sL)·s·(N(φ) − Lφ + S) + √φ₁(2sL)·noise,
    φ ← a + φ₁(sL)·s·(N(a) − N(φ))/2.

Nothing is summed over cells, and the noise depends on the cell's place in the whole grid, so every
process grid gives the same bits.
"""

import math
import re
import struct

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike

from parss.compiler.arguments import SlopeFormula
from parss.compiler.calls import Call, in_turn
from parss.equation.equation import Equation
from parss.equation.slope_functions import SlopeFunction
from parss.grid import Grid, Layout
from parss.kernels import chebyshev
from parss.kernels.exponential import RATE_SCRATCH, Rates, change_of_rate, rate, steepest_slope
from parss.kernels.noise import NOISE_ROWS, Noise, draw_noise
from parss.kernels.padding import ALIGNMENT, interior, padded_zeros, scratch_rows
from parss.kernels.random import GROUP
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Domain, Field, halo_exchange
from parss.stepping.exponential_series import StepSeries, is_corrected

_NOISE_STREAM = 0x6E6F697365  # "noise": keeps its keys apart from the random start's
_FLOAT, _INTEGER = struct.Struct("d"), struct.Struct("q")


class Line(Field):
    """A field of one row. Its stride between rows is 0, so that row is its own ghost rows."""

    def __init__(self, domain: Domain, depth: int, dtype: DTypeLike = np.float64) -> None:
        self.domain, self.depth, self._margin = domain, depth, depth + ALIGNMENT
        columns = domain.block_shape[1]
        self._padded = scratch_rows(1, columns + 2 * self._margin + ALIGNMENT, 0, dtype)
        self._margin += -self._margin % ALIGNMENT
        strides = 0, self._padded.itemsize
        self.cells = as_strided(self._padded[:, self._margin :], (1, columns), strides)
        self._exchanges = {}

    def exchanging(self, depth: int) -> Call:
        if depth not in self._exchanges:
            origin = 0, self._margin
            self._exchanges[depth] = halo_exchange(self.domain, self._padded, origin, depth, (1,))
        return self._exchanges[depth]


class ExponentialStep:
    """A grid of one column is held as one row, so that vectors run along it."""

    def __init__(self, domain: Domain, equation: Equation, seed: int, longest: StepSeries) -> None:
        """`longest` is the series of the longest step that will be taken."""
        grid, self._equation = domain.grid, equation
        self.is_line, self._transposed = min(grid.shape) == 1, grid.shape[1] == 1
        if self._transposed:
            grid = Grid(grid.shape[::-1], grid.length[::-1])
            domain = Domain(domain.world, grid, Layout(domain.layout.edges[::-1]))
        self._domain, columns, dtype = domain, domain.block_shape[1], longest.dtype
        energy = SlopeFunction(equation.energy.density, equation.energy.coefficients)
        functions = energy, equation.velocity, equation.conserved_velocity
        self._formulas = [self._formula(function) for function in functions]
        self._rates, self._noise = self._new_rates(), self._new_noise(seed)

        field, degree = Line if self.is_line else Field, max(longest.degrees)
        self.phi, self._increment = field(domain, GHOSTS), field(domain, degree, dtype)
        self._explicit = field(domain, 0, dtype) if is_corrected(equation) else self._increment
        self.source = field(domain, 0) if equation.forcings and self.is_line else self.phi
        shape = *RATE_SCRATCH, columns
        self._rate_scratch = interior(padded_zeros(shape, GHOSTS, np.float64), shape, GHOSTS)
        self._series_scratch = chebyshev.series_scratch(degree, dtype)
        if self.is_line:
            layer, _, cell = self._rate_scratch.strides
            self._rate_scratch = as_strided(self._rate_scratch, shape, (layer, 0, cell))
            self._series_scratch = scratch_rows(2, chebyshev.LINE_STRIP, degree + ALIGNMENT, dtype)
        margin = GROUP + ALIGNMENT
        self._noise_scratch = scratch_rows(NOISE_ROWS, columns + 2 * margin, 0, "f4")[:, margin:]
        self._steepest = np.zeros(1)
        self._measure = steepest_slope.bind(self.phi.cells, self._rates, self._steepest)

    def prepare(self, step: float, series: StepSeries) -> None:
        """Make `take` a step of this size, compiling the kernels if need be."""
        equation, grid, noise = self._equation, self._domain.grid, self._noise
        self._rates.step, variance = step, 2 * step * grid.cells / grid.area
        noise.of_cells = math.sqrt(variance * equation.noise)
        noise.of_x_faces, noise.of_y_faces = (
            math.sqrt(variance * equation.conserved_noise * weight)
            for weight in grid.inverse_squares
        )
        phi, increment = self.phi.cells, self._increment.cells
        shared = self._explicit.cells, increment, *self._formulas, self._rates, self._rate_scratch
        fill = rate.bind(phi, self.source.cells, *shared)
        if equation.is_random:
            draw = draw_noise.bind(increment, noise, self._noise_scratch)
        noise.is_added = equation.is_random and series.of_noise is None
        calls = self._adding(in_turn(fill, draw) if noise.is_added else fill, series.of_rates)
        if series.of_noise is not None:
            calls += self._adding(draw, series.of_noise)
        exchange = self.phi.exchanging(ghosts_read(equation))
        calls.append(exchange)
        if is_corrected(equation):
            calls += [*self._adding(change_of_rate.bind(phi, *shared), series.of_rates), exchange]
        self._call = in_turn(*calls)

    def take(self, time: float) -> None:
        """Step `phi` from this time, which chooses the noise."""
        (self._noise.time,) = _INTEGER.unpack(_FLOAT.pack(time))
        self._call()

    def steepest_slope(self) -> float:
        """On this rank's block, with the tilt. It is infinite if any height is not finite."""
        self._measure()
        square = self._steepest[0]
        return math.sqrt(square) if square >= 0 else math.inf

    def as_block(self, field: Field) -> np.ndarray:
        """A view of one of these fields as `[x, y]`."""
        return field.cells.T if self._transposed else field.cells

    def _adding(self, fill: Call, series: np.ndarray) -> list[Call]:
        """The calls that fill the increment, and add this series of it to φ."""
        increment, grid, meter = self._increment, self._domain.grid, self._domain.world.meter
        terms = chebyshev.clenshaw_terms(series, increment.cells.dtype)
        operands = increment.cells, self.phi.cells, terms
        if self.is_line:
            add = chebyshev.add_series_on_line.bind(*operands, self._series_scratch)
        else:
            share_x = 4 * grid.inverse_squares[0] / grid.largest_eigenvalue
            add = chebyshev.add_series.bind(*operands, share_x, self._series_scratch)
        exchange = increment.exchanging(series.size - 1)
        return [fill, meter.lapping("stencils"), exchange, add, meter.lapping("preconditioner")]

    def _formula(self, function: SlopeFunction | None) -> SlopeFormula:
        text, coefficients = function or ("0", {})
        if self._transposed:
            swapped = {"p": "q", "q": "p"}
            text = re.sub(r"\b[pq]\b", lambda slope: swapped[slope[0]], text, flags=re.ASCII)
        return SlopeFormula(text, coefficients)

    def _new_rates(self) -> Rates:
        rates, equation, weights = Rates(), self._equation, self._domain.grid.inverse_squares
        rates.half_x, rates.half_y = (math.sqrt(weight) / 2 for weight in weights)
        rates.inverse_square_x, rates.inverse_square_y = weights
        rates.tilt_x, rates.tilt_y = equation.tilt[:: -1 if self._transposed else 1]
        rates.square_epsilon, tension = equation.epsilon**2, equation.energy.tension
        rates.stable_tension, rates.unstable_tension = max(tension, 0), min(tension, 0)
        rates.has_source, rates.is_corrected = bool(equation.forcings), is_corrected(equation)
        return rates

    def _new_noise(self, seed: int) -> Noise:
        noise = Noise()
        noise.top, noise.left = (cells.start for cells in self._domain.block)
        noise.rows, noise.columns = self._domain.grid.shape
        if self._equation.is_random:
            seeds = np.random.SeedSequence(seed, spawn_key=(_NOISE_STREAM,))
            noise.keys[:3] = seeds.generate_state(3, np.uint64).view(np.int64).tolist()
        return noise


def ghosts_read(equation: Equation) -> int:
    """The ghost cells of φ that the rates read."""
    return GHOSTS if equation.epsilon or equation.conserved_velocity else 1
