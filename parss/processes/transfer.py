"""Copying objects to and from the ranks through files, and refusing what would not work there."""

import dis
import functools
import inspect
import numbers
import os
import pickle
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from parss.errors import InputError
from parss.settings.declarations import Settings

LARGE_ARRAY = 1 << 20  # bytes

_UNCHANGING = (
    *(numbers.Number, np.generic, str, bytes, range, slice, os.PathLike, type(None)),
    *(type, types.ModuleType, np.ufunc, Settings),
)


def save(value: object, path: Path) -> None:
    """Functions of a notebook are saved with their code. The file appears when it is whole."""
    arrays: list[np.ndarray] = []

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: object) -> str | None:
            if type(part) not in (np.ndarray, np.memmap):
                return None
            array: Any = part
            if array.nbytes < LARGE_ARRAY or array.dtype.hasobject:
                return None
            arrays.append(array)
            np.save(name := f"{path}-{len(arrays)}.npy", array)
            return name

    with path.with_suffix(".partial").open("wb") as file:
        Pickler(file).dump(value)
    path.with_suffix(".partial").replace(path)


def load(path: Path, *, mapped: bool = False) -> Any:
    """With `mapped`, large arrays stay in their files, so that the ranks share one copy."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> np.ndarray:
            return np.asarray(np.load(name, mmap_mode="c" if mapped else None))

    with path.open("rb") as file:
        return Unpickler(file).load()


def refuse_stateful(observer: Any) -> None:
    """An observer in another process changes only copies, which would be lost unnoticed."""
    if name := next(_changeable(observer, "the observer itself", set()), None):
        raise InputError(
            f"with processes, observers run in other processes, so changes to {name} would not "
            "come back. Record with own_measures instead, or give the observer only numbers, text, "
            "tuples and read-only arrays"
        )


def _changeable(value: Any, name: str, seen: set[int]) -> Iterator[str]:
    """The names of the lists, files and other changeable objects that a value refers to."""
    if isinstance(value, _UNCHANGING) or id(value) in seen:
        return
    if isinstance(value, np.ndarray) and not value.flags.writeable:
        return
    seen.add(id(value))
    if isinstance(value, tuple | frozenset):
        parts = [(name, part) for part in value]
    elif isinstance(value, functools.partial):
        parts = [(name, part) for part in (value.func, *value.args, *value.keywords.values())]
    elif isinstance(value, types.MethodType | types.BuiltinMethodType):
        parts = [(f"its {type(value.__self__).__name__}", value.__self__)]
    elif isinstance(value, types.FunctionType):
        yield from _assigned_outside(value.__code__, value.__code__.co_freevars)
        parts = [
            (f"`{key}`", part)
            for key, part in _used_by(value).items()
            if not _is_of_a_library(part, value.__module__)
        ]
    else:
        yield name
        return
    for part_name, part in parts:
        yield from _changeable(part, part_name, seen)


def _used_by(function: types.FunctionType) -> dict[str, Any]:
    """The defaults, the enclosing variables and the globals that a function reads."""
    names = {
        each.argval for each in _instructions(function.__code__) if each.opname == "LOAD_GLOBAL"
    }
    used = {name: function.__globals__[name] for name in sorted(names & set(function.__globals__))}
    defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}
    return defaults | used | dict(inspect.getclosurevars(function).nonlocals)


def _assigned_outside(code: types.CodeType, enclosing: tuple[str, ...]) -> Iterator[str]:
    for each in _instructions(code):
        is_nonlocal = each.opname == "STORE_DEREF" and each.argval in enclosing
        if is_nonlocal or each.opname == "STORE_GLOBAL":
            yield f"`{each.argval}`"


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _is_of_a_library(value: Any, users_module: str) -> bool:
    """Whether it is a function imported from another module, whose state is not the user's."""
    is_function = callable(value) and hasattr(value, "__qualname__")
    is_bound = hasattr(value, "__self__") and not inspect.ismodule(value.__self__)
    return is_function and not is_bound and getattr(value, "__module__", None) != users_module
