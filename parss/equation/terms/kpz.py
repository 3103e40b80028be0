"""Growth along the surface's normal, after Kardar, Parisi and Zhang: (λ/2)|∇φ|²."""

from dataclasses import dataclass

from parss import values
from parss.equation.term import SlopeTerm


@dataclass
class Kpz(SlopeTerm):
    kpz: float = values.setting(0.0, values.finite, "LAMBDA", "λ, of the term (λ/2)(p² + q²)")

    formula = "kpz / 2 * (p**2 + q**2)"

    def __post_init__(self) -> None:
        self.coefficients = {"kpz": self.kpz}

    def __str__(self) -> str:
        return f"kpz = {self.kpz:g}"
