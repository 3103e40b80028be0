"""Kernels, and calls of them that are prepared once and then made from Python or other kernels.

`kernel.bind(arguments)` gives a `Call`: the address of the machine code, and of its arguments.
`in_turn` joins calls into one. So Python says once what a preconditioner or a halo exchange
consists of, and the solver's compiled loop then repeats it without the interpreter.
"""

import ctypes
import functools
import struct
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from parss.compiler.arguments import Indices, SlopeFormula, Switch, Work
from parss.compiler.cache import load
from parss.errors import RunError

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's convention: pointers to a result and an exception come first, and 0 is success.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_UNUSED = np.zeros(8, np.int64)
_UNUSED_ADDRESS = _UNUSED.ctypes.data
_raised = threading.local()
_record_dtype = functools.cache(np.dtype)


def inline(function: Function) -> Function:
    """Mark a function that kernels may call. If it takes no vectors, Python may call it too."""
    function.__dict__["compiled_as"] = "inline"
    return function


def primitive(function: Function) -> Function:
    """Mark a function that kernels may call, whose instructions are in `backend/`."""
    function.__dict__["compiled_as"] = "primitive"
    return function


class Call:
    """A compiled function with its arguments. It holds references to them, in `kept`."""

    def __init__(self, function: int, words: Sequence[int], kept: tuple[object, ...]) -> None:
        self._words, self.kept = (ctypes.c_int64 * len(words))(*words), kept
        self.addresses = function, ctypes.addressof(self._words)
        self._entry = _Entry(function)

    def __call__(self) -> None:
        if self._entry(_UNUSED_ADDRESS, _UNUSED_ADDRESS, self.addresses[1]) > 0:
            raise vars(_raised).pop("error", None) or RunError("MPI could not deliver a message")


class Kernel:
    """A compiled function, with a version for each precision of `Work` and each formula."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
        self._addresses: dict[tuple[Any, ...], int] = {}

    def __call__(self, *arguments: Any) -> None:
        self.bind(*arguments)()

    def bind(self, *arguments: Any) -> Call:
        """Prepare a call, compiling the kernel if no run has yet. Plain numbers are fixed now."""
        encoded = [_encode(*pair) for pair in zip(self._kinds, arguments, strict=True)]
        signature = tuple(description for description, _ in encoded)
        if signature not in self._addresses:
            self._addresses[signature] = load(self._function, signature)
        words = [word for _, words in encoded for word in words]
        return Call(self._addresses[signature], words, arguments)


def _encode(kind: Any, value: Any) -> tuple[tuple[Any, ...], Sequence[int]]:
    """An argument's type and its 64-bit words, both as `backend.kernels` reads them."""
    if kind is int or kind is bool:
        return ("int",), [int(value)]
    if kind is Switch:
        return ("switch", bool(value)), []
    if kind is float:
        return ("float",), [_bits(value)]
    if kind is Call:
        return ("call",), value.addresses
    if isinstance(value, SlopeFormula):
        text, coefficients = value
        return ("formula", text, tuple(coefficients)), [*map(_bits, coefficients.values())]
    if isinstance(kind, type):
        return ("record", _record_dtype(kind)), [ctypes.addressof(value)]
    dtype, dimensions = kind.__metadata__
    dtype = f"float{8 * value.itemsize}" if kind is Work else dtype
    return ("array", dtype, dimensions), [value.ctypes.data, *value.shape, *value.strides]


def _bits(number: float) -> int:
    return int(struct.unpack("q", struct.pack("d", number))[0])


@primitive
def call_native(function: int, arguments: tuple[Any, ...]) -> Any:
    """Call a C function that takes whole numbers and addresses, and returns a status."""


@inline
def perform(call: Any) -> None:
    """Make a `Call` from inside a kernel. A failure passes up to Python."""
    function, arguments, unused = call
    if call_native(function, (unused, unused, arguments)) > 0:
        raise RuntimeError


@primitive
def call_at(addresses: Any, k: int) -> Any:
    """The kth `Call` of a list of their addresses."""


@Kernel
def _perform_each(addresses: Indices) -> None:
    for k in range(addresses.size // 2):
        perform(call_at(addresses, k))


def addresses_of(calls: Sequence[Call]) -> np.ndarray:
    """The list that `call_at` takes. It does not keep the calls alive."""
    return np.array([address for call in calls for address in call.addresses], np.int64)


def in_turn(*calls: Call) -> Call:
    """One call that makes all of these, in order."""
    joined = _perform_each.bind(addresses_of(calls))
    joined.kept += calls
    return joined


def call_of(function: Callable[[], None]) -> Call:
    """A Python function as a `Call`, so that a kernel can use a library such as the FFT."""

    def guarded(*_: object) -> int:
        try:
            function()
        except BaseException as error:  # ctypes would only print it.
            _raised.error = error
            return 1
        return 0

    entry = _Entry(guarded)
    return Call(ctypes.cast(entry, ctypes.c_void_p).value or 0, [], (entry,))
