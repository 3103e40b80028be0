"""The class `Settings`, and how a preset, a config file and flags combine into one."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from parss.equation.equation import Equation
from parss.errors import InputError
from parss.settings.derived import DEFAULT_LENGTH as DEFAULT_LENGTH
from parss.settings.derived import both_axes, derive, is_open, is_placeholder, overlay
from parss.settings.fields import DECLARATIONS as DECLARATIONS
from parss.settings.fields import Fields
from parss.settings.initial import BUILT_IN_SURFACES as BUILT_IN_SURFACES
from parss.settings.presets import preset_settings
from parss.settings.toml_file import read_toml
from parss.text import nearest, typed_path
from parss.units import Units
from parss.values import accepted_by

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from parss.settings.keywords import SettingsKeywords

_OF_PRESETS = "; name a preset with --preset, or with Settings.load(preset=...)"


class _KeepsGiven:
    """Keeps the keywords that were given in a slot, so that `vars` shows the settings alone."""

    __slots__ = ("_given",)
    _given: dict[str, Any]

    def __new__(cls, *_: Any, **keywords: Any) -> Any:
        settings = super().__new__(cls)
        given = {name: value for name, value in keywords.items() if not is_placeholder(name, value)}
        object.__setattr__(settings, "_given", given)
        return settings


@dataclass(frozen=True, kw_only=True, repr=False)
class Settings(Fields, _KeepsGiven):
    """The settings of a run, checked and immutable.

    Each keyword takes a Python value, or the text that its flag takes, and becomes an attribute.

    Parameters
    ----------
    {parameters}

    Raises
    ------
    InputError
        If a value is wrong, or two settings contradict each other.
    """

    if TYPE_CHECKING:

        def __init__(self, **settings: Unpack[SettingsKeywords]) -> None: ...

    def __post_init__(self) -> None:
        table = vars(self)
        for name, value in table.items():
            unset = is_placeholder(name, value)
            table[name] = default_of(name) if unset else parse_setting(name, value)
        given = {name: value for name, value in table.items() if name in self._given}
        object.__setattr__(self, "_given", given)
        table |= derive(table, [name for name, value in given.items() if value is not None])

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in distinctive_settings(self).items())
        return f"Settings({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **given_in(self)), ()

    @property
    def units(self) -> Units:
        """What one unit of length, of height and of time stands for, where that is set."""
        return Units.parse(self.length_unit, self.height_unit, self.time_unit)

    @classmethod
    def load(
        cls,
        config: str | Path | None = None,
        *,
        preset: str | None = None,
        **overrides: Unpack[SettingsKeywords],
    ) -> Settings:
        """Settings from a preset, then a TOML file, then keyword arguments: the last wins.

        Parameters
        ----------
        config : str or Path, optional
            A TOML file of settings, such as a run's ``config.toml``.
        preset : str, optional
            The name of a preset.
        **overrides
            Settings by name.

        Returns
        -------
        Settings
            The combined settings.

        Raises
        ------
        InputError
            If the file cannot be read, or a name or a value is wrong.
        """
        return cls(**given_settings(config, preset, overrides))

    def replace(self, **changes: Unpack[SettingsKeywords]) -> Settings:
        """A copy with some settings changed. Defaults that follow from them are derived again.

        Parameters
        ----------
        **changes
            Settings by name.

        Returns
        -------
        Settings
            The changed copy.

        Raises
        ------
        InputError
            If a name or a value is wrong.
        """
        return type(self)(**overlay(given_in(self), _checked_keys(changes, "")))

    def to_dict(self) -> dict[str, Any]:
        """The settings as files store them.

        Returns
        -------
        dict
            The values by name, with a word such as ``"auto"`` in place of None.
        """
        table = {
            name: (DECLARATIONS[name].word or None) if value is None else value
            for name, value in vars(self).items()
        }
        table["initial"] = str(self.initial)  # the placeholder alone, for a surface in memory
        return {name: value for name, value in table.items() if value is not None}

    def to_toml(self) -> str:
        """The settings as a config file.

        Returns
        -------
        str
            TOML, from which `load` gives these settings again.
        """
        items = self.to_dict().items()
        return tomli_w.dumps({name: DECLARATIONS[name].written(value) for name, value in items})


def describe_default(name: str) -> str:
    """A setting's default, in words where it has no value."""
    default = DECLARATIONS[name].default
    if isinstance(default, bool):
        return "on" if default else "off"
    if isinstance(default, tuple):
        return ",".join(f"{part:g}" for part in default)
    return DECLARATIONS[name].unset if default is None else str(default)


