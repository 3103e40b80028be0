"""Draw the surfaces, coarsening laws, steps and spectra of runs, and compare them.

The figures come as PNG or PDF, the report as one HTML file, and the movie as
GIF or MP4. A run may still be in progress. No display is needed.
"""

import argparse
from pathlib import Path

from parss.analysis.selection import select_runs
from parss.analysis.windows import Window
from parss.cli.analyze import add_runs_and_window
from parss.errors import FINISHED
from parss.figures.gallery import parse_times, write_gallery
from parss.text import typed_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_runs_and_window(parser)
    parser.add_argument(
        "--format",
        default="png,html",
        metavar="LIST",
        help="any of png, pdf (figures), html (report), gif, mp4 (movie) (default: png,html)",
    )
    parser.add_argument(
        "--times",
        metavar="LIST",
        help="the snapshots to draw, as in 10,100,500 (default: up to six, spread over log t)",
    )
    parser.add_argument(
        "--output",
        type=typed_path,
        metavar="FOLDER",
        help="where to write (default: RUN/figures, or ./figures if several are named)",
    )


def main(arguments: argparse.Namespace) -> int:
    window, times = Window.parse(arguments.window), parse_times(arguments.times)
    formats = [kind.strip().lower() for kind in arguments.format.split(",")]
    selection = select_runs(arguments.runs)
    named = {path.resolve(): path for path in map(typed_path, arguments.runs)}
    folder = arguments.output or Path(*named.values() if len(named) == 1 else ()) / "figures"
    for path in write_gallery(selection, folder, formats, window, times):
        print(path, flush=True)
    return FINISHED
