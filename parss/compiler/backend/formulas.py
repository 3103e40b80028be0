"""The LLVM instructions of the formula primitives in `compiler.simd`.

No source code is generated. The expression's tree is walked, and each node becomes instructions.
"""

import functools
import hashlib
import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from parss.compiler.backend.native import call_named, typed
from parss.compiler.backend.vectors import VectorType, as_vector
from parss.compiler.target import LANES
from parss.errors import InputError

_FUSABLE = ["contract"]
_LEAST_SLOPE = 1e-9  # far below any tolerance, and its fourth power still suits float32
_LN_2 = 726817 / 2**20, 4.7493250390316726e-07  # its sum; the first times any k is exact
_IN_LIBM = {
    *("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
}


class FormulaType(types.Type):
    """The type of a `SlopeFormula` holds its text. A value holds the coefficients' bits."""

    def __init__(self, text: str, coefficients: tuple[str, ...]) -> None:
        self.text, self.coefficients = text, coefficients
        # numba puts a type's name into the code, so it must not be the user's text.
        digest = hashlib.sha256(repr((text, coefficients)).encode()).hexdigest()
        super().__init__(f"Formula_{digest[:16]}")


@register_model(FormulaType)
class _FormulaModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: FormulaType) -> None:
        super().__init__(manager, kind, ir.ArrayType(ir.IntType(64), len(kind.coefficients)))


