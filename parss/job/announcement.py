"""What a job is about to do, in a few lines."""

from pathlib import Path

from parss.settings.declarations import Settings, equation_of
from parss.surfaces.initial import describe_start


def announcement(
    settings: Settings, process_grid: tuple[int, int], preconditioner: str, output: Path | str
) -> str:
    """For settings whose grid is known."""
    cells, sides, grid = (
        "x".join(f"{value:.8g}" for value in pair)
        for pair in (settings.n, settings.length, process_grid)
    )
    steps = f"adaptive, rtol = {settings.rtol:g}" if settings.adaptive else f"dt = {settings.dt:g}"
    return (
        f"film     {cells} cells on {sides}, epsilon = {settings.epsilon:g}, "
        f"from {describe_start(settings)}\n"
        f"model    {equation_of(settings)}\n"
        f"steps    {settings.scheme}, {steps}, to t = {settings.t_end:g}\n"
        f"solver   {settings.solver}, preconditioner {preconditioner}\n"
        f"ranks    {process_grid[0] * process_grid[1]} ({grid})\n"
        f"output   {output}"
    )
