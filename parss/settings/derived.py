"""Settings that follow from others, and settings that exclude one another."""

import functools
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from parss.equation.equation import Equation
from parss.equation.registry import IN_PLACE_OF_MODEL
from parss.equation.registry import SETTINGS as EQUATION_SETTINGS
from parss.equation.step_limits import default_step
from parss.errors import InputError
from parss.grid import Grid
from parss.settings.fields import DECLARATIONS
from parss.settings.initial import FROM_FORMULA, FROM_RUN, InMemory, is_file
from parss.settings.schedules import ROUND_OFF
from parss.values import OneValue

DEFAULT_CELLS = (512, 512)
DEFAULT_LENGTH = OneValue((12.8, 12.8))
DEFAULT_DT = 0.001
MOST_STEPS_BEFORE_THE_START = 0.1 / ROUND_OFF

# Only one of each group may be given. `model` and `initial` then hold a placeholder.
_ALTERNATIVES = {
    "the energy": ("model", *IN_PLACE_OF_MODEL),
    "the initial surface": ("initial", "initial_formula", "start_from"),
    "the size of the domain": ("length", "spacing"),
}
_RIVALS = {name: group for group in _ALTERNATIVES.values() for name in group}


def is_placeholder(name: str, value: Any) -> bool:
    """Whether this is the value that `model` or `initial` holds when an alternative is given."""
    words = (FROM_FORMULA, FROM_RUN)
    return name in ("model", "initial") and isinstance(value, str) and value in words


def is_open(name: str, value: Any) -> bool:
    """Whether a value leaves the setting to its default, or to other settings."""
    unset = value is None or (isinstance(value, str) and value == DECLARATIONS[name].word)
    return unset or is_placeholder(name, value)


