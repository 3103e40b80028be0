"""A rate of growth V(p, q) that depends on the slope, given as a formula."""

from dataclasses import dataclass

from parss import values
from parss.equation.term import SlopeTerm
from parss.formulas.formula import DIFFERENTIATED


@dataclass
class Velocity(SlopeTerm):
    velocity: str | None = values.setting(
        None,
        values.formula("p", "q", limits=DIFFERENTIATED),
        "FORMULA",
        "V, a rate of growth in the slopes `p` and `q`",
        word="none",
    )

    def __post_init__(self) -> None:
        self.formula = str(self.velocity)

    def __str__(self) -> str:
        return f"velocity V = {self.velocity}"
