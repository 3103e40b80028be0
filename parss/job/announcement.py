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
    solver = f"{settings.solver}, preconditioner {preconditioner}"
    lines = {
        "film": f"{cells} cells on {sides}, epsilon = {settings.epsilon:g}, "
        f"from {describe_start(settings)}",
        "model": equation_of(settings),
        "steps": f"{settings.scheme}, {steps}, to t = {settings.t_end:g}",
        "solver": "none, as each step is explicit" if settings.scheme == "exponential" else solver,
        "ranks": f"{process_grid[0] * process_grid[1]} ({grid})",
        "output": output,
    }
    if units := settings.units:
        lines["units"] = units.describe(settings.length, settings.t_end).removeprefix("units: ")
    return "\n".join(f"{name:9}{words}" for name, words in lines.items())