def overlay(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Merge the layers. A later setting overrides an earlier one, and its alternatives too."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            if name in _RIVALS and not is_open(name, value):
                merged = {key: old for key, old in merged.items() if key not in _RIVALS[name]}
        if "n" in layer and not is_open("spacing", merged.get("spacing")):
            merged.pop("length", None)  # Stored settings hold the length that spacing gave.
        merged |= layer
    return merged


def derive(settings: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """The values that follow from the rest. Raises an `InputError` for a clash."""
    for subject, group in _ALTERNATIVES.items():
        used = [name for name in group if name in given]
        if len(used) > 1 and not ("spacing" in used and _spacing_gives_length(settings)):
            raise InputError(f"{used[0]} and {used[1]} both set {subject}: give one of them")
    if settings["t_start"] and settings["start_from"] is not None:
        raise InputError("t_start and start_from both set the time of the start: give one of them")
    derived = _surface(settings)
    # Only the terms matter here, and examining a user's own energy is left to the run.
    equation = Equation.from_settings({**settings, **dict.fromkeys(IN_PLACE_OF_MODEL)})
    if has_own_energy := any(settings[name] is not None for name in IN_PLACE_OF_MODEL):
        derived["model"] = FROM_FORMULA
    if settings["start_from"] is None and not settings["resume"]:  # Else a run may bring the model.
        require_damping(equation)
    derived["scheme"] = _scheme(settings, equation, has_own_energy)
    dt = derived["dt"] = settings["dt"] or _step({**settings, **derived})
    if dt and settings["t_start"] > MOST_STEPS_BEFORE_THE_START * dt:
        raise InputError(
            f"t_start = {settings['t_start']:g} is so large that round-off would hide steps of "
            f"dt = {dt:g}: count the time from when the film began to grow, or give a longer dt"
        )
    return derived


def require_damping(equation: Equation) -> None:
    """Refuse an equation in which nothing damps the shortest waves."""
    if equation.epsilon == 0 and not equation.energy.tension > 0:
        raise InputError("epsilon must be above 0, unless the model has a tension above 0")


def both_axes(sizes: tuple[float, float], cells: tuple[int, int]) -> tuple[float, float]:
    """A `length` or a `spacing` on a grid. A line's short side is 1, unless it was given."""
    x, y = (
        1.0 if count == 1 and isinstance(sizes, OneValue) else size
        for size, count in zip(sizes, cells, strict=True)
    )
    return x, y


def domain_length(
    settings: Mapping[str, Any], cells: tuple[int, int]
) -> tuple[float, float] | None:
    """The sides that `spacing` or `length` gives to a grid, or None if neither is set."""
    if settings["spacing"] is None:
        return settings["length"] and both_axes(settings["length"], cells)
    h_x, h_y = both_axes(settings["spacing"], cells)
    # Exact decimals, so that 3 cells of 0.1 are the domain of length 0.3.
    return float(Decimal(repr(h_x)) * cells[0]), float(Decimal(repr(h_y)) * cells[1])


def _spacing_gives_length(settings: Mapping[str, Any]) -> bool:
    """Then both may be given, as they are in a run's own settings."""
    cells = settings["n"]
    return cells and domain_length(settings, cells) == both_axes(settings["length"], cells)


def _scheme(settings: Mapping[str, Any], equation: Equation, has_own_energy: bool) -> str:
    scheme = settings["scheme"]
    if not settings["adaptive"]:
        splits = equation.has_energy and equation.energy.convex_splitting and not has_own_energy
        return scheme or (
            "exponential" if equation.is_random else "convex" if splits else "implicit"
        )
    if equation.is_random:
        raise InputError(
            "adaptive steps cannot be taken with noise, which spoils their estimate of the error: "
            "give --no-adaptive, for fixed steps of the exponential scheme"
        )
    if scheme not in (None, "implicit"):
        raise InputError(f"adaptive steps need scheme implicit, not {scheme}: set scheme to auto")
    return "implicit"


def _step(settings: Mapping[str, Any]) -> float | None:
    """The default `dt`. The exponential scheme's is None until the grid is known."""
    if settings["scheme"] != "exponential":
        return DEFAULT_DT
    if settings["n"] is None or settings["length"] is None:
        return None
    names = ("n", "length", "epsilon", "model", *EQUATION_SETTINGS)
    return _exponential_step(**{name: settings[name] for name in names})


@functools.lru_cache(maxsize=64)
def _exponential_step(**settings: Any) -> float:
    """It takes milliseconds, and a sweep asks once for each seed."""
    try:
        with np.errstate(all="ignore"):
            grid = Grid(settings["n"], settings["length"])
            return default_step(Equation.from_settings(settings), grid)
    except ArithmeticError:
        raise InputError(
            "length, epsilon or a term's coefficient is out of range: rescale the problem"
        ) from None


def _surface(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`initial` and the grid. What a file or a run brings is None until that is read."""
    initial, cells, default = settings["initial"], settings["n"], None
    if settings["start_from"] is not None:
        initial = FROM_RUN
    elif settings["initial_formula"] is not None:
        initial = FROM_FORMULA
    if initial != FROM_RUN and not is_file(initial):
        shape, factor = DEFAULT_CELLS, 1
        if isinstance(initial, InMemory) and not callable(initial.source):
            shape, factor = initial.source.shape, 2 if settings["mirror"] else 1
            if initial.first_void and not settings["fill_voids"]:
                raise InputError(
                    f"initial must be finite everywhere, and its {initial.first_void}; "
                    "fill_voids interpolates missing points"
                )
        cells = cells or (factor * shape[0], factor * shape[1])
        default = both_axes(OneValue(factor * side for side in DEFAULT_LENGTH), cells)
    if cells is None:
        return {"initial": initial}
    if initial in ("smooth", "li-liu") and 1 in cells:
        raise InputError(f"initial {initial} needs two dimensions: on a line, give initial_formula")
    return {
        "initial": initial,
        "n": cells,
        "length": domain_length(settings, cells) or default,
        "spacing": settings["spacing"] and both_axes(settings["spacing"], cells),
    }
