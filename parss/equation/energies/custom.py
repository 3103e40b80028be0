"""A user's own energy density, as a formula in the slopes p and q:

    φ_t = ∂_x F_p + ∂_y F_q − ε²Δ²φ.

What the built-in models state of themselves is found here by sampling F. No law is claimed.
"""

from dataclasses import dataclass

import numpy as np

from parss import values
from parss.equation.energy import Energy
from parss.errors import InputError
from parss.formulas.formula import DIFFERENTIATED, Formula
from parss.formulas.parsing import parse_formula

_DIRECTIONS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_FACET_SLOPES = np.geomspace(1e-2, 1e2, 161)  # searched for F's minimum
_STEEP_SLOPES = np.array([1e3, 1e4])


@dataclass
class Custom(Energy):
    energy_density: str | None = values.setting(
        None,
        values.formula("p", "q", limits=DIFFERENTIATED),
        "FORMULA",
        "your own F in place of `model`, in the slopes `p` and `q`",
        word="none",
    )

    finite_everywhere = False

    def __post_init__(self) -> None:
        self._formula = formula = parse_formula(self.label, ("p", "q"))
        self.flat_density = flat = float(formula.evaluate(p=0.0, q=0.0))
        if not np.isfinite(flat):
            raise InputError(f"{self.in_words} is not finite on a flat film, p = q = 0")
        self.density = f"({formula.text}) - ({flat!r})"
        self.density_round_off = max(1.0, abs(flat))
        self.facet_curvature = _facet_curvature(formula)
        self.quartic = _is_quartic(formula)
        self.unbounded_below = _falls_like_a_parabola(formula)

    def __str__(self) -> str:
        return f"F = {self.label}"

    @property
    def label(self) -> str:
        return str(self.energy_density)

    @property
    def in_words(self) -> str:
        return f"energy_density {self.energy_density}"

    def mean_curvature(self, square_slope: float) -> float:
        p, q = np.sqrt(square_slope) * np.array([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
        return float(np.linalg.eigvalsh(_hessians(self._formula, p, q).mean(axis=0))[0])


def _on_rings(formula: Formula, slopes: np.ndarray) -> np.ndarray:
    """F at [size of the slope, direction]."""
    p, q = np.outer(slopes, np.cos(_DIRECTIONS)), np.outer(slopes, np.sin(_DIRECTIONS))
    return np.broadcast_to(formula.evaluate(p=p, q=q), p.shape)


def _hessians(formula: Formula, p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """F″ by differences, with the two slopes' axes last. 0 where it is not finite."""
    h = 1e-4 * (1 + np.hypot(p, q).max())
    shifts = h * np.arange(-1, 2)
    near_p, near_q = p[:, None, None] + shifts[:, None], q[:, None, None] + shifts
    f = np.broadcast_to(formula.evaluate(p=near_p, q=near_q), (p.size, 3, 3))
    with np.errstate(all="ignore"):
        pp, qq = (np.diff(line, 2)[:, 0] / h**2 for line in (f[:, :, 1], f[:, 1, :]))
        pq = (f[:, 2, 2] - f[:, 2, 0] - f[:, 0, 2] + f[:, 0, 0]) / (4 * h**2)
    return np.nan_to_num(np.array([[pp, pq], [pq, qq]]).T, posinf=0, neginf=0)


def _facet_curvature(formula: Formula) -> float:
    """At F's minimum, or if there is none at the steepest slope searched."""
    densities = np.nan_to_num(_on_rings(formula, _FACET_SLOPES), nan=np.inf)
    ring, direction = np.unravel_index(densities.argmin(), densities.shape)
    slope, angle = _FACET_SLOPES[[ring]], _DIRECTIONS[direction]
    trace = _hessians(formula, slope * np.cos(angle), slope * np.sin(angle))[0].trace()
    return max(0.0, round(float(trace) / 2, 1))


def _falls_like_a_parabola(formula: Formula) -> bool:
    """Only then can F outweigh the bending energy, which leaves E with no lower bound."""
    steep, steeper = np.nan_to_num(_on_rings(formula, _STEEP_SLOPES), nan=0, neginf=-1e300)
    return bool(((steeper < -1e6) & ((steeper / 99 < steep) | (steeper <= -1e300))).any())


def _is_quartic(formula: Formula) -> bool:
    """Whether fifth differences vanish along lines in every direction, at several scales."""
    along = np.multiply.outer([0.03, 0.37, 11.0], np.arange(6) - 2.3)[:, None, :]
    p, q = along * np.cos(_DIRECTIONS)[:, None] + 0.11, along * np.sin(_DIRECTIONS)[:, None] - 0.07
    densities = np.broadcast_to(formula.evaluate(p=p, q=q), p.shape)
    with np.errstate(all="ignore"):
        left = abs(np.diff(densities, 5)).max(axis=(1, 2))
        return bool((left <= 1e-12 * abs(densities).max(axis=(1, 2))).all())
