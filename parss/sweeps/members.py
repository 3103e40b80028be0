"""From `--vary NAME=VALUES` to the members of a sweep, and the names of their folders."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parss.errors import InputError
from parss.settings.declarations import DECLARATIONS, Settings, default_of, parse_setting
from parss.settings.derived import overlay
from parss.settings.flags import as_text, flag_of
from parss.stepping.stability import refuse_unsuited_method
from parss.text import nearest

MOST_MEMBERS = 10_000
LONGEST_VALUE, LONGEST_NAME = 24, 120  # characters in a folder's name
_JOB_SETTINGS = (
    "output",
    "resume",
    "ranks",
    "processes",
    "max_walltime",
    "stall_timeout",
    "checkpoint_every",
)
_TAKE_RANGES = ("seed", "n", "max_order", "max_iterations", "series_every")
_SWITCHES = {"true": True, "on": True, "false": False, "off": False}


@dataclass(frozen=True)
class Member:
    """One run of a sweep."""

    folder: Path
    given: Mapping[str, Any]  # what `parss run` would be given, but for `output` and `resume`

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def settings(self) -> Settings:
        return Settings(**self.given, output=self.folder)


def plan_members(vary: Iterable[str], given: Mapping[str, Any], folder: str | Path) -> list[Member]:
    """Every combination of the `--vary` texts, checked. The last setting changes fastest."""
    variations = parse_variations(vary)
    if not variations:
        raise InputError("a sweep needs a setting to vary, such as --vary seed=1-8")
    if (count := math.prod(map(len, variations.values()))) > MOST_MEMBERS:
        raise InputError(f"this sweep has {count} members, and the limit is {MOST_MEMBERS}")
    shared = {name: value for name, value in given.items() if name not in ("output", "resume")}
    members = []
    for values in itertools.product(*variations.values()):
        varied = dict(zip(variations, values, strict=True))
        member = Member(Path(folder) / folder_name(varied), overlay(shared, varied))
        try:
            refuse_unsuited_method(Settings(**member.given))
        except InputError as error:
            raise InputError(f"{member.name}: {error}") from None
        members.append(member)
    return members


def parse_variations(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Each varied setting's values, with the settings in the order of their flags."""
    variations: dict[str, list[Any]] = {}
    for text in texts:
        name, values = _variation(text)
        if name in variations:
            raise InputError(f"{name} is varied twice: list all its values in one --vary")
        variations[name] = values
    return variations


def refuse_overridden_flags(texts: Iterable[str], flags: Mapping[str, Any]) -> None:
    """Refuse a flag that no member would get, such as `--energy-density` with `model` varied."""
    for name, values in parse_variations(texts).items():
        if name in flags:
            raise InputError(f"{name} is both varied and set: leave out {flag_of(name)}")
        kept = {flag for value in values for flag in overlay(flags, {name: value})}
        if lost := [flag for flag in flags if flag not in kept]:
            raise InputError(f"{name} is varied, which overrides {flag_of(lost[0])}: leave one out")


def folder_name(varied: Mapping[str, Any]) -> str:
    """Such as `epsilon=0.02_seed=1`. It is safe on any file system, whatever the values."""
    names = [name for name in DECLARATIONS if name in varied]
    whole = "_".join(f"{name}={_label(name, varied[name])}" for name in names)
    return whole if len(whole) <= LONGEST_NAME else _shortened(whole, whole, LONGEST_NAME)


def _label(name: str, value: Any) -> str:
    text = as_text(name, value)
    if isinstance(value, tuple):
        is_square = value[0] == value[1] and "," not in text
        text = repr(value[0]) if is_square else text.replace(",", "x")
    # No capitals, which some file systems do not tell apart.
    if len(text) <= LONGEST_VALUE and re.fullmatch(r"[a-z0-9.+-]*[a-z0-9]", text):
        return text
    readable = Path(text).name if name in ("initial", "start_from") else text
    return _shortened(re.sub(r"[^a-z0-9.]+", "-", readable.lower()), text, LONGEST_VALUE)


def _shortened(readable: str, exact: str, length: int) -> str:
    digest = hashlib.sha256(exact.encode()).hexdigest()[:10]
    return f"{readable[: length - len(digest) - 1].strip('-.')}-{digest}".lstrip("-")


def _variation(text: str) -> tuple[str, list[Any]]:
    typed, equals, listed = text.partition("=")
    name = typed.strip().lstrip("-").replace("-", "_")
    if not equals:
        raise InputError(f"--vary takes NAME=VALUES, such as seed=1-8, not {text[:200]!r}")
    if name not in DECLARATIONS:
        raise InputError(
            f"cannot vary unknown setting {typed[:80]}{nearest(name[:80].lower(), DECLARATIONS)}"
        )
    if name in _JOB_SETTINGS:
        raise InputError(f"cannot vary {name}: it is the same for the whole sweep")
    values: dict[str, Any] = {}
    for word in _split(listed):
        for value in _values(name, word):
            parsed = parse_setting(name, value)
            if (label := _label(name, parsed)) in values:
                raise InputError(f"--vary lists {name} = {as_text(name, value)} twice")
            values[label] = parsed
        _check_count(name, len(values))
    return name, list(values.values())


def _split(listed: str) -> list[str]:
    """Split at the commas outside brackets, since formulas and lists of times have their own."""
    words, depth, start = [], 0, 0
    for mark in re.finditer(r"[][(),]", listed):
        if mark[0] != ",":
            depth += 1 if mark[0] in "([" else -1
        elif depth == 0:
            words.append(listed[start : mark.start()])
            start = mark.end()
    return [word.strip() for word in (*words, listed[start:])]


def _values(name: str, word: str) -> Iterable[Any]:
    if not word:
        raise InputError(f"--vary {name}= has an empty value")
    if name in _TAKE_RANGES and (span := re.fullmatch(r"(\d{1,30}) ?[-–] ?(\d{1,30})", word)):
        first, last = map(int, span.groups())
        if last < first:
            raise InputError(f"--vary {name}={word} runs backwards: write {last}-{first}")
        _check_count(name, last - first + 1)
        return range(first, last + 1)
    if isinstance(default_of(name), bool):
        return [_SWITCHES.get(word.lower(), word)]
    if isinstance(default_of(name), tuple):  # Its flag takes two numbers, joined by a comma.
        if word[0] + word[-1] not in ("[]", "()"):
            raise InputError(f"--vary {name}= takes each pair in brackets, as in [0,0],[0.1,0]")
        return [word[1:-1]]
    return [word[1:-1] if word[0] + word[-1] == "[]" else word]


def _check_count(name: str, count: int) -> None:
    if count > MOST_MEMBERS:
        raise InputError(f"{name} has {count} values, and a sweep at most {MOST_MEMBERS} members")
