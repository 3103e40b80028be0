"""What a kernel may take, as annotations: numbers, arrays, records, other calls and formulas."""

import ctypes
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, TypeVar, cast

import numpy as np

Doubles = Annotated[np.ndarray, "float64", 2]
Singles = Annotated[np.ndarray, "float32", 2]
Work = Annotated[np.ndarray, "work", 2]  # float32 or float64: the preconditioner's precision
SingleStack = Annotated[np.ndarray, "float32", 3]
DoubleStack = Annotated[np.ndarray, "float64", 3]
Numbers = Annotated[np.ndarray, "float64", 1]
Indices = Annotated[np.ndarray, "int64", 1]
Switch = Annotated[bool, "switch"]  # A kernel is compiled for each value.

# Short lists inside a record.
LIST_LENGTH = 8
Floats = Annotated[list[float], ctypes.c_double * LIST_LENGTH]
Integers = Annotated[list[int], ctypes.c_int64 * LIST_LENGTH]

_FIELDS: dict[Any, Any] = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_int64}

Record = TypeVar("Record")


class SlopeFormula(NamedTuple):
    """A formula in the slopes p and q. A kernel is compiled once for all coefficients' values."""

    text: str
    coefficients: Mapping[str, float]


def record(declared: type[Record]) -> type[Record]:
    """Make a class of named numbers that Python and kernels both read and write. All start at 0."""
    fields = [
        (name, _FIELDS.get(kind) or kind.__metadata__[0])
        for name, kind in declared.__annotations__.items()
    ]
    members = {"_fields_": fields, "__doc__": declared.__doc__, "__slots__": ()}
    return cast(type[Record], type(declared.__name__, (ctypes.Structure,), members))


def numbers_of(floats: Any) -> np.ndarray:
    """A record of floats alone, as an array over the same memory."""
    return np.frombuffer(floats, np.float64)
