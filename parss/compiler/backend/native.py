"""How a primitive is defined, and the primitives that call C functions."""

import functools
import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WORD, _INT = ir.IntType(64), ir.IntType(32)
CALL = types.UniTuple(types.int64, 3)  # a function, its arguments, and room for what it returns


def typed(signature_for: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make a primitive of a function that writes instructions, given its signature by types."""

    def define(write: Any) -> Any:
        @functools.wraps(signature_for)
        def definition(*kinds: Any) -> Any:
            return signature_for(*kinds), write

        definition.__name__ = write.__name__
        return intrinsic(definition)

    return define


def call_named(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    """Call a function of LLVM or of the C library."""
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def call_value(context: Any, builder: Any, function: Any, arguments: Any) -> Any:
    unused = builder.ptrtoint(cgutils.alloca_once(builder, WORD, size=8), WORD)
    return context.make_tuple(builder, CALL, [function, arguments, unused])


@typed(lambda _, addresses, k: CALL(addresses, types.int64))
def call_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.gep(start, [builder.add(arguments[1], arguments[1])])
    second = builder.gep(first, [WORD(1)])
    return call_value(context, builder, builder.load(first), builder.load(second))


@typed(lambda _, function, words: types.int32(types.int64, types.UniTuple(types.int64, len(words))))
def call_native(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Integers and pointers share registers, so 64-bit words serve for any MPI's handles."""
    values = cgutils.unpack_tuple(builder, arguments[1])
    kind = ir.FunctionType(_INT, [WORD] * len(values))
    return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)


@typed(lambda _: types.float64())
def monotonic_seconds(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    now = cgutils.alloca_once(builder, WORD, size=2)
    call_named(builder, "clock_gettime", _INT, _INT(time.CLOCK_MONOTONIC), now)
    seconds, nanoseconds = (
        builder.sitofp(builder.load(builder.gep(now, [WORD(k)])), ir.DoubleType()) for k in (0, 1)
    )
    return builder.fadd(seconds, builder.fmul(nanoseconds, ir.DoubleType()(1e-9)))
