"""Declaring a setting, and parsing its value. A parser raises ValueError with "must be …"."""

import contextlib
import dataclasses
import itertools
import json
import math
import numbers
import os
import re
import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.formulas.formula import EVALUATED, Limits
from parss.formulas.parsing import parse_formula
from parss.text import nearest

Parser = Callable[[Any], Any]

MOST_TIMES = 20_000  # in a list; two such lists fit into a config file

_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
_LARGEST_INTEGER = 2**63 - 1  # that TOML and HDF5 can store
_BETWEEN_SIDES = re.compile(r"(?!(?<=e)xp(?:m1)? ?\(|(?<=ma)x)[xX×]")  # not the x of exp or max


@dataclass(frozen=True)
class Declaration:
    """How one setting is read and described."""

    default: Any
    parse: Parser
    metavar: str
    meaning: str
    unset: str = "none"  # what a default of None stands for
    word: str = ""  # how files spell that None, since TOML has no null
    fixed: bool = True  # whether a resumed run must keep it

    def as_field(self) -> Any:
        return dataclasses.field(default=self.default, metadata={"declaration": self})

    def written(self, value: Any) -> Any:
        """A pair as the text that flags and files take. Any other value is returned as it is."""
        if isinstance(value, OneValue):
            return repr(value[0])
        separator = "," if "," in self.metavar else "x"
        return separator.join(map(repr, value)) if isinstance(value, tuple) else value

    def read(self, name: str, value: Any) -> Any:
        """Parse a value, or raise an `InputError` that names the setting."""
        if isinstance(value, np.timedelta64):  # In nanoseconds, its item would be a bare number.
            value = value.astype("timedelta64[us]")
        if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):  # one of NumPy's scalars
            value = value.item()
        if self.word and isinstance(value, str) and value == self.word:
            return None
        try:
            return self.parse(value)
        except InputError as error:  # It already says what was given.
            raise InputError(f"{name} {error}") from None
        except ValueError as error:
            raise InputError(f"{name} {error}, not {_shown(value)}") from None


def _shown(value: Any) -> str:
    try:
        return repr(value[:200]) if isinstance(value, str) else reprlib.repr(value)
    except ValueError:  # Python refuses to print so many digits.
        return "so large a number"


def setting(default: Any, parse: Parser, metavar: str, meaning: str, **options: Any) -> Any:
    """Declare a setting, as a field of a dataclass. The `options` are those of `Declaration`."""
    if default is None:
        options.setdefault("word", "auto" if "unset" in options else "none")
    return Declaration(default, parse, metavar, meaning, **options).as_field()


def declarations_of(kind: Any) -> dict[str, Declaration]:
    """The settings of a dataclass, by name."""
    return {field.name: field.metadata["declaration"] for field in dataclasses.fields(kind)}


def accepts(annotation: str) -> Callable[[Parser], Parser]:
    """Record the type of the values that a parser takes, for type checkers and the manual."""

    def note(parse: Parser) -> Parser:
        vars(parse)["accepts"] = annotation
        return parse

    return note


def accepted_by(parse: Parser) -> str:
    return vars(parse)["accepts"]


