"""Which figures there are, and writing them and their HTML report to a folder."""

import logging
import math
import tempfile
from base64 import b64encode
from collections.abc import Callable, Collection, Iterator, Sequence
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.figure import Figure

from parss.analysis import tables
from parss.analysis.expectations import expectations_of
from parss.analysis.runs import RunAnalysis
from parss.analysis.selection import Selection, select_runs
from parss.analysis.summary import Analysis, analyze_selection
from parss.analysis.windows import Window, WindowLike
from parss.errors import InputError
from parss.figures.exponents import comparison_figure, exponents_figure
from parss.figures.laws import coarsening_figure, steps_figure
from parss.figures.spectra import spectra_figure, symmetry_figure
from parss.figures.style import figure_bytes, save_figure, save_text
from parss.figures.surfaces import find_ffmpeg, save_movie, surface_figure
from parss.storage.reader import StoredRun
from parss.text import nearest
from parss.version import __version__

_DEFAULT_TIMES = 6

_OF_ALL_RUNS: dict[str, Callable[[Analysis], Figure]] = {
    "coarsening": lambda analysis: coarsening_figure(analysis.runs),
    "exponents": lambda analysis: exponents_figure(analysis.groups),
    "steps": lambda analysis: steps_figure({one.name: one.run for one in analysis.runs}),
}
# These take the indices of the chosen snapshots.
_OF_ONE_RUN: dict[str, Callable[[RunAnalysis, list[int]], Figure]] = {
    "surfaces": lambda one, chosen: surface_figure([one.run.snapshots[i] for i in chosen]),
    "spectra": lambda one, chosen: spectra_figure(one, [one.surfaces[i] for i in chosen]),
    "symmetry": lambda one, chosen: symmetry_figure(one, [one.surfaces[i] for i in chosen]),
}
FIGURE_FORMATS = ("png", "pdf")
MOVIE_FORMATS = {"gif": "image/gif", "mp4": "video/mp4"}
FORMATS = (*FIGURE_FORMATS, "html", *MOVIE_FORMATS)
_REPORT_DPI = 200

# The type and base64 of the report's pictures, by run (None for all runs) and subject.
Media = dict[tuple[str | None, str], tuple[str, bytes]]

logger = logging.getLogger(__name__)


def all_figures(
    analysis: Analysis, times: Sequence[float]
) -> Iterator[tuple[str | None, str, Figure]]:
    """For each figure: its run's name (None if it shows all runs), its subject, and itself."""
    if len(analysis.groups) > 1:
        yield None, "comparison", comparison_figure(analysis.groups)
    for subject, draw_all in _OF_ALL_RUNS.items():
        yield None, subject, draw_all(analysis)
    for result in analysis.runs:
        if result.run.snapshots:
            chosen = choose_snapshots(result.run, times)
            for subject, draw in _OF_ONE_RUN.items():
                if subject != "symmetry" or result.expected.square_symmetry:
                    yield result.name, subject, draw(result, chosen)


def plot_run(
    run: StoredRun,
    subject: str = "coarsening",
    *,
    window: WindowLike = None,
    times: Sequence[float] = (),
) -> Figure:
    """One of the figures that `parss plot` writes for this run, by the name of its file."""
    if subject not in (subjects := [*_OF_ALL_RUNS, *_OF_ONE_RUN]):
        hint = nearest(str(subject), subjects) or f": choose from {', '.join(subjects)}"
        raise InputError(f"unknown figure {subject}{hint}")
    if subject == "steps":  # This and the surfaces need no analysis, which is the slow part.
        return steps_figure({run.path.name: run})
    if subject in _OF_ONE_RUN and not run.snapshots:
        raise InputError(f"{run.path} has no snapshots yet")
    if subject == "symmetry" and not expectations_of(run.settings).square_symmetry:
        raise InputError(f"the symmetry figure is for the square model, which {run.path} is not")
    chosen = choose_snapshots(run, parse_times(times)) if subject in _OF_ONE_RUN else []
    if subject == "surfaces":
        return surface_figure([run.snapshots[index] for index in chosen])
    analysis = analyze_selection(select_runs([run]), Window.parse(window))
    if subject in _OF_ALL_RUNS:
        return _OF_ALL_RUNS[subject](analysis)
    return _OF_ONE_RUN[subject](analysis.runs[0], chosen)


