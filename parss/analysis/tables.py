"""An analysis as tables and sentences, for the terminal and for the report."""

from collections.abc import Sequence
from dataclasses import dataclass

from parss.analysis.expectations import DIRECTED_SIZES, exponent_text
from parss.analysis.groups import Group, describe_settings
from parss.analysis.runs import RunAnalysis, in_words
from parss.equation import registry
from parss.settings.declarations import default_of, depends_on_seed

COMPARISON_TITLE = "Exponents of the groups, with the standard error over their seeds"


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]

    def __bool__(self) -> bool:
        return bool(self.rows)

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(["", line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in lines
        )


def describe_run(result: RunAnalysis) -> str:
    run, settings = result.run, result.run.settings
    state = f"at t = {result.stages.last_time:.6g}"
    facts = [f"finished {state}" if run.finished else f"unfinished, {state} of {settings.t_end:g}"]
    if settings.n and settings.length:
        facts.append("{}x{} cells on {:g}x{:g}".format(*settings.n, *settings.length))
    facts.append(f"epsilon {settings.epsilon:g}")
    if depends_on_seed(settings):
        facts.append(f"seed {settings.seed}")
    equation = {name: getattr(settings, name) for name in ("model", *registry.SETTINGS)}
    if unusual := {name: value for name, value in equation.items() if value != default_of(name)}:
        facts.append(describe_settings(unusual))
    return ", ".join(facts)


def describe_laws(result: RunAnalysis) -> list[str]:
    """What the model expects, the energy's fit against ln t, and its bound."""
    expected, energy = result.expected, result.run.series["energy"]
    laws = ["energy as -ln t"] if expected.laws.logarithmic_energy else []
    for quantity in expected.quantities:
        if exponents := expected.exponents(quantity):
            disputed = " (disputed)" if len(exponents) > 1 else ""
            laws.append(
                f"{in_words(quantity)} {' or '.join(map(exponent_text, exponents))}{disputed}"
            )
    lines = [f"expected: {', '.join(laws)}" if laws else "no law is claimed for this equation"]
    if fit := result.logarithmic_energy:
        times = f"from t = {fit.start:.4g} to {fit.end:.5g}"
        lines.append(f"energy = {fit.formula} ln t, {times}, with scatter {fit.scatter:.2g}")
    if expected.least_energy is not None and energy.size:
        lines.append(
            f"last energy {energy[-1]:.6g}; no film here has less than {expected.least_energy:.6g}"
        )
    return lines


def describe_ensemble(group: Group) -> str:
    names = ", ".join(member.name for member in group.members)
    return "Mean over the seeds of {}, from t = {:.4g} to {:.4g}".format(names, *group.window)


def fit_table(result: RunAnalysis) -> Table:
    rows = [
        (
            in_words(quantity),
            f"{fit.exponent:.4f}",
            f"{fit.prefactor:#.4g}",
            f"{fit.start:.4g}",
            f"{fit.end:.5g}",
            str(fit.points),
            f"{fit.scatter:.1%}",
        )
        for quantity, fit in result.fits.items()
    ]
    return Table(("fit", "exponent", "prefactor", "from t", "to t", "points", "scatter"), rows)


def surface_table(result: RunAnalysis) -> Table:
    sizes = ("mound_size", *(DIRECTED_SIZES if result.expected.square_symmetry else ()))
    rows = [
        (
            f"{one.time:.6g}",
            *(_number(getattr(one, name), "#.4g") for name in ("roughness", *sizes)),
            f"{one.slopes.mean:.3f}",
            f"{one.slopes.peak:.2f}",
        )
        for one in result.surfaces
    ]
    header = ("snapshot at t", "roughness", *map(in_words, sizes), "mean slope", "likeliest slope")
    return Table(header, rows)


def _number(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def local_table(source: RunAnalysis | Group) -> Table:
    """The local exponents of a run, or their means over a group."""
    cells = {
        quantity: {(one.start, one.end): f"{one.exponent:.4f}" for one in column}
        for quantity, column in source.local_exponents.items()
        if column
    }
    rows = [
        ("{:.5g} to {:.5g}".format(*ends), *(column.get(ends, "-") for column in cells.values()))
        for ends in sorted(set().union(*cells.values()))
    ]
    return Table(("local exponent, t from", *map(in_words, cells)), rows)


def ensemble_table(group: Group) -> Table:
    means = {in_words(quantity): one for quantity, one in group.exponents.items()}
    if group.energy_rate:
        means["dE/d ln t"] = group.energy_rate
    rows = [
        (name, f"{one.mean:.4f}", f"{one.standard_error:.4f}", str(one.count))
        for name, one in means.items()
        if one.count > 1
    ]
    return Table(("fit", "mean exponent", "standard error", "seeds"), rows)


def comparison_table(groups: Sequence[Group]) -> Table:
    """A row for each group, also for one that has no fits."""
    known = dict.fromkeys(name for one in groups for name in one.members[0].expected.quantities)
    quantities = [name for name in known if any(name in group.exponents for group in groups)]
    has_rates = any(group.energy_rate for group in groups)
    rows: list[tuple[str, ...]] = []
    for group in groups:
        (start, end), runs = group.window, len(group.members)
        unfinished = sum(not member.run.finished for member in group.members)
        state = "failed" if group.members[0].failed else "unfinished"
        rows.append(
            (
                group.label,
                f"{runs} ({unfinished} {state})" if unfinished else str(runs),
                *((f"{start:.4g}", f"{end:.5g}") if start < end else ("-", "-")),
                *([str(group.energy_rate or "-")] if has_rates else []),
                *(str(group.exponents.get(name, "-")) for name in quantities),
            )
        )
    rate = ["dE/d ln t"] if has_rates else []
    return Table(("group", "runs", "from t", "to t", *rate, *map(in_words, quantities)), rows)
