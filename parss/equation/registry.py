"""Every energy and term, found by listing their folders, and the settings that they declare."""

import importlib
import pkgutil
from types import ModuleType

from parss.equation import energies, terms
from parss.equation.energy import Energy
from parss.equation.term import Term
from parss.values import Declaration, declarations_of


def _classes_in(package: ModuleType, base: type) -> list[type]:
    files = pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    return [
        member
        for file in files
        for member in vars(importlib.import_module(file.name)).values()
        if isinstance(member, type) and issubclass(member, base) and member.__module__ == file.name
    ]


def _settings_of(classes: list[type]) -> dict[str, Declaration]:
    return dict(sorted(item for one in classes for item in declarations_of(one).items()))


DEFAULT_MODEL = "slope-selection"

ENERGIES: list[type[Energy]] = _classes_in(energies, Energy)
ENERGIES.sort(key=lambda energy: energy.name != DEFAULT_MODEL)
TERMS: list[type[Term]] = _classes_in(terms, Term)

MODELS = {energy.name: energy for energy in ENERGIES if energy.name}
# An energy without a name is chosen by giving its one setting, which takes the place of `model`.
IN_PLACE_OF_MODEL = {
    setting: energy for energy in ENERGIES if not energy.name for setting in declarations_of(energy)
}
ENERGY_SETTINGS, TERM_SETTINGS = _settings_of(ENERGIES), _settings_of(TERMS)
SETTINGS = ENERGY_SETTINGS | TERM_SETTINGS
