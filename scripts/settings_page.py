#!/usr/bin/env python
"""Write what follows from parss/settings/fields.py: the tables of docs/settings.md, and the
keywords that editors and type checkers see.

Run `.venv/bin/python scripts/settings_page.py` after changing a setting; tests check both files.
"""

import dataclasses
import re
from pathlib import Path

from parss.equation.registry import ENERGIES, SETTINGS, TERMS
from parss.formulas.formula import DIFFERENTIATED, EVALUATED
from parss.formulas.operations import FUNCTIONS
from parss.settings.declarations import DECLARATIONS, default_of, describe_default
from parss.settings.flags import flag_of
from parss.settings.presets import PRESETS
from parss.values import accepted_by

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "settings.md"
KEYWORDS = ROOT / "parss" / "settings" / "keywords.py"

KEYWORDS_HEAD = '''\
"""The settings as typed keywords. Written by scripts/settings_page.py from fields.py."""

from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from os import PathLike
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike


class SettingsKeywords(TypedDict, total=False):
'''


def settings_table() -> list[str]:
    rows = ["| flag | default | meaning | on resume |", "|---|---|---|---|"]
    for name, declaration in DECLARATIONS.items():
        flag = f"{flag_of(name)} {declaration.metavar}".strip().replace("|", r"\|")
        changes = "" if declaration.fixed else "✓"
        rows.append(f"| `{flag}` | {describe_default(name)} | {declaration.meaning} | {changes} |")
    return rows


def presets_table() -> list[str]:
    return ["| preset | settings |", "|---|---|"] + [
        f"| `{name}` | {', '.join(f'`{key} = {str(v).lower()}`' for key, v in values.items())} |"
        for name, values in PRESETS.items()
    ]


def formulas_table() -> list[str]:
    rows = ["| | `source`, `initial_formula` | `energy_density`, `velocity` |", "|---|---|---|"]
    for limit, words in (("characters",) * 2, ("operations",) * 2, ("depth", "levels of nesting")):
        rows.append(f"| {words} | {getattr(EVALUATED, limit)} | {getattr(DIFFERENTIATED, limit)} |")
    for smooth, allowed in ((True, "✓"), (False, "no")):
        names = [name for name, function in FUNCTIONS.items() if function.smooth == smooth]
        rows.append(f"| `{' '.join(names if smooth else [*names, '%', '//'])}` | ✓ | {allowed} |")
    return rows


def page() -> str:
    """The page as it stands, with the table after each marker written anew."""
    tables = {"settings": settings_table, "presets": presets_table, "formulas": formulas_table}
    return re.sub(
        r"(<!-- (\w+): written by scripts/settings_page.py -->\n)(\|.*\n)*",
        lambda marker: marker[1] + "\n".join(tables[marker[2]]()) + "\n",
        PAGE.read_text(encoding="utf-8"),
    )


def keywords() -> str:
    accepted = (
        f"    {name}: {accepted_by(one.parse)}{' | None' if default_of(name) is None else ''}\n"
        for name, one in DECLARATIONS.items()
    )
    stored = {
        field.name: field.type.__name__ if type(field.type) is type else field.type
        for part in (*ENERGIES, *TERMS)
        for field in dataclasses.fields(part)
    }
    attributes = (f"    {name}: {stored[name]}\n" for name in SETTINGS)
    return "".join([KEYWORDS_HEAD, *accepted, "\n\nclass EquationAttributes:\n", *attributes])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    KEYWORDS.write_text(keywords(), encoding="utf-8")
