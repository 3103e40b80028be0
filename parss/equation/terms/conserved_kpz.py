"""The term of Villain, Lai and Das Sarma, σΔ|∇φ|², which makes crests differ from valleys."""

from dataclasses import dataclass

from parss import values
from parss.equation.term import SlopeTerm


@dataclass
class ConservedKpz(SlopeTerm):
    conserved_kpz: float = values.setting(0.0, values.finite, "SIGMA", "σ, of the term σΔ(p² + q²)")

    formula = "conserved_kpz * (p**2 + q**2)"
    conserves_mean = True

    def __post_init__(self) -> None:
        self.coefficients = {"conserved_kpz": self.conserved_kpz}

    def __str__(self) -> str:
        return f"conserved_kpz = {self.conserved_kpz:g}"
