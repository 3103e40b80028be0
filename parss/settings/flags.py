"""Settings on the command line: reading them from flags, and writing them as flags."""

import argparse
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from parss.settings.declarations import (
    DECLARATIONS,
    describe_default,
    given_settings,
    parse_setting,
)
from parss.settings.presets import PRESETS


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_text(name: str, value: Any) -> str:
    """A value as its flag takes it, in one spelling however it was given."""
    value = parse_setting(name, value)
    if value is None:
        return DECLARATIONS[name].word
    if isinstance(value, bool):
        return str(value).lower()
    return str(DECLARATIONS[name].written(value))


def as_flags(settings: Mapping[str, Any]) -> list[str]:
    """One word a setting, so that a value which starts with a dash stays a value."""
    return [
        flag_of(name if value else f"no_{name}")
        if isinstance(value, bool)
        else f"{flag_of(name)}={as_text(name, value)}"
        for name, value in settings.items()
    ]


def add_settings_flags(parser: argparse.ArgumentParser, *, omit: Collection[str] = ()) -> None:
    """Add the config file, `--preset`, and one flag for each setting."""
    parser.add_argument("config", nargs="?", metavar="CONFIG.toml", help="a file of settings")
    parser.add_argument("--preset", metavar="NAME", help=", ".join(PRESETS))
    group = parser.add_argument_group("settings (flags override the file, and the file the preset)")
    for name, declaration in DECLARATIONS.items():
        if name in omit:
            continue
        form: dict[str, Any] = (
            {"metavar": declaration.metavar}
            if declaration.metavar
            else {"action": argparse.BooleanOptionalAction}
        )
        group.add_argument(
            flag_of(name),
            dest=f"setting_{name}",
            help=f"{declaration.meaning.replace('`', '')} [{describe_default(name)}]",
            **form,
        )


def attach_signed_values(argv: Sequence[str]) -> list[str]:
    """Join `--source -x` into `--source=-x`, since argparse would take `-x` for a flag."""
    takers = {flag_of(name) for name, declaration in DECLARATIONS.items() if declaration.metavar}
    words: list[str] = []
    for word in argv:
        signed = word.startswith("-") and not word.startswith("--") and word != "-h"
        if signed and words and words[-1] in takers:
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def flags_given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given as flags."""
    flags = {name: getattr(arguments, f"setting_{name}", None) for name in DECLARATIONS}
    return {name: value for name, value in flags.items() if value is not None}


def settings_from_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings asked for by the preset, the file and the flags together."""
    return given_settings(arguments.config, arguments.preset, flags_given(arguments))
