"""The values of `initial`: a built-in surface, a file, or a word for a surface given otherwise."""

import re
from typing import Any

from parss import values

BUILT_IN_SURFACES = ("random", "smooth", "li-liu")
FROM_FORMULA, FROM_RUN, FROM_FUNCTION = "<formula>", "<start-from>", "<function>"

_WORD = re.compile(r"<(formula|start-from|function|array \d+x\d+ [0-9a-f]+)>")


class InMemory(str):
    """The word that files store for an array or a function, which it carries as `source`.

    It equals that word, so a run resumes with the same array given again, or with none.
    """

    source: Any

    def __eq__(self, other: object) -> bool:
        if isinstance(other, InMemory) and callable(self.source) and callable(other.source):
            return bool(self.source == other.source)
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def is_file(initial: str) -> bool:
    """Whether this value of `initial` is the path of a height map."""
    return initial not in BUILT_IN_SURFACES and not _WORD.fullmatch(initial)


@values.accepts("str | PathLike[str] | ArrayLike | Callable[[Any, Any], Any]")
def parse_initial(value: Any) -> str:
    if isinstance(value, InMemory):
        return value
    if callable(value):
        return _held(FROM_FUNCTION, value)
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        from parss.settings.arrays import checked_heights, digest

        heights = checked_heights(value)
        return _held(f"<array {'x'.join(map(str, heights.shape))} {digest(heights)}>", heights)
    return values.path(value)


def _held(word: str, source: Any) -> InMemory:
    held = InMemory(word)
    held.source = source
    return held
