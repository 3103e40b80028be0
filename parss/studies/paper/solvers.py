"""Table 2: psd, pncg1 and pncg2 on the 512x512 timing case."""

import logging

from parss.analysis.tables import Table
from parss.settings.declarations import Settings
from parss.simulation import Simulation
from parss.studies.paper.experiment import (
    GUESS_NOTE,
    PAPER_SOLVERS,
    Report,
    Study,
    Work,
    timed_advance,
)

log = logging.getLogger(__name__)

# Iterations a step, seconds in all, and the speed-up over psd.
PAPER = {
    "psd": ("20", "4406", "1.00"),
    "pncg1": ("14", "3212", "1.37"),
    "pncg2": ("13", "3035", "1.45"),
}


def cases(quick: bool) -> list[Settings]:
    common = Settings(n=64, length=1.6, t_end=0.2) if quick else Settings()
    return [common.replace(solver=name, preconditioner="fft") for name in (*PAPER_SOLVERS, "pncg")]


def perform(study: Study) -> Report:
    work: dict[str, Work] = {}
    for settings in cases(study.quick):
        log.info(f"  {settings.solver}")
        with Simulation(settings) as simulation:
            work[settings.solver] = timed_advance(simulation)
    study.save_csv(
        "solvers",
        "solver,iterations,seconds,energy",
        [(solver, ours.iterations, ours.seconds, ours.energy) for solver, ours in work.items()],
    )
    rows = [
        (
            solver,
            f"{ours.iterations:.2f}",
            f"{ours.seconds:.2f}",
            f"{work['psd'].seconds / ours.seconds:.2f}",
            f"{ours.energy:.6f}",
            *PAPER.get(solver, ("-", "-", "-")),
        )
        for solver, ours in work.items()
    ]
    measures = ("iterations", "seconds", "speed-up")
    return [
        "{}x{} cells".format(*settings.n)
        + f" from noise to t = {settings.t_end:g}: iterations a step, and seconds in all",
        Table(("solver", *measures, "final energy", *(f"paper's {m}" for m in measures)), rows),
        GUESS_NOTE + "\npncg is parss's own, and not in the paper.",
    ]
