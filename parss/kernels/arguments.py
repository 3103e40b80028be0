# ruff: noqa: I001, F401
from parss.compiler.arguments import Doubles  # FORWARD
from parss.compiler.arguments import Singles  # FORWARD
from parss.compiler.arguments import Work  # FORWARD
from parss.compiler.arguments import SingleStack  # FORWARD
from parss.compiler.arguments import Numbers  # FORWARD
from parss.compiler.arguments import Indices  # FORWARD
from parss.compiler.arguments import LIST_LENGTH  # FORWARD
from parss.compiler.arguments import Floats  # FORWARD
from parss.compiler.arguments import Integers  # FORWARD
from parss.compiler.arguments import record  # FORWARD
from parss.compiler.arguments import numbers_of  # FORWARD
from parss.compiler import arguments


class SlopeEnergy(arguments.SlopeFormula):  # FORWARD: use SlopeFormula(density, coefficients)
    def __new__(cls, density: str, b: float) -> "SlopeEnergy":
        return super().__new__(cls, density, {"b": b})
