"""A source S(x, y, t), given as a formula."""

from dataclasses import dataclass
from typing import Any

from parss import values
from parss.equation.term import Forcing
from parss.formulas.parsing import parse_formula

VARIABLES = ("x", "y", "t")


@dataclass
class Source(Forcing):
    source: str | None = values.setting(
        None, values.formula(*VARIABLES), "FORMULA", "S, in `x`, `y` and `t`", word="none"
    )

    def __post_init__(self) -> None:
        self._formula = parse_formula(str(self.source), VARIABLES)
        self.is_steady = "t" not in self._formula.variables
        self.is_uniform = not {"x", "y"} & set(self._formula.variables)

    def __str__(self) -> str:
        return f"source S = {self.source}"

    def rate(self, x: Any, y: Any, t: Any) -> Any:
        return self._formula.evaluate(x=x, y=y, t=t)
