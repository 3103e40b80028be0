"""Text as people save and type it."""

import difflib
from collections.abc import Iterable
from pathlib import Path


def read_text(path: Path) -> str:
    """The file's text, with `\\n` line ends."""
    return path.read_text(encoding="utf-8-sig")


def nearest(word: str, known: Iterable[str]) -> str:
    """A suggestion to append to a message, or nothing when no known word is close."""
    matches = difflib.get_close_matches(word, list(known), n=1, cutoff=0.5)
    return f"; did you mean {matches[0]}?" if matches else ""
