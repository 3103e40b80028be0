"""How long a step may be when F′ and the slope terms are explicit, as in the exponential scheme.

The equation is linearised about a uniform slope. A wave with −Δ_h = K is then damped exactly at
the rate ω = ε²K² + νK. The explicit part adds a real rate cK, from the curvature c of F, and an
imaginary one w, from the slope terms. A step s is stable if s(cK − ω) < 2 and s³w⁴ < 8ω.
"""

import math

import numpy as np

from parss.equation.equation import Equation
from parss.equation.slope_functions import SlopeFunction
from parss.grid import Grid

# The slopes at which the limit is tabulated. They include the tilt.
_SLOPES = np.append(0, 2.0 ** np.arange(-30, 50, 1 / 8))
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
_STEP_OF_A_VARYING_FORCING = 1e-3  # Nothing tells how fast it varies.


class StepLimits:
    """The stable step at each slope, and an estimate of the slopes that the film will have."""

    def __init__(self, equation: Equation, grid: Grid) -> None:
        self._equation, self._grid, energy = equation, grid, equation.energy
        waves = grid.largest_eigenvalue * np.geomspace(max(grid.shape) ** -2.0, 1, 64)
        damping = (equation.epsilon**2 * waves + max(energy.tension, 0)) * waves
        with np.errstate(all="ignore"):
            density, _, curvature = self._sample(SlopeFunction(energy.density, energy.coefficients))
            real = np.outer(curvature + max(-energy.tension, 0), waves) - damping
            imaginary = np.outer(self._sample(equation.velocity)[1], waves**0.5)
            imaginary += np.outer(self._sample(equation.conserved_velocity)[1], waves**1.5)
            limits = np.minimum(
                np.where(real > 0, 2 / real, np.inf),
                np.where(imaginary > 0.7 * damping, np.cbrt(8 * damping / imaginary**4), np.inf),
            )
        self._limits = limits.min(axis=1)

        least = density.argmin()
        slope = energy.facet_slope or (_SLOPES[least] if density[least] < density[-1] else 0)
        growth = -energy.mean_curvature(0.0) * waves - equation.epsilon**2 * waves**2
        if not slope and growth.max() > 0:  # Ripples grow until the slope terms outweigh that.
            slope = _SLOPES[np.argmax(imaginary[:, growth.argmax()] > 4 * growth.max())]
        self._mean_slope = max(float(slope), math.hypot(*equation.tilt))
        self._spread = self._spread_from_noise()

    def stable_step(self, slope: float) -> float:
        """The longest stable step on a film that is nowhere steeper than this."""
        return float(self._limits[min(np.searchsorted(_SLOPES, slope), _SLOPES.size - 1)])

    @property
    def accurate_step(self) -> float:
        """A tenth of the stable step at the usual slope, and stable at the rarer, steep ones."""
        usual = math.hypot(self._mean_slope, self._grid.dimensions**0.5 * self._spread)
        steep = self._mean_slope + 3 * self._spread
        return min(self.stable_step(usual) / 10, self.stable_step(steep))

    @property
    def steepest_expected(self) -> float:
        """A slope that the film is not expected to pass anywhere, once it has left its start."""
        return 1.5 * self._mean_slope + 6 * self._spread

    def runaway_slope(self, step: float) -> float:
        """A slope so far past the stable ones that the film must be blowing up."""
        unstable = _SLOPES[self._limits < step / 256]
        return max(unstable.min(initial=1e100), 4 * self.steepest_expected)

    def cause_of_runaway(self, step: float) -> str:
        """Why a film blows up at this step, and what cures it."""
        equation, shorter = self._equation, round_down(min(step / 4, self.accurate_step))
        if (slope := self._least_undefined_slope()) < min(self.runaway_slope(step), 100):
            return (
                f"A formula is undefined at slopes from about {slope:.2g}, in {equation}: "
                "give one that is finite at every slope"
            )
        if equation.has_energy and equation.energy.unbounded_below:
            return f"Steep slopes grow without limit under {equation.energy.in_words}"
        if equation.has_energy:
            return f"The step is too long for its slopes: use a dt of {shorter:g}"
        if step > 2 * self.accurate_step:
            retry = f"Use a dt of {shorter:g}. If it still does"
        else:
            retry = f"If it still does with a dt of {shorter:g}"
        return f"A pillar ran away. {retry}, {pillar_cure(equation)}"

    def _least_undefined_slope(self) -> float:
        """The first of `_SLOPES` at which F or a slope term is not a number, or else infinity."""
        equation, energy = self._equation, self._equation.energy
        points = np.outer(_SLOPES, _DIRECTIONS) - complex(*equation.tilt)
        functions = SlopeFunction(energy.density, energy.coefficients), equation.velocity
        values = [one.evaluate(points.real, points.imag) for one in functions if one]
        return float(_SLOPES[np.isnan(values).any(axis=(0, 2))].min(initial=np.inf))

    def _sample(self, function: SlopeFunction | None) -> np.ndarray:
        """For each of `_SLOPES`: the least value, and the largest gradient and curvature so far."""
        if function is None or function.text == "0":
            return np.zeros((3, _SLOPES.size))
        h = 1e-4 * (1 + _SLOPES[:, None])
        centres = np.outer(_SLOPES, _DIRECTIONS) - complex(*self._equation.tilt)
        # Along the slope, and across it.
        points = centres + np.reshape([0, 1, -1, 1j, -1j], (5, 1, 1)) * h * _DIRECTIONS
        f = function.evaluate(points.real, points.imag)
        gradient = np.hypot(f[1] - f[2], f[3] - f[4]) / (2 * h)
        curvature = np.maximum(abs(f[1] + f[2] - 2 * f[0]), abs(f[3] + f[4] - 2 * f[0])) / h**2
        largest = np.nan_to_num([gradient, curvature]).max(axis=2)
        least = np.nan_to_num(f[0], nan=np.inf).min(axis=1)
        return np.array([least, *np.maximum.accumulate(largest, axis=1)])

    def _spread_from_noise(self) -> float:
        """The standard deviation of one slope, in a Gaussian film with the same mean curvature."""
        equation, grid = self._equation, self._grid
        if not (equation.is_random and grid.cells > 1):
            return 0.0
        (x, x_counts), (y, y_counts) = map(_eigenvalues, grid.shape, grid.inverse_squares)
        waves, counts = np.add.outer(x, y).ravel()[1:], np.outer(x_counts, y_counts).ravel()[1:]
        forcing = counts * (equation.noise + equation.conserved_noise * waves) / grid.area
        # With no tension the longest waves would dominate, but no run lasts until they have grown.
        least_tension = equation.epsilon**2 * grid.largest_eigenvalue / 1000

        def square_slope(assumed: float) -> float:
            tension = equation.energy.mean_curvature(self._mean_slope**2 + assumed)
            tension = tension if tension > 0 else least_tension
            return float((forcing / (equation.epsilon**2 * waves + tension)).sum())

        square = square_slope(0.0)
        for _ in range(6):
            square = math.sqrt(square * square_slope(square))
        return math.sqrt(square / grid.dimensions)


