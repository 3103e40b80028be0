"""A parsed formula, which can be evaluated on arrays or handed to SymPy, and its limits."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.formulas.operations import Operation

Step = float | str | Operation  # a number, a variable, or an operation on the values before it


@dataclass(frozen=True)
class Limits:
    characters: int
    operations: int  # operators and calls
    depth: int  # of operations within one another; a chain such as a + b − c counts once
    smooth: bool = False  # whether functions with jumps are refused


EVALUATED = Limits(characters=20_000, operations=2000, depth=50)
# Second derivatives grow as the cube of a formula's size.
DIFFERENTIATED = Limits(characters=1000, operations=100, depth=16, smooth=True)


@dataclass(frozen=True)
class Formula:
    """Made by `parse_formula`. Its steps are in postfix order, with constant parts worked out."""

    text: str
    steps: tuple[Step, ...] = field(repr=False, compare=False)

    @property
    def variables(self) -> frozenset[str]:
        """The variables that occur in the formula."""
        return frozenset(step for step in self.steps if isinstance(step, str))

    def evaluate(self, **arrays: Any) -> np.ndarray:
        """The values in float64, broadcast over only those variables that occur in the formula.

        Where the formula is undefined or overflows the value is NaN or infinite, with no warning.
        """

        def value(leaf: float | str) -> np.ndarray:
            return np.asarray(arrays[leaf] if isinstance(leaf, str) else leaf, np.float64)

        with np.errstate(all="ignore"):
            result = self._fold(value, lambda operation, operands: operation.numeric(*operands))
        return np.array(result, copy=True if len(self.steps) == 1 else None)

    def symbolic(self) -> Any:
        """The SymPy expression, in real symbols."""
        from parss.formulas.symbolic import apply, value  # SymPy is slow to import.

        try:
            return self._fold(value, apply)
        except (TypeError, ValueError, ArithmeticError):
            problem = f"the formula {self.text} has a part that is not a finite number"
            raise InputError(problem) from None

    def _fold(
        self, value: Callable[[float | str], Any], apply: Callable[[Operation, list[Any]], Any]
    ) -> Any:
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, Operation):
                stack[-step.operands :] = [apply(step, stack[-step.operands :])]
            else:
                stack.append(value(step))
        return stack[0]
