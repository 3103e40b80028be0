"""Writing the figures, the movies and the HTML report of a set of runs to one folder."""

import contextlib
import logging
import tempfile
from base64 import b64encode
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from parss.analysis import tables
from parss.analysis.runs import warnings_of
from parss.analysis.selection import Selection, select_runs
from parss.analysis.summary import Analysis, analyze_selection
from parss.analysis.warnings import abridged
from parss.analysis.windows import Window, WindowLike
from parss.errors import InputError
from parss.figures import subjects
from parss.figures.laws import steps_figure
from parss.figures.movies import find_ffmpeg, save_movie
from parss.figures.style import figure_bytes, save_figure, save_text
from parss.figures.subjects import MOST_CURVES, MOST_SECTIONS, Section
from parss.figures.surfaces import (
    Frame,
    UnreadableSurfaceError,
    frames_of,
    surface_figure,
)
from parss.scans.measures import MeasuredScan
from parss.storage.reader import StoredRun
from parss.version import __version__

FIGURE_FORMATS = ("png", "pdf")
MOVIE_FORMATS = {"gif": "image/gif", "mp4": "video/mp4"}
FORMATS = (*FIGURE_FORMATS, "html", *MOVIE_FORMATS)
_REPORT_DPI = 200
_REPORT_DPI_FOR_MANY, _FEW_SECTIONS = 110, 6

# The type and base64 of the report's pictures, by their folder and subject.
Media = dict[tuple[str, str], tuple[str, bytes]]

logger = logging.getLogger(__name__)


def write_gallery(
    selection: Selection,
    folder: Path,
    formats: Collection[str],
    window: Window,
    times: Sequence[float],
    only: Collection[str] = (),
) -> Iterator[Path]:
    """Write each file in turn and yield its path. `only` names the figures, if not all."""
    for subject in only:
        subjects.check_subject(subject)
    if not selection.runs and (movies := MOVIE_FORMATS.keys() & set(formats)):
        raise InputError(f"a movie ({', '.join(sorted(movies))}) needs a run that can be read")
    _check_before_work(folder, formats)
    bare = [run for run in selection.runs.values() if not (run.snapshots or run.measure_records)]
    if bare:
        others = f", nor of {len(bare) - 1} more such run(s)" if bare[1:] else ""
        logger.warning("%s has no snapshots yet, so no surface is drawn%s", bare[0].path, others)
    media: Media = {}
    # Movies alone need no analysis, which is the slow part for a large run.
    if set(formats) <= set(MOVIE_FORMATS):
        yield from _write_movies(selection, folder, formats, media)
        return
    analysis, several = analyze_selection(selection, window), selection.has_several
    if omission := _omission(analysis):
        logger.warning(omission)
    sections = subjects.sections_of(analysis, several)
    shown = subjects.evenly_chosen(analysis.scans, MOST_SECTIONS)
    scans = {scan.name if several else "": scan for scan in shown}
    dpi = _REPORT_DPI if len(sections) + len(scans) <= _FEW_SECTIONS else _REPORT_DPI_FOR_MANY
    missing = dict.fromkeys(only)
    for place, subject, draw in _figures(analysis, sections, scans, times):
        figure = None
        with _leaving_out_damage(selection, folder / place / subject):
            figure = draw() if subject in only or not only else None
        if figure is None:
            continue
        missing.pop(subject, None)
        for kind in FIGURE_FORMATS:
            if kind in formats:
                yield save_figure(figure, folder / place / f"{subject}.{kind}")
        if "html" in formats:
            media[place, subject] = "image/png", b64encode(figure_bytes(figure, "png", dpi))
        figure.clear()
    if missing:
        raise InputError("; ".join(f"the {n} figure needs {subjects.NEEDS[n]}" for n in missing))
    yield from _write_movies(selection, folder, formats, media)
    if "html" in formats:
        yield _save_report(folder / "report.html", analysis, media, sections=sections, scans=scans)


