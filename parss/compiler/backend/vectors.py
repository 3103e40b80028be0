"""The LLVM instructions of the vector primitives in `compiler.simd`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from parss.compiler.backend.native import call_named, typed
from parss.compiler.target import LANES

_INT32 = ir.IntType(32)
_CACHE_LINE = 64


class VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype} x {LANES})")


class RowType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Row({dtype})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, _vector_of(manager.lookup(kind.dtype).get_value_type()))


@register_model(RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RowType) -> None:
        super().__init__(manager, kind, manager.lookup(kind.dtype).get_value_type().as_pointer())


def _vector_of(element: Any, lanes: int = LANES) -> Any:
    return ir.VectorType(element, lanes)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, _vector_of(_INT32, len(lanes))(list(lanes)))


def _splat(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(_vector_of(value.type)(ir.Undefined), value, _INT32(0))
    return _shuffle(builder, vector, vector, [0] * LANES)


def as_vector(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """A number or a vector of either precision, as a vector of `dtype`."""
    if not isinstance(kind, VectorType):
        return _splat(builder, context.cast(builder, value, kind, dtype))
    if kind.dtype == dtype:
        return value
    convert = builder.fpext if dtype.bitwidth > kind.dtype.bitwidth else builder.fptrunc
    return convert(value, _vector_of(context.get_value_type(dtype)))


def _vector_at(context: Any, builder: Any, kind: Any, start: Any, column: Any) -> Any:
    vector = context.get_value_type(VectorType(kind.dtype))
    return builder.bitcast(builder.gep(start, [column]), vector.as_pointer())


@typed(lambda _, array, index: RowType(array.dtype)(array, types.intp))
def row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.mul(builder.extract_value(view.strides, 0), arguments[1])
    start = builder.bitcast(view.data, cgutils.voidptr_t)
    return builder.bitcast(builder.gep(start, [offset]), view.data.type)


@typed(lambda _, source, column: VectorType(source.dtype)(source, types.intp))
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_vector_at(context, builder, signature.args[0], *arguments), align=1)


@typed(lambda _, target, column, value: types.void(target, types.intp, value))
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    vector = as_vector(context, builder, arguments[2], signature.args[2], signature.args[0].dtype)
    builder.store(vector, _vector_at(context, builder, signature.args[0], *arguments[:2]), align=1)


@overload(operator.getitem, strict=False)
def _getitem(source: Any, column: Any) -> Any:
    return (lambda source, column: _load(source, column)) if isinstance(source, RowType) else None


@overload(operator.setitem, strict=False)
def _setitem(target: Any, column: Any, value: Any) -> Any:
    if isinstance(target, RowType):
        return lambda target, column, value: _store(target, column, value)
    return None


@typed(lambda _, source, column: source.dtype(source, types.intp))
def cell(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(builder.gep(arguments[0], [arguments[1]]))


@typed(lambda _, model, value: VectorType(model.dtype)(model, value))
def like(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return as_vector(context, builder, arguments[1], signature.args[1], signature.args[0].dtype)


@typed(lambda _, kind, column, columns: kind(kind, types.int32, types.int32))
def within(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Masks only at a row's ends: without AVX-512, masking all costs a tenth of the time."""
    (value, start, stop), kind = arguments, signature.return_type
    several = isinstance(kind, types.BaseTuple)
    vectors = cgutils.unpack_tuple(builder, value) if several else [value]
    results = [cgutils.alloca_once_value(builder, vector) for vector in vectors]
    whole = builder.sub(stop, _INT32(LANES - 1))  # vectors that start before this fit
    whole = builder.select(builder.icmp_signed(">", whole, _INT32(0)), whole, _INT32(0))
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", start, whole)):
        # An empty instruction with side effects, or LLVM would mask every vector after all.
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        lanes = builder.add(_splat(builder, start), _vector_of(_INT32)(list(range(LANES))))
        inside = builder.icmp_unsigned("<", lanes, _splat(builder, stop))
        for vector, result in zip(vectors, results, strict=True):
            builder.store(builder.select(inside, vector, vector.type(None)), result)
    vectors = [builder.load(result) for result in results]
    return context.make_tuple(builder, kind, vectors) if several else vectors[0]


