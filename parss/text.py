"""Reading text files in any common encoding, and helpers for words and paths that users type."""

import codecs
import difflib
import os
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path

from parss.errors import InputError

UNKNOWN_CHARACTER = "\ufffd"

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def read_bytes(path: Path, most: int = -1) -> bytes:
    """The file's content, or its first `most` bytes: a pipe or a device may have no end."""
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path) -> str:
    return text_of_file(path, read_bytes(path))


def text_of_file(path: Path, content: bytes) -> str:
    """The content as `decoded` gives it, or an `InputError` if it is not text."""
    if not is_text(content):
        raise InputError(f"{path} is not a text file: it is binary, in whole or in part")
    text, encoding = decoded(content), _encoding(content)
    if encoding != "utf-8" and len(content) % 2:  # It was cut off within a character.
        line = text.count("\n") + 1
        raise InputError(f"{path}, line {line}: the text is not valid {encoding.upper()}")
    return text


def decoded(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 as text, with `\\n` line ends.

    A legacy code page cannot be told from its bytes, so its letters become `UNKNOWN_CHARACTER`.
    """
    text = content.decode(_encoding(content), errors="replace")
    # Files joined end to end have a byte-order mark each; DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_text(start: bytes) -> bool:
    """Whether a file that starts with these bytes can be text."""
    text = decoded(start)
    # An editor may leave a stray control character, but not several.
    return "\0" not in text and next(islice(_CONTROL.finditer(text), 8, None), None) is None


def glimpse(start: bytes) -> str:
    """The first few lines of a text file that starts with these bytes."""
    return decoded(start[:8192])


def typed_path(name: str | os.PathLike[str]) -> Path:
    """The path, with `~` as the home folder: no shell expands it in quotes or after `=`."""
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises on an unknown user)


def nearest(word: str, known: Iterable[str], *, cutoff: float = 0.5) -> str:
    """A suggestion to append to a message, or nothing when no known word is close."""
    matches = difflib.get_close_matches(word[:1000], list(known), n=1, cutoff=cutoff)
    return f"; did you mean {matches[0]}?" if matches else ""


def in_units(amount: float, units: Mapping[str, float], digits: int = 2) -> str:
    """The amount in the largest unit that it fills, as in `2.5 h`. List the largest first."""
    unit = next((unit for unit, size in units.items() if amount >= size), list(units)[-1])
    return f"{float(f'{amount / units[unit]:.{digits}g}'):g} {unit}"


def in_bytes(count: float) -> str:
    return in_units(count, {"PiB": 2**50, "TiB": 2**40, "GiB": 2**30, "MiB": 2**20, "KiB": 2**10})


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes that go with ASCII characters.
    even, odd = content[0:4096:2], content[1:4096:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > 0.5 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return "utf-8"