def _write_movies(
    selection: Selection, folder: Path, formats: Collection[str], media: Media
) -> Iterator[Path]:
    for name, run in selection.runs.items():
        place = name if selection.has_several else ""
        for kind in MOVIE_FORMATS:
            if kind in formats and (frames := frames_of(run)):
                with _leaving_out_damage(selection, path := folder / place / f"movie.{kind}"):
                    yield save_movie(frames, path)
                    if "html" in formats and len(selection.runs) <= MOST_SECTIONS:
                        media[place, "movie"] = MOVIE_FORMATS[kind], b64encode(path.read_bytes())


def plot_run(
    run: StoredRun, subject: str = "coarsening", *, window: WindowLike = None, times: Any = ()
) -> Figure:
    """One of the figures that `parss plot` writes for this run, by the name of its file."""
    subjects.check_subject(subject)
    asked, times, figure = Window.parse(window), subjects.parse_times(times), None
    if subject == "steps":  # This and the surfaces need no analysis, which is the slow part.
        return steps_figure({run.path.name: run})
    if subject == "surfaces":
        figure = subjects.surfaces_of(run, times)
    elif subject in subjects.OF_ALL_RUNS:
        figure = subjects.OF_ALL_RUNS[subject](analyze_selection(select_runs([run]), asked))
    elif subject != "scans":
        (group,) = analyze_selection(select_runs([run]), asked).groups
        figure = subjects.OF_ONE_GROUP[subject](group, times)
    if figure is None:
        needs = subjects.NEEDS[subject]
        raise InputError(f"{run.path} has no {subject} figure, which needs {needs}")
    return figure


def _figures(
    analysis: Analysis,
    sections: Sequence[Section],
    scans: Mapping[str, MeasuredScan],
    times: Sequence[float],
) -> Iterator[tuple[str, str, Callable[[], Figure | None]]]:
    """Each figure's folder, its subject, and the function that draws it."""
    for subject, draw in subjects.OF_ALL_RUNS.items() if analysis.runs else ():
        yield "", subject, partial(draw, analysis)
    for section in sections:
        for subject in section.subjects:
            yield (
                section.folder,
                subject,
                partial(subjects.OF_ONE_GROUP[subject], section.group, times),
            )
    if scans:
        yield "", "scans", partial(subjects.scans_of, analysis, times)
    for place, scan in scans.items():
        yield place, "surfaces", partial(surface_figure, [Frame.of_scan(scan)])


@contextlib.contextmanager
def _leaving_out_damage(selection: Selection, path: Path) -> Iterator[None]:
    """In a folder of runs, one damaged snapshot must not cost the figures of all the others."""
    try:
        yield
    except UnreadableSurfaceError as error:
        if selection.named >= selection.runs.keys():
            raise
        logger.warning("%s: left out: %s", path, error)


def _omission(analysis: Analysis) -> str:
    """What a large set of runs has that the figures do not show."""
    if (count := len(analysis.groups)) <= MOST_SECTIONS:
        return ""
    curves = (
        f", and {MOST_CURVES} are in the figures that compare them" if count > MOST_CURVES else ""
    )
    return (
        f"of {count} groups, {MOST_SECTIONS} have figures of their own{curves}: "
        "name any other run to draw it"
    )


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


def _save_report(path: Path, analysis: Analysis, media: Media, **parts: object) -> Path:
    """Write one HTML file that holds the tables, warnings and pictures, and fetches nothing."""
    source = (resources.files("parss.figures") / "report.html").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    page = template.render(
        analysis=analysis,
        media=media,
        omission=_omission(analysis),
        most=MOST_SECTIONS,
        left_out=[(one.name, one.reason) for one in analysis.left_out],
        tables=tables,
        abridged=abridged,
        warnings_of=warnings_of,
        version=__version__,
        **parts,
    )
    return save_text(page, path)
