"""Figure 1: residual against iteration, for several h and epsilon."""

import logging

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parss.analysis.tables import Table
from parss.figures.style import PAGE_WIDTH, figure_style, new_figure
from parss.settings.declarations import Settings
from parss.simulation import Simulation, film_of
from parss.studies.paper.experiment import PAPER_SOLVERS, SMOOTH_CASE, Report, Study

log = logging.getLogger(__name__)

EPSILONS = (0.1, 0.05, 0.03, 0.01)
REDUCTION = 1e-7  # well above the round-off floor of the finest grid

Film = tuple[int, float]  # cells along a side, and ε
Curves = dict[tuple[Film, str], np.ndarray]  # by film and solver


def cases(quick: bool) -> list[Settings]:
    grids = (32, 64) if quick else (64, 128, 256, 512)
    films = [(n, EPSILONS[0]) for n in grids] + [(grids[-1], epsilon) for epsilon in EPSILONS[1:]]
    common = SMOOTH_CASE.replace(dt=1e-3, t_end=0.02, tol=1e-12, preconditioner="fft")
    return [
        common.replace(n=n, epsilon=epsilon, solver=solver)
        for n, epsilon in films
        for solver in PAPER_SOLVERS
    ]


def perform(study: Study) -> Report:
    curves: Curves = {
        ((settings.n[0], settings.epsilon), settings.solver): _last_solve(settings)
        for settings in cases(study.quick)
    }
    films = list(dict.fromkeys(film for film, _ in curves))
    study.save_csv(
        "residuals",
        "n,epsilon,solver,iteration,relative_residual",
        [
            (*film, solver, *point)
            for (film, solver), curve in curves.items()
            for point in enumerate(curve)
        ],
    )
    study.save_figure("residuals", lambda: _figure(curves, films))
    rows = [
        (f"{n}x{n}", f"{eps:g}", *(_count(curves[(n, eps), solver]) for solver in PAPER_SOLVERS))
        for n, eps in films
    ]
    return [
        f"Iterations that bring the residual to {REDUCTION:g} of its first value, in the step to\n"
        "t = 0.02 with dt = 0.001",
        Table(("cells", "epsilon", *PAPER_SOLVERS), rows),
        "The paper gives curves and no numbers. It finds that h hardly matters, that a smaller\n"
        "epsilon needs more iterations, and that pncg2 beats pncg1, which beats psd.\n"
        "This solve starts from the previous step: parss's usual extrapolation would leave\n"
        "too few iterations to show a rate.",
    ]


def _last_solve(settings: Settings) -> np.ndarray:
    """The residuals of the last step, relative to the first of them."""
    n = settings.n[0]
    log.info(f"  {n}x{n} cells, epsilon {settings.epsilon:g}, {settings.solver}")
    with Simulation(settings) as simulation:
        simulation.advance(settings.t_end - settings.dt)
        film_of(simulation).integrator.predictor.highest_degree = 0
        simulation.step()
        return np.array(simulation.residuals) / simulation.residuals[0]


def _count(curve: np.ndarray) -> str:
    return str(np.argmax(curve <= REDUCTION)) if curve.min() <= REDUCTION else "-"


@figure_style()
def _figure(curves: Curves, films: list[Film]) -> Figure:
    figure, panels = new_figure(2, len(PAPER_SOLVERS), size=(PAGE_WIDTH, 4.8))
    finest = films[-1][0]
    by_grid = {(n, eps): f"$h$ = 3.2/{n}" for n, eps in films if eps == EPSILONS[0]}
    by_epsilon = {(n, eps): f"ε = {eps:g}" for n, eps in films if n == finest}
    held = (f"ε = {EPSILONS[0]:g}", f"$h$ = 3.2/{finest}")
    for row, labels, fixed in zip(panels, (by_grid, by_epsilon), held, strict=True):
        for axes, solver in zip(row, PAPER_SOLVERS, strict=True):
            axes.sharex(row[0])
            axes.sharey(row[0])
            for (film, label), marker in zip(labels.items(), "os^v", strict=False):
                axes.semilogy(curves[film, solver], marker=marker, fillstyle="none", label=label)
            axes.set(title=f"{solver},  {fixed}", xlabel="iteration")
        row[0].xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        row[0].set_ylabel("relative residual")
        row[-1].legend(loc="upper right")
    return figure
