"""One run's equation, and the questions that the rest of parss asks of it."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from parss.equation import growth_laws
from parss.equation.energy import Energy, Laws
from parss.equation.registry import IN_PLACE_OF_MODEL, MODELS, TERMS
from parss.equation.slope_functions import SlopeFunction
from parss.equation.term import Forcing, Noise, SlopeTerm, Term
from parss.equation.tilted_energy import TiltedEnergy
from parss.values import declarations_of


@dataclass(frozen=True)
class Equation:
    energy: Energy
    epsilon: float
    terms: tuple[Term, ...] = ()

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Equation":
        given = (one for name, one in IN_PLACE_OF_MODEL.items() if settings[name] is not None)
        energy = next(given, None) or MODELS[settings["model"]]
        terms = (_built(term, settings) for term in TERMS if _is_given(term, settings))
        level = cls(_built(energy, settings), settings["epsilon"], tuple(terms))
        if not any(level.tilt):
            return level
        return replace(level, energy=TiltedEnergy(level.energy, level.tilt))

    def __str__(self) -> str:
        return ", ".join(map(str, (self.energy, *self.terms)))

    @property
    def forcings(self) -> list[Forcing]:
        return [term for term in self.terms if isinstance(term, Forcing)]

    @property
    def noise(self) -> float:
        """D."""
        return sum(term.strength for term in self._terms_of(Noise, conserved=False))

    @property
    def conserved_noise(self) -> float:
        """D_c."""
        return sum(term.strength for term in self._terms_of(Noise, conserved=True))

    @property
    def velocity(self) -> SlopeFunction | None:
        """The sum of the slope terms that are added to φ_t as they are."""
        return self._sum(self._terms_of(SlopeTerm, conserved=False))

    @property
    def conserved_velocity(self) -> SlopeFunction | None:
        """The sum of the slope terms whose Laplacian is added to φ_t."""
        return self._sum(self._terms_of(SlopeTerm, conserved=True))

    @property
    def tilt(self) -> tuple[float, float]:
        """The mean slope. The energy and both velocities already include it."""
        x, y = (sum((term.mean_slope[axis] for term in self.terms), 0.0) for axis in (0, 1))
        return x, y

    @property
    def has_energy(self) -> bool:
        """Whether the film's own motion descends an energy, whatever is deposited on it."""
        return not any(isinstance(term, SlopeTerm) for term in self.terms)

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
        """An energy's laws are those of free coarsening in two dimensions: any term voids them."""
        return Laws() if self.terms else self.energy.laws

    def growth_law(self, dimensions: int) -> growth_laws.GrowthLaw | None:
        """What is expected of the roughening at long times, in a large box. None if nothing is."""
        if self.forcings:
            return None
        if not self.energy.is_linear:
            mounds = self.noise and self.energy.laws.slope == 0 and not any(self.tilt)
            return growth_laws.NOISY_MOUNDS if mounds and self.has_energy else None
        tension = self.energy.tension
        if self.velocity:
            # Curvatures of opposite signs give another class. Chaos serves as noise where ν < 0.
            least, largest = self.velocity.mean_curvatures(0.0)
            is_kpz = least * largest > 1e-12 and (self.noise or tension < 0)
            return growth_laws.KARDAR_PARISI_ZHANG[dimensions] if is_kpz else None
        if tension < 0 or not self.is_random:
            return None
        if tension == 0 and self.conserved_velocity:
            return growth_laws.VILLAIN_LAI_DAS_SARMA[dimensions] if self.noise else None
        name, z = ("Edwards–Wilkinson", 2) if tension else ("Mullins–Herring", 4)
        return growth_laws.linear_law(name, dimensions, z, conserved=not self.noise)

    def unused_settings(self) -> Iterator[tuple[str, str]]:
        """The settings that belong to other models, each with that model's name."""
        for model, energy in MODELS.items():
            if model != self.energy.name:
                yield from ((name, model) for name in declarations_of(energy))

    def _terms_of(self, kind: type, *, conserved: bool) -> list[Any]:
        return [t for t in self.terms if isinstance(t, kind) and t.conserves_mean == conserved]

    def _sum(self, terms: list[SlopeTerm]) -> SlopeFunction | None:
        text = " + ".join(f"({term.formula})" for term in terms)
        coefficients = {name: value for t in terms for name, value in t.coefficients.items()}
        return SlopeFunction(text, coefficients).tilted(self.tilt) if terms else None


def _is_given(term: type[Term], settings: Mapping[str, Any]) -> bool:
    return any(settings[name] != one.default for name, one in declarations_of(term).items())


def _built(kind: Any, settings: Mapping[str, Any]) -> Any:
    return _cached(kind, **{name: settings[name] for name in declarations_of(kind)})


@functools.lru_cache(maxsize=64)
def _cached(kind: Any, **settings: Any) -> Any:
    """Examining a user's formula takes milliseconds, and many places ask for the equation."""
    return kind(**settings)
