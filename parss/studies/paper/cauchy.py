"""Table 1: second-order convergence in space and time."""

import itertools
import logging
import math

from matplotlib.figure import Figure

from parss.analysis.differences import rms_difference
from parss.analysis.tables import Table
from parss.figures.style import figure_style, new_figure
from parss.parallel.world import launched_world
from parss.settings.declarations import Settings
from parss.simulation import Simulation, film_of
from parss.storage.snapshot import Snapshot
from parss.studies.bench.timing import write_present_state
from parss.studies.paper.experiment import (
    GUESS_NOTE,
    PAPER_SOLVERS,
    SMOOTH_CASE,
    Report,
    Study,
    Work,
    timed_advance,
)

log = logging.getLogger(__name__)

# By the cells of the finer grid; the triples follow PAPER_SOLVERS.
PAPER_DIFFERENCES = {32: 1.3938e-2, 64: 1.7192e-3, 128: 3.8734e-4, 256: 9.4766e-5, 512: 2.3564e-5}
PAPER_ITERATIONS = {32: (11, 9, 9), 64: (10, 9, 8), 128: (8, 8, 7), 256: (7, 7, 6), 512: (7, 7, 6)}
PAPER_SECONDS = {
    32: (0.0019, 0.0016, 0.0015),
    64: (0.0103, 0.0093, 0.0085),
    128: (0.0529, 0.0486, 0.0454),
    256: (0.2512, 0.2038, 0.2046),
    512: (1.6650, 1.6268, 1.5207),
}


def cases(quick: bool) -> list[Settings]:
    return [
        SMOOTH_CASE.replace(n=n, dt=0.01 * 3.2 / n, t_end=0.32, solver=solver, preconditioner="fft")
        for n in ((16, 32, 64) if quick else (16, 32, 64, 128, 256, 512))
        for solver in PAPER_SOLVERS
    ]


def perform(study: Study) -> Report:
    work: dict[tuple[int, str], Work] = {}
    surfaces: list[Snapshot] = []
    for settings in cases(study.quick):
        n = settings.n[0]
        log.info(f"  {n}x{n} cells, {settings.solver}")
        with Simulation(settings) as simulation:
            work[n, settings.solver] = timed_advance(simulation)
            if settings.solver == PAPER_SOLVERS[-1]:
                path = study.folder / f"phi_{n}.h5"
                surfaces.append(write_present_state(film_of(simulation), path))
    differences = launched_world().on_first(
        lambda: {
            fine.shape[0]: cauchy_difference(coarse, fine)
            for coarse, fine in itertools.pairwise(surfaces)
        }
    )
    study.save_csv(
        "cauchy",
        "n,difference,paper_difference",
        [(n, difference, PAPER_DIFFERENCES[n]) for n, difference in differences.items()],
    )
    study.save_figure("cauchy", lambda: _figure(differences))
    return [
        "L² difference between successive grids at t = 0.32, with dt = 0.01 h and epsilon = 0.1",
        _difference_table(differences),
        "The order is what compares: the printed magnitudes do not follow from the paper's\n"
        "stated parameters.",
        "Work of one step on the finer grid",
        _work_table(work),
        GUESS_NOTE,
    ]


def cauchy_difference(coarse: Snapshot, fine: Snapshot) -> float:
    """The L² norm of the fine surface less the coarse one, interpolated bilinearly."""
    return math.sqrt(math.prod(fine.length)) * rms_difference(coarse, fine, points=2)


def _difference_table(differences: dict[int, float]) -> Table:
    def columns(values: dict[int, float], n: int) -> tuple[str, str]:
        order = f"{math.log2(values[n // 2] / values[n]):.2f}" if n // 2 in values else "-"
        return f"{values[n]:.4e}", order

    return Table(
        ("grids", "difference", "order", "paper's difference", "paper's order"),
        [
            (f"{n // 2}, {n}", *columns(differences, n), *columns(PAPER_DIFFERENCES, n))
            for n in differences
        ],
    )


def _work_table(work: dict[tuple[int, str], Work]) -> Table:
    return Table(
        ("cells", "solver", "iterations", "paper's iterations", "seconds", "paper's seconds"),
        [
            (
                f"{n}x{n}",
                solver,
                f"{ours.iterations:.2f}",
                str(PAPER_ITERATIONS[n][PAPER_SOLVERS.index(solver)]),
                f"{ours.seconds / ours.steps:.5f}",
                f"{PAPER_SECONDS[n][PAPER_SOLVERS.index(solver)]:.4f}",
            )
            for (n, solver), ours in work.items()
            if n in PAPER_ITERATIONS
        ],
    )


@figure_style()
def _figure(differences: dict[int, float]) -> Figure:
    figure, axes = new_figure()
    cells = list(differences)
    guide = [differences[cells[-1]] / 3 * (cells[-1] / n) ** 2 for n in cells]
    axes.loglog(cells, list(differences.values()), "o-", label="parss")
    axes.loglog(cells, [PAPER_DIFFERENCES[n] for n in cells], "s-", label="paper")
    axes.loglog(cells, guide, ":", color="0.35", label="$h^2$")
    axes.set(xlabel="cells along a side of the finer grid", ylabel="Cauchy difference")
    axes.set_xticks(cells, map(str, cells))
    axes.set_xticks([], minor=True)
    axes.legend()
    return figure