Settings.__doc__ = re.sub(
    r"( *)\{parameters\}\n",
    lambda place: "".join(
        f"{place[1]}{name} : {accepted_by(one.parse)}\n"
        f"{place[1]}    {one.meaning.replace('`', '``')}. Default: {describe_default(name)}.\n"
        for name, one in DECLARATIONS.items()
    ),
    Settings.__doc__ or "",
)


def parse_setting(name: str, value: Any) -> Any:
    """A setting's value in canonical form, which parsing it again leaves unchanged."""
    if is_placeholder(name, value) or (value is None and getattr(Settings, name) is None):
        return value
    return DECLARATIONS[name].read(name, value)


def as_resolved(settings: Settings, name: str, value: Any) -> Any:
    """A parsed value as these settings would hold it, to compare with theirs."""
    on_grid = name in ("length", "spacing") and value and settings.n
    return both_axes(value, settings.n) if on_grid else value


def default_of(name: str) -> Any:
    """A setting's default in canonical form; None where it is unset or derived."""
    return parse_setting(name, getattr(Settings, name))


def equation_of(settings: Settings) -> Equation:
    """The energy and the terms that the settings describe."""
    return Equation.from_settings(vars(settings))


def depends_on_seed(settings: Settings) -> bool:
    """Whether another seed gives another film."""
    return settings.initial == "random" or equation_of(settings).is_random


def checked(settings: object) -> Settings:
    """Refuse an argument that is not a `Settings`."""
    if not isinstance(settings, Settings):
        raise InputError(
            f"settings must be a parss.Settings, not a {type(settings).__name__}: "
            "make one with Settings(**table) or Settings.load(path)"
        )
    return settings


def given_in(settings: Settings) -> dict[str, Any]:
    """The settings that were given. A None counts, since it overrides what `start_from` brings."""
    return dict(settings._given)  # noqa: SLF001


def with_initial(settings: Settings, initial: str) -> Settings:
    """Swap an array or a function for its label, or back. Unlike `replace`, it keeps the grid."""
    table: dict[str, Any] = vars(settings) | {"initial": initial}
    return Settings(**table)


def distinctive_settings(settings: Settings) -> dict[str, Any]:
    """The fewest settings that give these: none that is at its default, plain or derived."""
    table = {
        name: value
        for name, value in vars(settings).items()
        if value != default_of(name) and not is_open(name, value)
    }
    for name in ("dt", "scheme", "length", "n"):
        if name in table:
            fewer = {other: value for other, value in table.items() if other != name}
            with contextlib.suppress(InputError):
                table = fewer if Settings(**fewer) == settings else table
    return table


def given_settings(
    config: str | Path | None, preset: str | None, overrides: Mapping[str, Any]
) -> dict[str, Any]:
    """Only the settings that were asked for: a resumed run takes the rest from its folder."""
    file = read_toml(typed_path(config)) if config is not None else {}
    return overlay(
        preset_settings(preset) if preset is not None else {},
        _checked_keys(file, f" in {config}"),
        _checked_keys(overrides, ""),
    )


def _checked_keys(table: Mapping[str, Any], place: str) -> dict[str, Any]:
    for key in table:
        if key not in DECLARATIONS:
            hint = _OF_PRESETS if key == "preset" else nearest(key.lower(), DECLARATIONS)
            raise InputError(f"unknown setting {key[:80]}{place}{hint}")
    return dict(table)