@typed(lambda _, before, vector: vector(vector, vector))
def shifted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _shuffle(builder, arguments[0], arguments[1], range(LANES - 1, 2 * LANES - 1))


@typed(lambda _, source, column: types.void(source, types.intp))
def prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    start = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), cgutils.voidptr_t)
    read, into_second_level, data = _INT32(0), _INT32(2), _INT32(1)
    for offset in range(0, LANES * signature.args[0].dtype.bitwidth // 8, _CACHE_LINE):
        line = builder.gep(start, [_INT32(offset)])
        call_named(builder, "llvm.prefetch.p0", ir.VoidType(), line, read, into_second_level, data)


@typed(lambda _, factor, vector, addend: vector(factor, vector, vector))
def multiply_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype = signature.return_type.dtype
    factor = as_vector(context, builder, arguments[0], signature.args[0], dtype)
    name = f"llvm.fmuladd.v{LANES}f{dtype.bitwidth}"
    return call_named(builder, name, factor.type, factor, *arguments[1:])


def _intrinsic(stem: str) -> Any:
    @typed(lambda _, vector: vector(vector))
    def apply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.{stem}.v{LANES}f{signature.return_type.dtype.bitwidth}"
        return call_named(builder, name, arguments[0].type, *arguments)

    return apply


@typed(lambda _: VectorType(types.uint64)())
def lane_numbers(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_value_type(signature.return_type)(list(range(LANES)))


def _conversion(instruction: str, results: dict[Any, Any]) -> Any:
    @typed(lambda _, vector: VectorType(results[vector.dtype])(vector))
    def convert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = context.get_value_type(signature.return_type)
        return getattr(builder, instruction)(arguments[0], result)

    return convert


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _across_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @typed(lambda _, vector: types.float64(vector))
    def reduce(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, width = arguments[0], LANES
        while width := width // 2:
            low = _shuffle(builder, value, value, range(width))
            high = _shuffle(builder, value, value, range(width, 2 * width))
            value = combine(builder, low, high)
        first = builder.extract_element(value, _INT32(0))
        return context.cast(builder, first, signature.args[0].dtype, types.float64)

    return reduce


def _widest(*kinds: Any) -> Any:
    return VectorType(max(kind.dtype for kind in kinds if isinstance(kind, VectorType)))


def _lanewise(combine: Callable[[Any, Any, Any], Any], *operators: Any) -> Any:
    @typed(lambda _, left, right: _widest(left, right)(left, right))
    def apply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs, dtype = zip(arguments, signature.args, strict=True), signature.return_type.dtype
        return combine(builder, *(as_vector(context, builder, *pair, dtype) for pair in pairs))

    def implement(left: Any, right: Any) -> Any:
        if isinstance(left, VectorType) or isinstance(right, VectorType):
            return lambda left, right: apply(left, right)
        return None

    for function in operators:
        overload(function, strict=False)(implement)
    return apply


def _instruction(of_integers: str = "", of_floats: str = "") -> Callable[[Any, Any, Any], Any]:
    def write(builder: Any, left: Any, right: Any) -> Any:
        if isinstance(left.type.element, ir.IntType):
            return getattr(builder, of_integers)(left, right)
        return getattr(builder, of_floats)(left, right, flags=["contract"])

    return write


_lanewise(_instruction("add", "fadd"), operator.add, operator.iadd)
_lanewise(_instruction("sub", "fsub"), operator.sub, operator.isub)
_lanewise(_instruction("mul", "fmul"), operator.mul, operator.imul)
_lanewise(_instruction(of_floats="fdiv"), operator.truediv)
_lanewise(_instruction("and_"), operator.and_)
_lanewise(_instruction("xor"), operator.xor)
_lanewise(_instruction("shl"), operator.lshift)
_lanewise(_instruction("lshr"), operator.rshift)  # Zeros come in, even for a negative int32.
low_half = _conversion("trunc", {types.uint64: types.int32})
rounded_to_single = _conversion("sitofp", {types.int32: types.float32})
reinterpreted = _conversion("bitcast", {types.int32: types.float32, types.float32: types.int32})
absolute, square_root = _intrinsic("fabs"), _intrinsic("sqrt")
larger = _lanewise(_larger)
total = _across_lanes(_instruction("add", "fadd"))
largest = _across_lanes(_larger)
