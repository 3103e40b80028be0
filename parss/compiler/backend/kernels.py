"""Compiling a kernel, for the types of its arguments, to code that needs no numba to run."""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from parss.compiler.backend import formulas, native, vectors
from parss.compiler.backend.native import CALL, WORD, call_value, typed
from parss.compiler.target import target_machine

# Kernels allocate nothing, so they can do without reference counts.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "boundscheck": False,
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}
_TYPES: dict[str, Callable[..., Any]] = {
    "int": lambda: types.int64,
    "switch": types.BooleanLiteral,
    "float": lambda: types.float64,
    "call": lambda: CALL,
    "formula": formulas.FormulaType,
    "record": numba.from_dtype,
    "array": lambda dtype, dimensions: types.Array(getattr(types, dtype), dimensions, "A"),
}


@contextlib.contextmanager
def _compiler_options() -> Iterator[None]:
    """Kernels cannot run as Python, and index past an array's edges, whatever numba is told."""
    collecting, options = gc.isenabled(), (numba.config.DISABLE_JIT, numba.config.BOUNDSCHECK)
    numba.config.DISABLE_JIT = numba.config.BOUNDSCHECK = 0
    gc.disable()  # The compiler makes millions of objects, which the collector would keep visiting.
    try:
        yield
    finally:
        numba.config.DISABLE_JIT, numba.config.BOUNDSCHECK = options
        if collecting:
            gc.enable()


@_compiler_options()
def compile_kernel(function: Callable[..., None], signature: tuple[Any, ...], name: str) -> bytes:
    """An object file with one function of this name, which takes the address of its arguments."""
    unpack = _unpacker(types.Tuple([_TYPES[kind](*details) for kind, *details in signature]))
    kernel = numba.njit(forceinline=True, **_OPTIONS)(_with_compiled_names(function))

    def entry(address: int) -> None:
        kernel(*unpack(address))

    compiled = numba.njit((types.int64,), **_OPTIONS)(entry)
    (entry_types, overload), *_ = compiled.overloads.items()
    module = llvm.parse_assembly(compiled.inspect_llvm(entry_types))
    for definition in (*module.functions, *module.global_variables):
        if definition.name == overload.fndesc.mangled_name:
            definition.name = name
        elif not definition.is_declaration:
            definition.linkage = "internal"
        elif definition.name.startswith(("numba", "NRT", "Py")):
            raise TypeError(f"{function.__name__} needs {definition.name}, so numba, to run")
    return bytes(target_machine().emit_object(module))


def _with_compiled_names(function: Any) -> FunctionType:
    """A copy of the function, in which those that it calls are numba's versions of them."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if hasattr(names.get(name), "compiled_as"):
            names[name] = _compiled(names[name])
    return FunctionType(function.__code__, names, function.__name__)


@functools.cache
def _compiled(function: Any) -> Any:
    if function.compiled_as == "inline":
        return numba.njit(forceinline=True, **_OPTIONS)(_with_compiled_names(function))
    return {**vars(vectors), **vars(native), **vars(formulas)}[function.__name__]


def _unpacker(kinds: Any) -> Any:
    """A function that reads a kernel's arguments from the words that `Kernel.bind` wrote."""

    @typed(lambda _, address: kinds(types.int64))
    def unpack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.inttoptr(arguments[0], WORD.as_pointer())
        words = (builder.load(builder.gep(start, [WORD(k)])) for k in range(1 << 10))
        values = [_argument(context, builder, kind, words) for kind in kinds]
        return context.make_tuple(builder, kinds, values)

    return unpack


def _argument(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, formulas.FormulaType):
        return cgutils.pack_array(builder, [next(words) for _ in kind.coefficients], WORD)
    if isinstance(kind, types.BooleanLiteral):
        return context.get_constant(types.boolean, kind.literal_value)
    first = next(words)
    if kind == types.int64:
        return first
    if kind == CALL:
        return call_value(context, builder, first, next(words))
    if isinstance(kind, types.Record):
        return builder.inttoptr(first, context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return builder.bitcast(first, ir.DoubleType())
    array = context.make_array(kind)(context, builder)
    shape, strides = ([next(words) for _ in range(kind.ndim)] for _ in range(2))
    data = builder.inttoptr(first, array.data.type)
    populate_array(array, data, shape, strides, kind.dtype.bitwidth // 8, meminfo=None)
    return array._getvalue()  # noqa: SLF001
