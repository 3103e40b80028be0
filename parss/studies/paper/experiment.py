"""What the experiments share: their first film, their output and their timing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

from matplotlib.figure import Figure

from parss.analysis.tables import Table
from parss.figures.style import save_figure, save_text
from parss.parallel.world import launched_world
from parss.settings.declarations import Settings
from parss.simulation import Simulation

PAPER_SOLVERS = ("psd", "pncg1", "pncg2")
SMOOTH_CASE = Settings(initial="smooth", length=3.2, epsilon=0.1)

GUESS_NOTE = (
    "parss starts each solve from an extrapolation of adaptive degree, so its iteration counts\n"
    "lie far below the paper's. The paper's seconds come from another machine."
)

# Paragraphs and tables, in the order in which they are printed.
Report = Sequence[str | Table]


@dataclass(frozen=True)
class Study:
    """Where an experiment saves its results, and at which size. All ranks call its methods."""

    folder: Path
    quick: bool

    def save_figure(self, name: str, draw: Callable[[], Figure]) -> None:
        path = self.folder / f"{name}.png"
        launched_world().on_first(lambda: save_figure(draw(), path, dpi=150))

    def save_text(self, name: str, text: str) -> None:
        launched_world().on_first(lambda: save_text(text, self.folder / name))

    def save_csv(self, name: str, header: str, rows: Sequence[Sequence[object]]) -> None:
        """The numbers behind a table or a figure, at full precision."""
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        self.save_text(f"{name}.csv", "\n".join(lines) + "\n")


@dataclass(frozen=True)
class Work:
    """What it took to reach the end time."""

    steps: int
    iterations: float  # a step
    seconds: float  # in all, without the set-up
    energy: float  # at the end


def timed_advance(simulation: Simulation) -> Work:
    launched_world().barrier()
    began = perf_counter()
    simulation.advance()
    seconds = perf_counter() - began
    end = simulation.diagnostics()
    return Work(end.step, end.total_iterations / end.step, seconds, end.energy)
