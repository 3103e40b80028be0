"""Reading a TOML file in linear time, with messages for the mistakes that people make in one."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli

from parss.errors import InputError
from parss.text import UNKNOWN_CHARACTER, read_bytes, text_of_file

SIZE_LIMIT = 2**20  # bytes
DEEPEST = 16  # brackets within brackets, and parts of a dotted key
LONGEST_WORD = 1000  # characters of a number or a bare key
_LONGEST_EXPLAINED = 300  # characters of a line for which a fix is suggested

# Closing quotes are optional, so that the search never goes back over the text.
_STRING_OR_COMMENT = re.compile(
    r'("""(?:[^"\\]|\\[\s\S]|"(?!""))*"{0,5}|"(?:[^"\\\n]|\\.)*"?|'
    r"'''(?:[^']|'(?!''))*'{0,5}|'[^'\n]*'?|#.*)"
)
_STRING = r"""(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_ASSIGNMENT = re.compile(r"([\w.-]+)\s*=\s*(.*)")
_BARE_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eEdD][+-]?\d+)?")
_SWITCHES = {
    **dict.fromkeys(("true", "yes", "on", ".true."), "true"),
    **dict.fromkeys(("false", "no", "off", ".false."), "false"),
}


def read_toml(path: Path) -> dict[str, Any]:
    """The table in a TOML file. If it is not valid TOML, numbers such as `1D-3` are respelled."""
    content = read_bytes(path, SIZE_LIMIT + 1)
    if len(content) > SIZE_LIMIT:
        raise InputError(
            f"{path} is too large for a config file, whose limit is {SIZE_LIMIT >> 20} MiB; "
            "a surface goes after --initial"
        )
    text = text_of_file(path, content)
    for offset, problem in _refused_anywhere(text):
        raise InputError(f"{path}, line {_line_at(text, offset)}: {problem}")
    with contextlib.suppress(UnicodeDecodeError, tomli.TOMLDecodeError):
        return tomli.loads(content.decode())

    parts = _STRING_OR_COMMENT.split(text)  # The even parts lie outside strings and comments.
    parts[::2] = map(_respelled, parts[::2])
    text = "".join(part for part in parts if not part.startswith("#"))
    if UNKNOWN_CHARACTER in text:
        raise InputError(
            f"{path}, line {_line_at(text, text.index(UNKNOWN_CHARACTER))}: "
            "a character is in an unknown encoding; save the file as UTF-8"
        )
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()
        fix = _mistake(line, error.msg) if len(line) <= _LONGEST_EXPLAINED else None
        problem = fix or f"not valid TOML ({error.msg[:_LONGEST_EXPLAINED]})"
        raise InputError(f"{path}, line {error.lineno}: {problem}") from None


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _refused_anywhere(text: str) -> Iterator[tuple[int, str]]:
    """The offset of each thing that passes a limit, or that TOML would silently misread."""
    for string in _STRING_OR_COMMENT.finditer(text):
        # In "runs\new" the \n is a line end.
        escapes = re.findall(r"\\(u[\da-fA-F]{4}|U[\da-fA-F]{8}|[\s\S])", string[0])
        if string[0][0] == '"' and any(len(code) == 1 and code not in '\\" \n' for code in escapes):
            inside = string[0].strip('"')[:_LONGEST_EXPLAINED]
            yield string.start(), f"a backslash in double quotes starts an escape; write '{inside}'"
    bare = _STRING_OR_COMMENT.sub(lambda string: " " * len(string[0]), text)
    depth = dots = 0
    for token in re.finditer(r"[][{}=,\n]|[^][{}=,\s]+", bare):
        depth = max(0, depth + (token[0] in "[{") - (token[0] in "]}"))
        dots = 0 if token[0] in "=,\n" else dots + token[0].count(".")
        if depth > DEEPEST:
            yield token.start(), f"brackets are nested more than {DEEPEST} deep"
        if dots >= DEEPEST:
            yield token.start(), f"a dotted name has more than {DEEPEST} parts"
        if len(token[0]) > LONGEST_WORD:
            yield token.start(), f"a number or a name has more than {LONGEST_WORD} characters"


def _respelled(bare: str) -> str:
    """Respell what TOML forbids although it can mean only one thing."""
    bare = re.sub(r"[^\S\n]", " ", bare).replace("\u200b", "").replace("−", "-")
    return re.sub(r"(?<=[=\[,\s])[\d.+-][\w.+-]*", _toml_number, bare)


def _toml_number(match: re.Match[str]) -> str:
    word = match[0]
    if not _BARE_NUMBER.fullmatch(word):
        return word
    word = re.sub("[dD]", "e", word)
    return re.sub(r"\.(?!\d)", ".0", re.sub(r"(?<!\d)\.", "0.", word))


def _mistake(line: str, complaint: str) -> str | None:
    """The cause and the fix, for a line that TOML rejects."""
    if re.search("[“”„‘’«»]", re.sub(_STRING, "", line)):  # noqa: RUF001
        return 'curly quotes are not TOML; use straight ones (")'
    if assignment := _ASSIGNMENT.fullmatch(line):
        key, value = assignment.groups()
        if "overwrite" in complaint:
            return f"{key} is set twice; keep one"
        return _value_mistake(key, value)
    if line.startswith((";", "//", "%", "!")):
        return "a comment starts with #"
    if line.startswith("{"):
        return "this looks like JSON; write one `name = value` a line"
    if line.startswith("[") or not line:
        return None
    return f"expected `name = value`, or # before a comment, not {line[:40]!r}"


def _value_mistake(key: str, value: str) -> str | None:
    if not value:
        return f"{key} has no value; give one, or remove the line"
    if value.endswith((",", ";")):
        return f"remove the {value[-1]} at the end of the line"
    bare = re.sub(_STRING, "", value)
    if re.search(r"(^|\s)(;|//|%|!)", bare):
        return "a comment starts with #"
    if "=" in bare:
        return "write one `name = value` a line"
    if re.fullmatch(r"[+-]?\d+,\d+([eEdD][+-]?\d+)?", value):
        fix = f"write {key} = {value.replace(',', '.')} for a decimal"
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", value):
            fix += f", {value.replace(',', '')} for thousands"
        return f"a number takes a decimal point, not a comma; {fix}, or [{value}] for a list"
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}([ ,.'’]\d{3})+([.,]\d+)?", value):  # noqa: RUF001
        return f"write {value} without thousands separators, or as [{value}] if it is a list"
    if re.fullmatch(r"[+-]?0\d+", value):
        return f"a number has no leading zeros; write {key} = {int(value)}"
    if value.lower() in _SWITCHES:
        return f"a switch is true or false; write {key} = {_SWITCHES[value.lower()]}"
    if value[0] in "\"'":
        return "a closing quote is missing" if bare == value else None
    if value[0] in "[{":
        return None
    if re.fullmatch(r"[\d.e()+ -]+(\*\*|[*/^])[\d.e()*/^+ -]+", value):
        return f"{value} is a formula; write its value"
    quote = "'" if "\\" in value else '"'
    return f"anything but a plain number needs quotes; write {key} = {quote}{value}{quote}"