def parse_times(given: str | float | Sequence[float] | None) -> list[float]:
    """The times of the snapshots to draw: the text of `--times`, a number, or several."""
    parts = given.split(",") if isinstance(given, str) else () if given is None else given
    try:
        times = [float(part) for part in np.ravel(parts).tolist()]
        if not all(0 <= time < math.inf for time in times):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"times must be a list such as 10,100,500, not {given!r}") from None
    return times


def choose_snapshots(run: StoredRun, times: Sequence[float]) -> list[int]:
    """The snapshots nearest to these times; by default the last, and a few spread over log t."""
    saved = np.array([snapshot.time for snapshot in run.snapshots])
    if len(times):
        chosen = [int(np.abs(saved - time).argmin()) for time in times]
        for time, found in zip(times, saved[chosen], strict=True):
            if abs(found - time) > 0.01 * time:
                logger.warning(
                    "%s has no snapshot at t = %g: showing t = %g", run.path, time, found
                )
        return sorted(set(chosen))
    later = np.flatnonzero(saved > 0)
    if saved.size <= _DEFAULT_TIMES or not later.size:
        return list(range(saved.size))
    left, logarithms = list(later), np.log(saved, where=saved > 0, out=np.zeros(saved.size))
    for target in np.linspace(logarithms[-1], logarithms[later[0]], _DEFAULT_TIMES):
        left.pop(int(np.abs(logarithms[left] - target).argmin()))
    return sorted(map(int, set(later) - set(left)))


def write_gallery(
    selection: Selection,
    folder: Path,
    formats: Collection[str],
    window: Window,
    times: Sequence[float],
) -> Iterator[Path]:
    """Write each file in turn and yield its path. With several runs, each has a subfolder."""
    _check_before_work(folder, formats)
    media: Media = {}
    for run in selection.runs.values():
        if not run.snapshots:
            logger.warning("%s has no snapshots yet, so no surface is drawn", run.path)
    several = len(selection.runs) + len(selection.left_out) > 1
    folders = {None: folder} | {
        name: folder / name if several else folder for name in selection.runs
    }

    # Movies alone need no analysis, which is the slow part for a large run.
    analysis = None if set(formats) <= set(MOVIE_FORMATS) else analyze_selection(selection, window)
    for name, subject, figure in all_figures(analysis, times) if analysis else ():
        for kind in FIGURE_FORMATS:
            if kind in formats:
                yield save_figure(figure, folders[name] / f"{subject}.{kind}")
        if "html" in formats:
            media[name, subject] = "image/png", b64encode(figure_bytes(figure, "png", _REPORT_DPI))
        figure.clear()
    for name, run in selection.runs.items():
        for kind in MOVIE_FORMATS:
            if kind in formats and run.snapshots:
                yield (path := save_movie(run.snapshots, folders[name] / f"movie.{kind}"))
                if "html" in formats:
                    media[name, "movie"] = MOVIE_FORMATS[kind], b64encode(path.read_bytes())
    if analysis and "html" in formats:
        yield _save_report(analysis, media, folder / "report.html")


def _check_before_work(folder: Path, formats: Collection[str]) -> None:
    for kind in formats:
        if kind not in FORMATS:
            raise InputError(f"unknown format {kind!r}: choose from {', '.join(FORMATS)}")
    if "mp4" in formats:
        find_ffmpeg()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def _save_report(analysis: Analysis, media: Media, path: Path) -> Path:
    """Write one HTML file that holds the tables, warnings and pictures, and fetches nothing."""
    source = (resources.files("parss.figures") / "report.html").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    page = template.render(analysis=analysis, media=media, tables=tables, version=__version__)
    return save_text(page, path)
