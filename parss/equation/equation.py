"""One run's equation, and the questions that the rest of parss asks of it."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from parss.equation.energy import Energy, Laws
from parss.equation.registry import IN_PLACE_OF_MODEL, MODELS, TERMS
from parss.equation.term import Forcing, Term
from parss.values import declarations_of


@dataclass(frozen=True)
class Equation:
    energy: Energy
    terms: tuple[Term, ...] = ()

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Equation":
        given = (one for name, one in IN_PLACE_OF_MODEL.items() if settings[name] is not None)
        energy = next(given, None) or MODELS[settings["model"]]
        terms = (_built(term, settings) for term in TERMS if _is_given(term, settings))
        return cls(_built(energy, settings), tuple(terms))

    def __str__(self) -> str:
        return ", ".join(map(str, (self.energy, *self.terms)))

    @property
    def forcings(self) -> list[Forcing]:
        return [term for term in self.terms if isinstance(term, Forcing)]

    @property
    def is_random(self) -> bool:
        return any(term.is_random for term in self.terms)

    @property
    def conserves_mean(self) -> bool:
        return all(term.conserves_mean for term in self.terms)

    @property
    def is_gradient_flow(self) -> bool:
        """Whether the energy can only fall."""
        return all(term.keeps_gradient_flow for term in self.terms)

    @property
    def extra_bytes(self) -> int:
        """The memory that the terms need, for each cell."""
        return sum(term.extra_bytes for term in self.terms)

    @property
    def laws(self) -> Laws:
        """An energy's laws are those of free coarsening, so any term voids them."""
        return Laws() if self.terms else self.energy.laws

    def unused_settings(self) -> Iterator[tuple[str, str]]:
        """The settings that belong to other models, each with that model's name."""
        for model, energy in MODELS.items():
            if model != self.energy.name:
                yield from ((name, model) for name in declarations_of(energy))


def _is_given(term: type[Term], settings: Mapping[str, Any]) -> bool:
    return any(settings[name] != one.default for name, one in declarations_of(term).items())


def _built(kind: Any, settings: Mapping[str, Any]) -> Any:
    return _cached(kind, **{name: settings[name] for name in declarations_of(kind)})


@functools.lru_cache(maxsize=64)
def _cached(kind: Any, **settings: Any) -> Any:
    """Examining a user's formula takes milliseconds, and many places ask for the equation."""
    return kind(**settings)
