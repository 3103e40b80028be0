"""Making sure that all ranks were given the same settings."""

import contextlib
import functools
import hashlib
import numbers
import types
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.parallel.world import World

_DEEPEST = 4  # levels of functions and containers within one another


def require_agreement(settings: dict[str, Any], world: World) -> None:
    """Raise on all ranks, naming the settings, if any rank's differ from the first rank's."""
    own = {name: _label(value) if callable(value) else value for name, value in settings.items()}
    first = world.on_first(lambda: own)
    with world.together():
        if names := [name for name in first | own if own.get(name) != first.get(name)]:
            differences = "; ".join(
                f"{name} is {first.get(name)} on rank 0 and {own.get(name)} on rank {world.rank}"
                for name in names
            )
            raise InputError(
                f"the ranks share one film, but their settings differ: {differences}. To give "
                "each rank a run of its own pass comm=MPI.COMM_SELF, or a group's communicator"
            )


def _label(function: object) -> str:
    digest = hashlib.sha256(repr(_fingerprint(function, _DEEPEST)).encode()).hexdigest()
    return f"<function {digest[:8]}>"


def _fingerprint(value: Any, depth: int) -> Any:
    """A function's code and the plain values that it uses, found without calling it.

    Other objects count by their type alone: each rank may have its own open file or generator.
    """
    if value is None or isinstance(value, numbers.Number | str | bytes):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        digest = hashlib.sha256()
        for row in np.atleast_2d(value):
            digest.update(row.tobytes())
        return value.shape, digest.hexdigest()
    parts = _parts(value) if depth else []
    return type(value).__name__, [_fingerprint(part, depth - 1) for part in parts]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return [value[key] for key in sorted(key for key in value if isinstance(key, str))]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if not isinstance(value, types.FunctionType):
        return []
    code = value.__code__
    parts = [code, value.__defaults__, value.__kwdefaults__]
    parts += [value.__globals__.get(name) for name in code.co_names]
    for cell in value.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet filled
            parts.append(cell.cell_contents)
    return parts
