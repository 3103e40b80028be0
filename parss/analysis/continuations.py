"""Runs that were started from other runs: which film they continue, and from which seed."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parss.equation import registry
from parss.settings.declarations import DECLARATIONS, Settings, depends_on_seed, equation_of
from parss.storage.reader import Ancestor, StoredRun
from parss.surfaces.start_from import NOT_INHERITED

Series = Mapping[str, np.ndarray]

_PHYSICAL = ("model", "epsilon", "length", *registry.SETTINGS)
_OF_THE_START = {*NOT_INHERITED, "seed"} - {"n", "length"}


@dataclass(frozen=True)
class Origin:
    """Where a film came from."""

    settings: dict[str, Any]  # the run's, with the seed and the start of its first ancestor
    is_random: bool  # whether another seed would have given another film
    changes: str | None  # the ancestors' settings that differ from the run's, with their times
    earlier: list[Ancestor]  # those that solved the same equation, whose curves it continues


def origin_of(run: StoredRun) -> Origin:
    settings, chain = run.settings, [run.settings]
    ancestors = []
    for ancestor in run.ancestors:
        # Noise from a new seed makes a new sample, which begins at the parent's film.
        if equation_of(chain[-1]).is_random and chain[-1].seed != ancestor.settings.seed:
            break
        ancestors.append(ancestor)
        chain.append(ancestor.settings)
    start = {name: value for name, value in vars(chain[-1]).items() if name in _OF_THE_START}
    changes = [
        f"t = {one.time:g} with {', '.join(f'{name} {value}' for name, value in changed.items())}"
        for one in ancestors
        if (changed := _changed(one.settings, settings))
    ]
    earlier = itertools.takewhile(
        lambda one: _changed(one.settings, settings).keys().isdisjoint(_PHYSICAL), ancestors
    )
    is_random = any(map(depends_on_seed, chain))
    return Origin(vars(settings) | start, is_random, "; ".join(changes) or None, list(earlier))


def joined(earlier: Series, later: Series, time: float) -> dict[str, np.ndarray]:
    """The earlier run's rows before this time, then the later run's, in the columns of both."""
    before = earlier["time"] < time
    shared = [name for name in later if name in earlier]
    return {name: np.concatenate([earlier[name][before], later[name]]) for name in shared}


def _changed(earlier: Settings, later: Settings) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(earlier).items()
        if DECLARATIONS[name].fixed and name not in _OF_THE_START and value != getattr(later, name)
    }
