"""Warnings of settings that are allowed, but probably not what was meant."""

import logging
import math
from collections.abc import Collection, Iterator

from parss.equation.equation import Equation
from parss.settings.declarations import Settings, default_of, depends_on_seed, equation_of
from parss.settings.derived import DEFAULT_CELLS
from parss.settings.initial import BUILT_IN_SURFACES, FROM_FORMULA, FROM_FUNCTION, is_file
from parss.settings.schedules import ROUND_OFF

log = logging.getLogger(__name__)

# Cell widths, in units of the narrowest feature. docs/settings.md has the errors that they bring.
COARSEST, COARSEST_WHEN_SMOOTH, ADVISED = 1.5, 2.0, 1.0
FINEST = 0.25  # in units of ε: below it, a user who gave only `n` probably meant a larger domain
MANY_STEPS = 100_000  # where adaptive steps would do better
TOO_MANY_STEPS = 1e9  # for any scheme
OVERSHOOT = 0.05  # of the run's duration
WHOLE_CONFIG = 25  # settings; a run of any release has stored at least as many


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
    chosen, equation = _chosen(settings, given), equation_of(settings)
    _warn_of_default_domain(settings, chosen)
    if settings.initial == "flat" and not (equation.is_random or equation.forcings):
        log.warning("a flat film stays flat unless there is noise or a source")
    if problem := _problem_with_steps(settings, chosen, start):
        log.warning(problem)


def warn_of_unused(settings: Settings, given: Collection[str]) -> None:
    """Warn of those among the given settings that the others leave without effect."""
    chosen = _chosen(settings, given)
    for names, reason in _without_effect(settings):
        if unused := [name for name in names if name in chosen]:
            log.warning(
                f"{' and '.join(unused)} {'has' if len(unused) == 1 else 'have'} no effect {reason}"
            )


def warn_of_coarse_grid(settings: Settings) -> None:
    """Warn if the cells are too wide for the ridges, with the `n` that would do, if any would."""
    equation = equation_of(settings)
    energy = equation.energy
    if energy.has_cusp:
        log.warning(
            "F has a cusp at zero slope, which no grid resolves: where the film is flat, the "
            "result depends on the cells, and steps may fail. Round the cusp off, as with "
            "sqrt(p^2+q^2+0.01) in place of sqrt(p^2+q^2)"
        )
        return
    if settings.n is None or settings.length is None or settings.epsilon == 0:
        return
    width = settings.epsilon * _narrowest_feature(equation)
    axes = list(zip(settings.length, settings.n, strict=True))
    spacing = max(side / cells for side, cells in axes if cells > 1)
    limit = COARSEST_WHEN_SMOOTH if settings.initial == "smooth" else COARSEST
    if spacing <= limit * width * (1 + 1e-9):
        return
    enough = [
        max(cells, _round_count(side / (ADVISED * width))) if cells > 1 else 1
        for side, cells in axes
    ]
    flag = "x".join(f"{cells:.15g}" for cells in dict.fromkeys(enough))
    harm = (
        "the ripples that grow fastest are under 6 cells long"
        if energy.is_linear
        else "ridges stick to them and the energy comes out too low"
    )
    log.warning(
        f"the grid is too coarse for epsilon = {settings.epsilon:g}: cells are h = {spacing:.3g} "
        f"= {spacing / settings.epsilon:.2g} epsilon wide, so {harm}. --n {flag} would do"
        + (", with the same --length" if settings.spacing else "")
    )


def _problem_with_steps(settings: Settings, chosen: Collection[str], start: float) -> str:
    """That the steps are very many, or end far past `t_end`, as derived ones may. Else empty."""
    duration = settings.t_end - start
    name, step = ("max_dt", settings.max_dt) if settings.adaptive else ("dt", settings.dt)
    steps = duration / (step or math.inf)
    needed = f"steps of {name} = {step or 0:g} need {steps:.3g} steps to reach t_end"
    if not settings.adaptive and settings.scheme != "exponential":
        cure = "--adaptive lengthens them as the film coarsens (--no-adaptive silences this)"
        return f"fixed {needed}: {cure}" if steps >= MANY_STEPS and "adaptive" not in chosen else ""
    if steps >= TOO_MANY_STEPS:
        return needed
    whole = math.ceil(steps * (1 - ROUND_OFF))
    if not settings.adaptive and whole > steps * (1 + OVERSHOOT) > 0:
        return (
            f"steps of dt = {settings.dt:g} pass t_end, and the run ends at "
            f"t = {start + whole * settings.dt:g}: give a dt that divides {duration:g}"
        )
    return ""


def _warn_of_default_domain(settings: Settings, chosen: Collection[str]) -> None:
    from_map = settings.start_from or is_file(settings.initial)
    if from_map or "n" not in chosen or "length" in chosen or settings.spacing:
        return
    cells, side = max(zip(settings.n, settings.length, strict=True))
    if cells > DEFAULT_CELLS[0] and side / cells < FINEST * settings.epsilon:
        log.warning(
            f"the domain still has its default side of {side:g}, so {cells} cells only make each "
            f"one epsilon/{settings.epsilon * cells / side:.2g} wide. For a larger domain, give "
            f"--length, or --spacing {settings.epsilon * 5 / 6:.3g}"
        )


def _chosen(settings: Settings, given: Collection[str]) -> list[str]:
    """A run's own config.toml names every setting, so there only a changed value is a choice."""
    if len(given) < WHOLE_CONFIG:
        return [name for name in given if getattr(settings, name) is not None]
    if settings.start_from is not None:  # Its values may have been inherited.
        return []
    return [name for name in given if getattr(settings, name) != default_of(name)]


def _narrowest_feature(equation: Equation) -> float:
    """In units of ε. For any energy, it scales with the fastest-growing ripples of a flat film."""
    energy, conserved = equation.energy, equation.conserved_velocity
    if not (instability := -energy.mean_curvature(0.0)) > 0:
        return math.inf
    width = energy.ridge_width / math.sqrt(instability)
    if conserved and energy.facet_slope:  # σΔ|∇φ|² narrows either the crests or the valleys.
        sigma = abs(conserved.mean_curvatures(0.0)).max() / 2
        asymmetry = sigma * energy.facet_slope / (math.sqrt(2) * equation.epsilon)
        width /= math.hypot(1, asymmetry) + asymmetry
    return width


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
        yield ("rtol", "max_order", "max_dt"), "without --adaptive"
    if settings.scheme == "exponential":
        yield ("solver", "tol", "max_iterations", "preconditioner"), "on the exponential scheme"
    if settings.scheme != "convex":
        yield ("stabilizer",), f"on the {settings.scheme} scheme"
    for name, model in equation_of(settings).unused_settings():
        yield (name,), f"without --model {model}"
    if settings.initial != "random":
        unused = ("amplitude",) if depends_on_seed(settings) else ("seed", "amplitude")
        yield unused, "unless initial is random"
    if not is_file(settings.initial):
        yield ("dataset", "decimal"), "unless initial is a file"
    if settings.initial in (*BUILT_IN_SURFACES, FROM_FORMULA, FROM_FUNCTION):
        treatment = ("height_scale", "length_scale", "level", "fill_voids", "mirror")
        yield treatment, "unless initial is a height map"
