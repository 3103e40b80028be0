"""The values of `initial`: a built-in surface, a file, an array, a function, or a placeholder."""

import hashlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from parss import values
from parss.errors import InputError

BUILT_IN_SURFACES = ("random", "flat", "smooth", "li-liu")
# Placeholders, which files store where a name or a path would not describe the surface.
FROM_FORMULA, FROM_RUN, FROM_FUNCTION = "<formula>", "<start-from>", "<function>"
_PLACEHOLDER = re.compile(r"<(formula|start-from|function|array \d+x\d+ [0-9a-f]+)>")
_WANTED = "must be a name, a file, a function of x and y, or a 2D array of real numbers"


class InMemory(str):
    """The placeholder for an array or a function, with the object itself as `source`.

    It equals the stored text, so a run resumes whether or not the same array is given again.
    """

    source: Any
    first_void = ""  # the first cell of an array that is not finite, in words

    def __eq__(self, other: object) -> bool:
        if isinstance(other, InMemory) and callable(self.source) and callable(other.source):
            return bool(self.source == other.source)
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def is_file(initial: str) -> bool:
    """Whether this value of `initial` is the path of a height map."""
    return initial not in BUILT_IN_SURFACES and not _PLACEHOLDER.fullmatch(initial)


@values.accepts("str | PathLike[str] | ArrayLike | Callable[[Any, Any], Any]")
def parse_initial(value: Any) -> str:
    if isinstance(value, InMemory):
        return value
    if callable(value):
        return _in_memory(FROM_FUNCTION, value)
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        heights, digest = _checked_heights(value), hashlib.sha256()
        for row in heights:  # The digest depends on neither the type nor the order in memory.
            digest.update(np.ascontiguousarray(row, "<f8").data)
        shape = "x".join(map(str, heights.shape))
        initial = _in_memory(f"<array {shape} {digest.hexdigest()[:16]}>", heights)
        initial.first_void = next(_voids(heights), "")
        return initial
    return values.path(value)


def _in_memory(placeholder: str, source: Any) -> InMemory:
    initial = InMemory(placeholder)
    initial.source = source
    return initial


def _checked_heights(value: Any) -> np.ndarray:
    """A read-only copy indexed [x, y], unless the array is mapped from a file."""
    try:
        heights = np.asarray(value)
    except ValueError:
        raise InputError(f"{_WANTED}, and its rows differ in length") from None
    if heights.ndim != 2 or heights.size < 2 or heights.dtype.kind not in "biuf":
        raise InputError(
            f"{_WANTED}, not an array of {heights.dtype} with shape {heights.shape}"
            + ("; for a line, give heights[:, None]" if heights.ndim == 1 else "")
        )
    if np.ma.is_masked(value):
        heights = np.ma.filled(value.astype(np.float64), np.nan)
    # xarray names an array's axes in `dims`, and pandas in `axes`.
    labels = getattr(value, "dims", None) or [axis.name for axis in getattr(value, "axes", ())]
    names = [str(label).lower() for label in labels]
    if names[:1] == ["y"] or names[1:] == ["x"]:
        heights = heights.T
    if not isinstance(value, np.memmap):
        heights = np.array(heights, np.float64)
        heights.flags.writeable = False
    return heights


def _voids(heights: np.ndarray) -> Iterator[str]:
    for i, row in enumerate(heights):
        yield from (f"cell [{i}, {j}] is {row[j]}" for j in np.flatnonzero(~np.isfinite(row)))
