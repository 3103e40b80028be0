"""Reading a TOML file, with messages for the mistakes that people make in one."""

import re
from pathlib import Path
from typing import Any

import tomli

from parss.errors import InputError
from parss.text import UNKNOWN_CHARACTER, read_text

SIZE_LIMIT = 2**20

_STRING = r"""(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_STRING_OR_COMMENT = re.compile(rf"({_STRING})|#.*")
_ASSIGNMENT = re.compile(r"\s*([\w.-]+)\s*=\s*(.*?)\s*")
_BARE_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")
_SWITCHES = {
    **dict.fromkeys(("true", "yes", "on", ".true."), "true"),
    **dict.fromkeys(("false", "no", "off", ".false."), "false"),
}


def read_toml(path: Path) -> dict[str, Any]:
    """The table in a TOML file. Numbers may have Fortran's exponent, as in `1D-3`."""
    if path.is_file() and path.stat().st_size > SIZE_LIMIT:
        raise InputError(f"{path} is too large for a config file; a surface goes after --initial")
    lines = [_normalised(line) for line in read_text(path).split("\n")]
    for number, line in enumerate(lines, start=1):
        if problem := _silent_mistake(_without_comment(line)):
            raise InputError(f"{path}, line {number}: {problem}")
    try:
        return tomli.loads("\n".join(lines))
    except tomli.TOMLDecodeError as error:
        line = _without_comment(lines[error.lineno - 1]).strip()
        problem = _mistake(line, error.msg) or f"not valid TOML ({error.msg})"
        raise InputError(f"{path}, line {error.lineno}: {problem}") from None


def _without_comment(line: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda match: match[1] or "", line)


def _normalised(line: str) -> str:
    """Respell, outside strings, what TOML forbids although it can mean only one thing."""
    parts = re.split(f"({_STRING}|#.*)", line)
    for index in range(0, len(parts), 2):
        part = re.sub(r"\s", " ", parts[index]).replace("\u200b", "").replace("−", "-")
        parts[index] = re.sub(r"(?<=[=\[, ])[\d.+-][\w.+-]*", _toml_number, part)
    return "".join(parts)


def _toml_number(match: re.Match[str]) -> str:
    word = match[0]
    if not _BARE_NUMBER.fullmatch(word):
        return word
    word = re.sub("[dD]", "e", word)
    return re.sub(r"\.(?!\d)", ".0", re.sub(r"(?<!\d)\.", "0.", word))


def _silent_mistake(line: str) -> str | None:
    """What TOML would accept, and read as something else than was meant."""
    if UNKNOWN_CHARACTER in line:
        return "a character is in an unknown encoding; save the file as UTF-8"
    for string in re.findall(_STRING, line):
        # In "runs\new" the \n is a line end.
        escapes = set(re.findall(r"\\(u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)", string))
        if string[0] == '"' and any(len(code) == 1 and code not in '\\"' for code in escapes):
            return f"a backslash in double quotes starts an escape; write '{string[1:-1]}'"
    return None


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
