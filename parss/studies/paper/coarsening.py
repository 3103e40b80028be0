"""Figures 3 and 4: the run to t = 10000, its snapshots and power laws."""

import math
import time
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from parss.analysis.differences import rms_difference
from parss.analysis.fits import PowerLaw, fit_power_law
from parss.analysis.groups import average
from parss.analysis.runs import measure_run
from parss.analysis.tables import Table
from parss.errors import RESUMABLE, ParssError
from parss.figures.laws import coarsening_figure
from parss.figures.surfaces import Frame, surface_figure
from parss.job.runner import run_job
from parss.parallel.world import launched_world
from parss.progress import CommandProgress
from parss.settings.declarations import Settings
from parss.storage.reader import StoredRun
from parss.storage.snapshot import Snapshot
from parss.studies.paper.experiment import Report, Study
from parss.units import Units

# Exponent and prefactor. The paper's prefactors are logarithms, and its roughness has a spare h.
PAPER_FITS = {
    "energy": (-0.33554, math.exp(3.09870)),
    "roughness": (0.32555, math.exp(-5.35913) / 0.025),
}


class StoppedError(ParssError):
    """A long run that was stopped at a checkpoint."""

    status = RESUMABLE


@dataclass(frozen=True)
class Plan:
    settings: Settings
    window: tuple[float, float]  # of the fits
    check: tuple[float, float]  # fixed steps reach the second time, from noise and from the first


# The paper ends its fits at 3000, and does not say where they begin.
FULL = Plan(Settings.load(preset="coarsening"), window=(10, 3000), check=(10, 20))
QUICK = Plan(
    FULL.settings.replace(n=96, length=2.4, t_end=5, snapshots="0.1,0.5,2,5"),
    window=(0.1, 5),
    check=(0.5, 1),
)


def cases(quick: bool) -> list[Settings]:
    return [(QUICK if quick else FULL).settings]


def perform(study: Study) -> Report:
    plan = QUICK if study.quick else FULL
    middle, end = plan.check
    shown = [float(time) for time in plan.settings.snapshots.split(",")]
    times = ",".join(map(str, sorted({*shown, *plan.check})))
    adaptive = _run(study, "adaptive", plan.settings.replace(snapshots=times))
    fixed = plan.settings.replace(adaptive=False, scheme="convex", snapshots="none")
    from_noise = _run(study, "fixed", fixed.replace(t_end=end))
    start = str(_snapshot_at(adaptive, middle).path)
    continued = _run(study, "continued", fixed.replace(initial=start, t_end=end - middle))

    fits = {
        name: fit_power_law(adaptive.series["time"], adaptive.series[name], plan.window)
        for name in PAPER_FITS
    }
    study.save_csv(
        "coarsening",
        "quantity,exponent,prefactor,start,end",
        [(name, fit.exponent, fit.prefactor, fit.start, fit.end) for name, fit in fits.items()],
    )
    pictured = [Frame.of(_snapshot_at(adaptive, time), Units()) for time in shown]
    study.save_figure("snapshots", lambda: surface_figure(pictured))

    def draw_laws() -> Figure:
        member = replace(measure_run("", adaptive), fits=fits)
        return coarsening_figure([average("adaptive steps", {}, [member], plan.window)])

    study.save_figure("coarsening", draw_laws)
    distance = launched_world().on_first(
        lambda: rms_difference(_snapshot_at(adaptive, end), continued.snapshots[-1])
    )
    return [
        "Power laws of the adaptive run on {}x{} cells".format(*plan.settings.n)
        + ", fitted over {:g} ≤ t ≤ {:g}".format(*plan.window),
        _fit_table(fits),
        "The exponents are what compares; theory gives -1/3 and 1/3. The paper's prefactors are\n"
        "read as logarithms, with the spare h taken out of its roughness.",
        f"Adaptive steps against the paper's fixed steps of {fixed.dt:g}, from the same noise",
        _check_table(adaptive, from_noise, [end / 20, end / 10, end / 4, end / 2, end]),
        "Fixed steps do not resolve the first decay of the noise, so the two films differ in\n"
        f"detail. Started from the adaptive film at t = {middle:g}, they end at t = {end:g} "
        f"at a distance\nof {distance / continued.series['roughness'][-1]:.1e} of the roughness "
        "from it.",
    ]


def _run(study: Study, name: str, settings: Settings) -> StoredRun:
    """Start the run, continue it, or only open it, as its folder requires."""
    given = vars(settings.replace(output=str(study.folder / name), resume=True))
    with closing(CommandProgress()) as progress:
        run = run_job(dict(given), [progress], time.time())
    if not run.finished:
        raise StoppedError(f"{run.path} stopped at a checkpoint: the same command continues it")
    return run


def _snapshot_at(run: StoredRun, time: float) -> Snapshot:
    return min(run.snapshots, key=lambda snapshot: abs(snapshot.time - time))


def _fit_table(fits: dict[str, PowerLaw]) -> Table:
    rows = []
    for name, (exponent, prefactor) in PAPER_FITS.items():
        exponents = f"{fits[name].exponent:.4f}", f"{exponent:.4f}"
        rows.append((name, *exponents, f"{fits[name].prefactor:.4g}", f"{prefactor:.4g}"))
    return Table(("fit", "exponent", "paper's exponent", "prefactor", "paper's prefactor"), rows)


def _check_table(adaptive: StoredRun, fixed: StoredRun, times: list[float]) -> Table:
    def columns(name: str, time: float) -> tuple[str, str, str]:
        ours, theirs = (
            np.interp(time, run.series["time"], run.series[name]) for run in (adaptive, fixed)
        )
        return f"{ours:#.5g}", f"{theirs:#.5g}", f"{ours / theirs - 1:+.1%}"

    return Table(
        ("t", "energy", "fixed steps", "gap", "roughness", "fixed steps", "gap"),
        [(f"{t:g}", *columns("energy", t), *columns("roughness", t)) for t in times],
    )
