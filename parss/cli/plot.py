"""Draw the surfaces, growth laws and spectra of runs and scans, and compare them.

The figures come as PNG or PDF, the report as one HTML file, and the movie as
GIF or MP4. A run may still be in progress. No display is needed.
"""

import argparse
from pathlib import Path

from parss.analysis.selection import select_runs
from parss.analysis.windows import Window
from parss.cli.analyze import add_sources, scan_options
from parss.errors import FINISHED
from parss.figures.gallery import write_gallery
from parss.figures.subjects import SUBJECTS, parse_times
from parss.text import typed_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sources(parser)
    parser.add_argument(
        "--format",
        metavar="LIST",
        help="any of png, pdf (figures), html (report), gif, mp4 (movie) (default: png,html; "
        "png with --only)",
    )
    parser.add_argument(
        "--only", metavar="NAME,...", help=f"draw these figures alone: {', '.join(SUBJECTS)}"
    )
    parser.add_argument(
        "--times",
        metavar="LIST",
        help="the times to draw, as in 10,100,500 (default: up to six, spread over log t)",
    )
    parser.add_argument(
        "--output",
        type=typed_path,
        metavar="FOLDER",
        help="where to write (default: RUN/figures, or ./figures for several or for a file)",
    )


def main(arguments: argparse.Namespace) -> int:
    window, times = Window.parse(arguments.window), parse_times(arguments.times)
    only = [] if arguments.only is None else _words(arguments.only)
    default = "png" if only else "png,html"
    formats = _words(default if arguments.format is None else arguments.format)
    selection = select_runs(arguments.runs, **scan_options(arguments))
    named = {path.resolve(): path for path in map(typed_path, arguments.runs)}
    home = Path(*named.values()) if len(named) == 1 and not selection.files else Path()
    folder = arguments.output or home / "figures"
    for path in write_gallery(selection, folder, formats, window, times, only):
        print(path, flush=True)
    return FINISHED


def _words(text: str) -> list[str]:
    return [word.strip().lower() for word in text.split(",")]
