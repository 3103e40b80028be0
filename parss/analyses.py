"""The public `analyze`. It stands above `Run`, so that the runs in its result can be plotted."""

from collections.abc import Iterable

from parss.analysis.selection import Source, select_runs
from parss.analysis.summary import Analysis, analyze_selection
from parss.analysis.windows import Window, WindowLike
from parss.runs import public_run


def analyze(*runs: Source | Iterable[Source], window: WindowLike = None) -> Analysis:
    """Measure the surfaces of runs, fit their growth laws, and average over their seeds.

    Parameters
    ----------
    *runs : Run, str, path, or an iterable of these
        Opened runs, their folders, or folders of runs such as a sweep's.
    window : pair of float, or str, optional
        The times to fit, as `(10, 3000)` or `"10:3000"`. An end that is None or left out is
        chosen from the runs: the end of the first transient, or the onset of saturation.

    Returns
    -------
    Analysis
        What `parss analyze` prints.

    Raises
    ------
    InputError
        If the window is not valid, a run that was named cannot be read, or no run is found.
    """
    asked, selection = Window.parse(window), select_runs(runs)
    selection.runs = {name: public_run(run) for name, run in selection.runs.items()}
    return analyze_selection(selection, asked)
