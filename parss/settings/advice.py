"""Warnings of settings that are allowed, but probably not what was meant."""

import logging
import math
from collections.abc import Collection, Iterator

from parss.equation.energy import Energy
from parss.settings.declarations import DECLARATIONS, Settings, default_of, equation_of
from parss.settings.initial import BUILT_IN_SURFACES, FROM_FORMULA, FROM_FUNCTION, is_file

log = logging.getLogger(__name__)

# Cell widths, in units of the narrowest feature. docs/settings.md has the errors that they bring.
COARSEST, COARSEST_WHEN_SMOOTH, ADVISED = 1.5, 2.0, 1.0
MANY_STEPS = 100_000


def warn_of_settings(
    settings: Settings, given: Collection[str], *, resumed: bool = False, start: float = 0.0
) -> None:
    """All the advice for a run whose grid is known. `given` names what the user asked for.

    A resumed run gets none, since it can no longer change these settings.
    """
    if resumed:
        return
    warn_of_coarse_grid(settings)
    warn_of_unused(settings, given)
    steps = (settings.t_end - start) / settings.dt
    if not settings.adaptive and steps >= MANY_STEPS and "adaptive" not in _chosen(settings, given):
        log.warning(
            f"fixed steps of dt = {settings.dt:g} need {steps:.3g} steps to reach t_end: "
            "--adaptive lengthens them as the film coarsens (--no-adaptive silences this)"
        )


def warn_of_unused(settings: Settings, given: Collection[str]) -> None:
    """Warn of those among the given settings that the others leave without effect."""
    chosen = _chosen(settings, given)
    for names, reason in _without_effect(settings):
        if unused := [name for name in names if name in chosen]:
            log.warning(
                f"{' and '.join(unused)} {'has' if len(unused) == 1 else 'have'} no effect {reason}"
            )


def warn_of_coarse_grid(settings: Settings) -> None:
    """Warn if the cells are too wide for the ridges, with the `n` that would do."""
    if settings.n is None or settings.length is None:
        return
    width = settings.epsilon * _narrowest_feature(equation_of(settings).energy)
    spacing = max(side / cells for side, cells in zip(settings.length, settings.n, strict=True))
    limit = COARSEST_WHEN_SMOOTH if settings.initial == "smooth" else COARSEST
    if spacing <= limit * width * (1 + 1e-9):
        return
    enough = [
        max(cells, _round_count(side / (ADVISED * width)))
        for side, cells in zip(settings.length, settings.n, strict=True)
    ]
    flag = "x".join(f"{cells:.15g}" for cells in dict.fromkeys(enough))
    log.warning(
        f"the grid is too coarse for epsilon = {settings.epsilon:g}: cells are h = {spacing:.3g} "
        f"= {spacing / settings.epsilon:.2g} epsilon wide, so ridges stick to them and the energy "
        f"comes out too low. --n {flag} would do"
    )


def _chosen(settings: Settings, given: Collection[str]) -> list[str]:
    """A run's own config.toml names every setting, so there only a changed value is a choice."""
    if len(given) <= len(DECLARATIONS) / 2:
        return [name for name in given if getattr(settings, name) is not None]
    if settings.start_from is not None:  # Its values may have been inherited.
        return []
    return [name for name in given if getattr(settings, name) != default_of(name)]


def _narrowest_feature(energy: Energy) -> float:
    """In units of ε. For any energy, it scales with the fastest-growing ripples of a flat film."""
    instability = -energy.mean_curvature(0.0)
    return energy.ridge_width / math.sqrt(instability) if instability > 0 else math.inf


def _round_count(cells: float) -> float:
    """The next of 4, 5, 6 or 7 times a power of two, which multigrid halves well."""
    if not math.isfinite(cells):
        return cells
    unit = 2 ** max(0, math.floor(math.log2(max(cells, 1))) - 2)
    return math.ceil(cells / unit - 1e-9) * unit


def _without_effect(settings: Settings) -> Iterator[tuple[tuple[str, ...], str]]:
    if settings.adaptive:
        yield ("tol",), "with --adaptive, where rtol sets the accuracy"
    else:
        yield ("rtol", "max_order"), "without --adaptive"
    if settings.scheme != "convex":
        yield ("stabilizer",), f"on the {settings.scheme} scheme"
    for name, model in equation_of(settings).unused_settings():
        yield (name,), f"without --model {model}"
    if settings.initial != "random":
        yield ("seed", "amplitude"), "unless initial is random"
    if not is_file(settings.initial):
        yield ("dataset", "decimal"), "unless initial is a file"
    if settings.initial in (*BUILT_IN_SURFACES, FROM_FORMULA, FROM_FUNCTION):
        yield ("height_scale", "length_scale", "level", "mirror"), "unless initial is a height map"
