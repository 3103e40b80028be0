"""Functions of the slope (p, q), and what sampling them tells: curvature, degree and growth."""

import functools
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from parss.formulas.parsing import parse_formula

_DIRECTIONS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_FACET_SLOPES = np.geomspace(1e-2, 1e2, 161)  # searched for the minimum
_STEEP_SLOPES = np.array([1e3, 1e4])
_GENTLE_SLOPES = np.array([1e-3, 1e-5])

_parsed = functools.lru_cache(maxsize=64)(parse_formula)  # Each adaptive step evaluates one.


class SlopeFunction(NamedTuple):
    text: str  # a formula in p, q and the names of `coefficients`
    coefficients: Mapping[str, float]

    def evaluate(self, p: Any, q: Any) -> np.ndarray:
        formula = _parsed(self.text, ("p", "q", *self.coefficients))
        result = formula.evaluate(p=p, q=q, **self.coefficients)
        return np.broadcast_to(result, np.broadcast(p, q).shape)

    def tilted(self, mean_slope: tuple[float, float]) -> "SlopeFunction":
        """The same function of (p, q) + `mean_slope`."""
        if not any(mean_slope):
            return self
        text = re.sub(r"(?<![A-Za-z_])([pq])(?![A-Za-z_0-9])", r"(\1 + mean_\1)", self.text)
        shifts = {"mean_p": mean_slope[0], "mean_q": mean_slope[1]}
        return SlopeFunction(text, {**self.coefficients, **shifts})

    def hessians(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        """By differences, with the two slopes' axes last. 0 where it is not finite."""
        h = 1e-4 * (1 + np.hypot(p, q).max())
        shifts = h * np.arange(-1, 2)
        f = self.evaluate(p[:, None, None] + shifts[:, None], q[:, None, None] + shifts)
        with np.errstate(all="ignore"):
            pp, qq = (np.diff(line, 2)[:, 0] / h**2 for line in (f[:, :, 1], f[:, 1, :]))
            pq = (f[:, 2, 2] - f[:, 2, 0] - f[:, 0, 2] + f[:, 0, 0]) / (4 * h**2)
        return np.nan_to_num(np.array([[pp, pq], [pq, qq]]).T, posinf=0, neginf=0)

    def mean_curvatures(self, square_slope: float) -> np.ndarray:
        """The two eigenvalues, least first, of the Hessian averaged over the slope's directions."""
        p, q = np.sqrt(square_slope) * np.array([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
        return np.linalg.eigvalsh(self.hessians(p, q).mean(axis=0))

    def facet_curvature(self) -> float:
        """At the minimum, or if there is none at the steepest slope searched."""
        samples = np.nan_to_num(self._on_rings(_FACET_SLOPES), nan=np.inf)
        ring, direction = np.unravel_index(samples.argmin(), samples.shape)
        slope, angle = _FACET_SLOPES[[ring]], _DIRECTIONS[direction]
        trace = self.hessians(slope * np.cos(angle), slope * np.sin(angle))[0].trace()
        return max(0.0, round(float(trace) / 2, 1))

    def falls_like_a_parabola(self) -> bool:
        """Only then can F outweigh the bending energy, which leaves E with no lower bound."""
        steep, steeper = np.nan_to_num(self._on_rings(_STEEP_SLOPES), nan=0, neginf=-1e300)
        return bool(((steeper < -1e6) & ((steeper / 99 < steep) | (steeper <= -1e300))).any())

    def has_cusp(self) -> bool:
        """Whether the curvature grows without bound towards zero slope, as that of |∇φ| does."""
        flat = self.evaluate(0.0, 0.0)
        with np.errstate(all="ignore"):
            bends = self._on_rings(_GENTLE_SLOPES) + self._on_rings(-_GENTLE_SLOPES) - 2 * flat
            far, near = abs(bends).max(axis=1) / _GENTLE_SLOPES**2
        return bool(near > 3 * far + 1e-3 * (1 + abs(flat)))  # The last term covers round-off.

    def is_quartic(self) -> bool:
        """Whether fifth differences vanish along lines in every direction, at several scales."""
        along = np.multiply.outer([0.03, 0.37, 11.0], np.arange(6) - 2.3)[:, None, :]
        cosines, sines = np.cos(_DIRECTIONS)[:, None], np.sin(_DIRECTIONS)[:, None]
        samples = self.evaluate(along * cosines + 0.11, along * sines - 0.07)
        with np.errstate(all="ignore"):
            left = abs(np.diff(samples, 5)).max(axis=(1, 2))
            return bool((left <= 1e-12 * abs(samples).max(axis=(1, 2))).all())

    def _on_rings(self, slopes: np.ndarray) -> np.ndarray:
        """The values at [size of the slope, direction]."""
        cosines, sines = np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)
        return self.evaluate(np.outer(slopes, cosines), np.outer(slopes, sines))
