"""The public `analyze`. It stands above `Run`, so that the runs in its result can be plotted."""

from collections.abc import Iterable

from parss.analysis.selection import Source, select_runs
from parss.analysis.summary import Analysis, analyze_selection
from parss.analysis.windows import Window, WindowLike
from parss.runs import public_run


def analyze(
    *runs: Source | Iterable[Source],
    window: WindowLike = None,
    dataset: str | None = None,
    level: str = "none",
    fill_voids: bool = False,
    decimal: str | None = None,
) -> Analysis:
    """Fit the growth laws of runs, average over their seeds, and set scans beside them.

    Parameters
    ----------
    *runs : Run, Snapshot, str, os.PathLike, or an iterable of these
        Opened runs, their folders, folders of runs such as a sweep's, scans and snapshots.
    window : pair of float, or str, optional
        The times to fit, as `(10, 3000)` or `"10:3000"`. An end that is None or left out is
        chosen from the runs: the end of the first transient, or the onset of saturation.
    dataset : str, optional
        The array or channel to read from each scan's file.
    level : {"none", "plane", "rows"}, optional
        "plane" takes the best plane out of each scan, and "rows" first aligns its lines.
    fill_voids : bool, optional
        Whether to interpolate a scan's missing points.
    decimal : {"point", "comma"}, optional
        The decimal mark of a text file. By default it is detected.

    Returns
    -------
    Analysis
        What `parss analyze` prints.

    Raises
    ------
    InputError
        If an argument is not valid, what was named cannot be read, or no run is found.
    """
    asked = Window.parse(window)
    selection = select_runs(
        runs, dataset=dataset, level=level, fill_voids=fill_voids, decimal=decimal
    )
    selection.runs = {name: public_run(run) for name, run in selection.runs.items()}
    return analyze_selection(selection, asked)