def default_step(equation: Equation, grid: Grid) -> float:
    """The exponential scheme's `dt` where none is given: 1, 2 or 5 times a power of ten.

    It depends on no time of the run, so a longer run retraces a shorter one.
    """
    wave = grid.largest_eigenvalue / 8
    damping = (equation.epsilon**2 * wave + max(equation.energy.tension, 0)) * wave
    # The linear part is exact at any step. This one keeps its series short.
    step = min(1 / damping if damping else 1.0, StepLimits(equation, grid).accurate_step)
    if not step > 1e-300:
        raise OverflowError("no step is stable")
    if not all(forcing.is_steady for forcing in equation.forcings):
        step = min(step, _STEP_OF_A_VARYING_FORCING)
    rounded = round_down(step)
    return 1.0 if 1 < rounded < 10 else rounded  # so that steps end on whole times


def pillar_cure(equation: Equation) -> str:
    """Why pillars one cell wide grow, which the continuous equation lacks, and what to change."""
    cures = ["finer cells", "less noise" if equation.is_random else "a smoother start"]
    if equation.conserved_velocity:
        cures.append("a smaller conserved_kpz")
    if equation.velocity:
        cures.append(
            "a velocity that saturates in place of kpz λ, as "
            '--velocity "λ/2*(1-exp(-c*(p^2+q^2)))/c" with numbers for λ and c, such as c = 0.1'
        )
    choices = f"{', '.join(cures[:-1])}, or {cures[-1]}"
    return f"the slope terms are too strong for the grid: use {choices}"


def round_down(step: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    digits, exponent = f"{max(step, 1e-300):.6e}".split("e")
    return float(f"{max(digit for digit in (1, 2, 5) if digit <= float(digits))}e{exponent}")


def _eigenvalues(cells: int, inverse_square: float) -> tuple[np.ndarray, np.ndarray]:
    """Some eigenvalues of −Δ_h along one axis, from 0 up, and how many modes each stands for."""
    edges = np.array(sorted({0, *np.geomspace(1, cells // 2 + 1, 40).round()}))
    modes = (edges[:-1] + edges[1:] - 1) / 2
    counts = np.diff(edges) * np.where((modes == 0) | (2 * modes == cells), 1, 2)
    return 4 * inverse_square * np.sin(np.pi * modes / cells) ** 2, counts