def _number(value: Any, wanted: str, accept: Callable[[float], bool]) -> float:
    try:
        # float() would take NumPy's complex numbers, and drop their imaginary part.
        number = math.nan if isinstance(value, bool | np.bool_ | complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (math.isfinite(number) and accept(number)):
        raise ValueError(f"must be {wanted}")
    return number + 0.0  # −0 is 0


def number(wanted: str, accept: Callable[[float], bool]) -> Parser:
    """A parser of the finite numbers that pass a test, which `wanted` puts in words."""
    return accepts("float")(lambda value: _number(value, wanted, accept))


positive = number("a finite number above 0", lambda x: x > 0)
above_minus_one = number("a finite number above -1", lambda x: x > -1)
not_negative = number("a finite number, 0 or more", lambda x: x >= 0)
fraction = number("a number between 0 and 1", lambda x: 0 < x < 1)
finite = number("a finite number", math.isfinite)


def integer(lowest: int, highest: int = _LARGEST_INTEGER) -> Parser:
    @accepts("int")
    def parse(value: Any) -> int:
        between = f"a whole number from {lowest} to {highest}"
        wanted = between if highest < _LARGEST_INTEGER else f"a whole number of at least {lowest}"
        rounded = _number(value, wanted, float.is_integer)
        # A float would round a large seed.
        whole = int(value) if re.fullmatch(r"\s*\+?\d{1,30}\s*", str(value)) else int(rounded)
        if not lowest <= whole <= highest:
            raise ValueError(f"must be {between if whole > highest else wanted}")
        return whole

    return parse


def pair(parse_one: Parser, *, square: bool = True) -> Parser:
    """`AxB` or `[A, B]`; with `square`, also one value for both."""
    one = accepted_by(parse_one)

    @accepts(f"{one} | str | Sequence[{one}]" if square else f"str | Sequence[{one}]")
    def parse(value: Any) -> tuple[Any, Any]:
        if isinstance(value, str):
            parts = _BETWEEN_SIDES.split(value, maxsplit=2)
        else:
            parts = list(itertools.islice(value, 3)) if isinstance(value, Iterable) else [value]
        if len(parts) != 2 and not (square and len(parts) == 1):
            raise ValueError(f"must be {'one value, or ' if square else ''}two joined by x")
        return parse_one(parts[0]), parse_one(parts[-1])

    return parse


class OneValue(tuple[float, float]):
    """Two equal sizes that were given as one. On a line, that one is the long side's alone."""


@accepts("float | str | Sequence[float | str]")
def sizes(value: Any) -> tuple[float, float]:
    """A length along each axis, or one for both. Each may be a formula, such as `2*pi`."""
    if isinstance(value, OneValue):
        return value
    if isinstance(value, str) and "×" in value and re.search(r"[^\d\s.eE×+-]", value):
        raise ValueError("must be written with * for a product, and x between the sides")
    both = pair(_size)(value)
    is_one = not _BETWEEN_SIDES.search(value) if isinstance(value, str) else not np.iterable(value)
    return OneValue(both) if is_one else both


@accepts("float | str")
def _size(value: Any) -> float:
    wanted = "a finite number above 0, or a formula such as 2*pi"
    if isinstance(value, str):
        with contextlib.suppress(InputError):
            value = parse_formula(value, ()).evaluate()
    return _number(value, wanted, lambda size: size > 0)


def choice(*names: str) -> Parser:
    @accepts(f"Literal{json.dumps(names)} | str")
    def parse(value: Any) -> str:
        wanted = f"must be one of {', '.join(names)}"
        if not isinstance(value, str):
            raise ValueError(wanted)
        if value not in names:
            word = value[:200]
            raise InputError(f"{wanted}, not {word!r}{nearest(word.lower(), names)}")
        return str(value)

    return parse


@accepts("bool")
def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


@accepts("str")
def text(value: Any) -> str:
    written = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(written, str) or not written:
        raise ValueError("must be text")
    # A name that is not UTF-8 arrives as surrogates, which config.toml cannot hold.
    if re.search("[\0\ud800-\udfff]", written):
        raise ValueError("must be UTF-8 text with no NUL in it")
    if re.search("[\n\r\b\f]", written):
        raise ValueError("must be one line of text, with no line break or backspace")
    return str(written)


@accepts("str | PathLike[str]")
def path(value: Any) -> str:
    """Text, with `~` as the home folder: no shell expands it in a TOML file or after `=`."""
    return os.path.expanduser(text(value))  # noqa: PTH111 (Path would respell the rest)


def formula(*variables: str, limits: Limits = EVALUATED) -> Parser:
    @accepts("str | float")
    def parse(value: Any) -> str:
        wanted = f"must be a formula in {', '.join(variables[:-1])} and {variables[-1]}"
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise ValueError(f"{wanted}, as text")
        if not isinstance(value, str):
            _number(value, wanted.removeprefix("must be "), math.isfinite)
        try:
            return parse_formula(str(value), variables, limits).text
        except InputError as error:
            raise InputError(f"{wanted}: {error}") from None

    return parse


@accepts("float | str | timedelta")
def duration(value: Any) -> float:
    """Seconds, from `90`, `90s`, `10m`, `2h`, `1d`, or SLURM's `MM:SS` and `[D-]HH:MM:SS`."""
    wanted = "a time above 0, such as 90s, 10m or 12:00:00"
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, numbers.Real):
        return _number(value, wanted, lambda seconds: seconds > 0)
    written = str(value).strip()
    if clock := re.fullmatch(r"(?:(?:(\d{1,9})-)?(\d{1,9}):)?(\d{1,9}):(\d\d?)", written):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return _number(((days * 24 + hours) * 60 + minutes) * 60 + seconds, wanted, bool)
    unit = written[-1:] if written[-1:] in _UNIT_SECONDS else ""
    count = _number(written.removesuffix(unit), wanted, lambda number: number > 0)
    return _number(count * _UNIT_SECONDS[unit], wanted, bool)


@accepts("float | str | Iterable[float]")
def schedule(value: Any) -> str:
    """`none`, `every:INTERVAL`, `log:COUNT`, or times in rising order joined by commas."""
    if isinstance(value, numbers.Real):
        value = [value]
    try:
        if isinstance(value, str):
            kind, _, amount = value.strip().partition(":")
            if kind == "every":
                return f"every:{positive(amount)!r}"
            if kind == "log":
                return f"log:{integer(1)(amount)}"
            value = [] if value.strip() == "none" else value.split(",")
        times = [not_negative(time) for time in itertools.islice(value, MOST_TIMES + 1)]
    except (TypeError, ValueError):
        raise ValueError("must be times such as 10,100,500, or every:5, log:4 or none") from None
    if len(times) > MOST_TIMES:
        raise InputError(f"must be at most {MOST_TIMES:,} times: for more, use every: or log:")
    return ",".join(map(repr, sorted(set(times)))) or "none"
