"""Settings that follow from others, and settings that exclude one another."""

from collections.abc import Collection, Mapping
from typing import Any

from parss.equation.equation import Equation
from parss.equation.registry import IN_PLACE_OF_MODEL
from parss.errors import InputError
from parss.settings.initial import FROM_FORMULA, FROM_RUN, InMemory, is_file

DEFAULT_CELLS = (512, 512)
DEFAULT_LENGTH = (12.8, 12.8)

# Only one of each group may be given. If it is not the first, the first holds a placeholder.
_ALTERNATIVES = {
    "the energy": ("model", *IN_PLACE_OF_MODEL),
    "the initial surface": ("initial", "initial_formula", "start_from"),
}
_RIVALS = {name: group for group in _ALTERNATIVES.values() for name in group}


def is_placeholder(name: str, value: Any) -> bool:
    """Whether this is the value that `model` or `initial` holds when an alternative is given."""
    words = (FROM_FORMULA, FROM_RUN)
    return name in ("model", "initial") and isinstance(value, str) and value in words


def is_open(name: str, value: Any) -> bool:
    """Whether a value leaves the setting to its default, or to other settings."""
    stands_in = name in (*IN_PLACE_OF_MODEL, "initial_formula", "start_from")
    unset = value is None or (stands_in and isinstance(value, str) and value == "none")
    return unset or is_placeholder(name, value)


def overlay(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Merge the layers. A later setting overrides an earlier one, and its alternatives too."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            if name in _RIVALS and not is_open(name, value):
                merged = {key: old for key, old in merged.items() if key not in _RIVALS[name]}
        merged |= layer
    return merged


def derive(settings: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """The values that follow from the rest. Raises an `InputError` for a clash."""
    for subject, group in _ALTERNATIVES.items():
        if len(used := [name for name in group if name in given]) > 1:
            raise InputError(f"{used[0]} and {used[1]} both set {subject}: give one of them")
    derived = {"scheme": settings["scheme"] or _scheme(settings), **_surface(settings)}
    if settings["adaptive"] and derived["scheme"] != "implicit":
        raise InputError("adaptive steps need scheme implicit, not convex: set scheme to auto")
    if any(settings[name] is not None for name in IN_PLACE_OF_MODEL):
        derived["model"] = FROM_FORMULA
    return derived


def _scheme(settings: Mapping[str, Any]) -> str:
    if settings["adaptive"] or any(settings[name] is not None for name in IN_PLACE_OF_MODEL):
        return "implicit"
    return "convex" if Equation.from_settings(settings).energy.convex_splitting else "implicit"


def _surface(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`initial`, `n` and `length`. The grid of a file or a run is None until that is read."""
    if settings["start_from"] is not None:
        return {"initial": FROM_RUN}
    initial = settings["initial"] if settings["initial_formula"] is None else FROM_FORMULA
    if is_file(initial):
        return {}
    source: Any = initial.source if isinstance(initial, InMemory) else None
    is_array = source is not None and not callable(source)
    factor = 2 if settings["mirror"] and is_array else 1
    cells = source.shape if is_array else DEFAULT_CELLS
    return {
        "initial": initial,
        "n": settings["n"] or (factor * cells[0], factor * cells[1]),
        "length": settings["length"] or (factor * DEFAULT_LENGTH[0], factor * DEFAULT_LENGTH[1]),
    }
