"""An analysis as tables, for the terminal and for the report."""

from dataclasses import dataclass

from parss.analysis.summary import Analysis, Ensemble, RunAnalysis
from parss.analysis.windows import last_time


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(["", line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in lines
        )


def format_analysis(analysis: Analysis) -> str:
    """The text that `parss analyze` prints."""
    blocks = []
    for result in analysis.runs:
        blocks.append(f"{result.name}: {describe_run(result)}")
        blocks += [str(table) for table in (fit_table(result), surface_table(result)) if table.rows]
    for ensemble in analysis.ensembles:
        blocks += [describe_ensemble(ensemble), str(ensemble_table(ensemble))]
    return "\n\n".join(blocks)


def describe_run(result: RunAnalysis) -> str:
    run, settings = result.run, result.run.settings
    state = f"at t = {last_time(run):.6g}"
    facts = [f"finished {state}" if run.finished else f"unfinished, {state} of {settings.t_end:g}"]
    if settings.n and settings.length:
        facts.append("{}x{} cells on {:g}x{:g}".format(*settings.n, *settings.length))
    facts.append(f"epsilon {settings.epsilon:g}")
    if settings.initial == "random":
        facts.append(f"seed {settings.seed}")
    return ", ".join(facts)


def describe_ensemble(ensemble: Ensemble) -> str:
    start, end = ensemble.window
    return f"Mean over the seeds of {', '.join(ensemble.runs)}, from t = {start:.4g} to {end:.4g}"


def fit_table(result: RunAnalysis) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            quantity.replace("_", " "),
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
    rows: list[tuple[str, ...]] = [
        (
            f"{surface.time:.6g}",
            f"{surface.roughness:#.4g}",
            "-" if surface.mound_size is None else f"{surface.mound_size:#.4g}",
            f"{surface.slopes.mean:.3f}",
            f"{surface.slopes.peak:.2f}",
        )
        for surface in result.surfaces
    ]
    return Table(
        ("snapshot at t", "roughness", "mound size", "mean slope", "likeliest slope"), rows
    )


def ensemble_table(ensemble: Ensemble) -> Table:
    rows: list[tuple[str, ...]] = [
        (quantity.replace("_", " "), f"{one.mean:.4f}", f"{one.standard_error:.4f}", str(one.count))
        for quantity, one in ensemble.exponents.items()
    ]
    return Table(("fit", "mean exponent", "standard error", "seeds"), rows)