class _Writer:
    """Appends the instructions that evaluate expressions."""

    def __init__(
        self, builder: Any, values: dict[str, Any], scalars: set[Any], own_exp: bool
    ) -> None:
        self._own_exp = own_exp  # Energies use libm's, whose last bits their stored runs have.
        self._scalars = scalars  # the symbols that have one value along a row
        self._builder, self.values, self._vector = builder, values, values["p"].type
        self._bits = 64 if self._vector.element == ir.DoubleType() else 32

    def value(self, node: Any) -> Any:
        kind = type(node).__name__
        if node.is_Symbol:
            return self.values[node.name]
        if node.is_number:
            return self._constant(float(node))
        if kind in ("Add", "Mul"):
            return self._sum(node) if kind == "Add" else self._product(node)
        if kind == "Pow":
            return self._power(*node.args)
        if kind == "log" and node.args[0].as_coeff_Add()[0] == 1:
            excess = self.value(node.args[0] - 1)
            return self._log1p(excess) if self._bits == 64 else self._lane_by_lane("log1p", excess)
        if kind == "DiracDelta":  # The corner of an abs(), which no vertex lies exactly on.
            return self._constant(0)
        operands = [self.value(operand) for operand in node.args]
        if kind in ("Abs", "sign"):
            negative = self._builder.fcmp_ordered("<", operands[0], self._constant(0))
            sign = self._builder.select(negative, self._constant(-1), self._constant(1))
            return sign if kind == "sign" else self._builder.fmul(sign, operands[0])
        if kind == "exp" and self._own_exp and self._bits == 64:
            return self._exp(*operands)
        if kind in _IN_LIBM:
            return self._lane_by_lane(kind, *operands)
        raise InputError(f"the derivatives of a formula hold {kind}: write it another way")

    def tilt_where_flat(self) -> None:
        """Raise slopes below `_LEAST_SLOPE` to it, and leave all others as they are."""
        do, p, q = self._builder, self.values["p"], self.values["q"]
        square = do.fadd(do.fmul(p, p), do.fmul(q, q))
        is_flat = do.fcmp_ordered("<", square, self._constant(_LEAST_SLOPE**2))
        for name in "pq":
            self.values[name] = do.select(is_flat, self._constant(_LEAST_SLOPE), self.values[name])

    def _constant(self, number: float) -> Any:
        return self._vector([self._vector.element(number)] * LANES)

    def _sum(self, node: Any) -> Any:
        # Terms that stay the same along a row come first, so that they are added outside its loop.
        terms = sorted(node.args, key=lambda term: not term.free_symbols <= self._scalars)
        result = self.value(terms[0])
        for term in terms[1:]:
            result = self._builder.fadd(result, self.value(term), flags=_FUSABLE)
        return result

    def _product(self, node: Any) -> Any:
        factors = map(self.value, node.args)
        return functools.reduce(functools.partial(self._builder.fmul, flags=_FUSABLE), factors)

    def _power(self, base: Any, exponent: Any) -> Any:
        if not (exponent.is_Rational and exponent.q <= 2):
            return self._lane_by_lane("pow", self.value(base), self.value(exponent))
        value = self.value(base)
        if exponent.q == 2:
            value = call_named(self._builder, f"llvm.sqrt.v{LANES}f{self._bits}", value.type, value)
        result = value
        for digit in f"{abs(exponent.p):b}"[1:]:
            result = self._builder.fmul(result, result, flags=_FUSABLE)
            if digit == "1":
                result = self._builder.fmul(result, value, flags=_FUSABLE)
        return self._builder.fdiv(self._constant(1), result) if exponent < 0 else result

    def _log1p(self, x: Any) -> Any:
        """ln(1 + x) on whole vectors. Calling libm for each lane would take half of a step.

        With 2ᵏ within √2 of 1 + x, and z = (1 + x − 2ᵏ)/(1 + x + 2ᵏ), it is k·ln 2 + 2·artanh z.
        """
        do, number = self._builder, self._constant
        words, ints = (ir.VectorType(ir.IntType(bits), LANES) for bits in (64, 32))
        whole = do.fadd(x, number(1))
        exponent = do.lshr(do.bitcast(do.fmul(whole, number(2**0.5)), words), words([52] * LANES))
        power = do.bitcast(do.shl(exponent, words([52] * LANES)), self._vector)
        k = do.fsub(do.sitofp(do.trunc(exponent, ints), self._vector), number(1023))
        z = do.fdiv(do.fadd(x, do.fsub(number(1), power)), do.fadd(whole, power))
        series = self._polynomial([number(2 / odd) for odd in range(1, 21, 2)], do.fmul(z, z))
        result = do.fadd(do.fmul(k, number(math.log(2))), do.fmul(z, series))
        return do.select(do.fcmp_ordered(">", whole, number(0)), result, number(math.nan))

    def _exp(self, x: Any) -> Any:
        """eˣ = 2ᵏ·eʳ in float64, with |r| ≤ (ln 2)/2. It is within 1e-307 of 0 below x = −708."""
        do, number, words = self._builder, self._constant, ir.VectorType(ir.IntType(64), LANES)
        x = do.select(do.fcmp_ordered("<", x, number(-708)), number(-708), x)
        # Adding this rounds to a whole number k, and leaves the exponent of 2ᵏ in the lowest bits.
        rounder = number(1.5 * 2**52 + 1023)
        shifted = do.fadd(do.fmul(x, number(1 / math.log(2))), rounder)
        k, r = do.fsub(shifted, rounder), x
        for part in _LN_2:
            r = do.fsub(r, do.fmul(k, number(part), flags=_FUSABLE), flags=_FUSABLE)
        power = do.bitcast(do.shl(do.bitcast(shifted, words), words([52] * LANES)), self._vector)
        series = self._polynomial([number(1 / math.factorial(n)) for n in range(14)], r)
        overflows = do.fcmp_ordered(">", x, number(709))
        return do.select(overflows, number(math.inf), do.fmul(power, series))

    def _polynomial(self, terms: list[Any], x: Any) -> Any:
        """Estrin's scheme, whose products can run in parallel. The lowest power comes first."""
        do = self._builder
        while len(terms) > 1:
            pairs = [
                do.fadd(low, do.fmul(high, x, flags=_FUSABLE), flags=_FUSABLE)
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, x = pairs + terms[2 * len(pairs) :], do.fmul(x, x)
        return terms[0]

    def _lane_by_lane(self, name: str, *operands: Any) -> Any:
        result, function = self._vector(ir.Undefined), name + "f" * (self._bits == 32)
        for lane in map(ir.IntType(32), range(LANES)):
            numbers = [self._builder.extract_element(operand, lane) for operand in operands]
            value = call_named(self._builder, function, self._vector.element, *numbers)
            result = self._builder.insert_element(result, value, lane)
        return result


def _evaluator(name: str, *, own_exp: bool = False) -> Any:
    @intrinsic
    def evaluate(_: Any, formula: Any, *kinds: Any) -> Any:
        from parss.compiler.backend.derivatives import expressions  # SymPy is slow to import.

        derived = expressions(name, formula.text, formula.coefficients)
        dtype = kinds[0].dtype

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            words, operands = (cgutils.unpack_tuple(builder, value) for value in arguments)
            given = [(builder.bitcast(word, ir.DoubleType()), types.float64) for word in words]
            values, scalars = {}, set()
            given += zip(operands, kinds, strict=True)
            for symbol, (value, kind) in zip(derived.symbols, given, strict=True):
                values[symbol.name] = as_vector(context, builder, value, kind, dtype)
                if not isinstance(kind, VectorType):
                    scalars.add(symbol)
            writer = _Writer(builder, values, scalars, own_exp)
            if derived.fail_when_flat:
                writer.tilt_where_flat()
            for symbol, part in derived.shared:
                values[symbol.name] = writer.value(part)
            vectors = [writer.value(result) for result in derived.results]
            return context.make_tuple(builder, signature.return_type, vectors)

        returned = types.UniTuple(VectorType(dtype), len(derived.results))
        return returned(formula, types.StarArgTuple.from_types(kinds)), generate

    return evaluate


@typed(lambda _, formula: types.boolean(formula))
def is_zero(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant(types.boolean, signature.args[0].text == "0")


cell_mean = _evaluator("cell_mean", own_exp=True)
cell_mean_gradient = _evaluator("cell_mean_gradient", own_exp=True)
density, flux, hessian, along_line, along_lines = map(
    _evaluator, ("density", "flux", "hessian", "along_line", "along_lines")
)
