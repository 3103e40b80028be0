"""Fit the growth exponents of runs, and measure their surfaces.

Runs that differ only in their seed form a group, with a mean and a standard
error, and the groups are compared. A run may still be in progress.
"""

import argparse
import json

from parss.analyses import analyze
from parss.errors import FINISHED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_runs_and_window(parser)
    parser.add_argument(
        "--json",
        action="store_true",
        help="print JSON, with the structure factors, correlations and slope distributions",
    )


def add_runs_and_window(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        nargs="+",
        metavar="RUN",
        help="a run's folder, or a folder of runs such as a sweep's",
    )
    parser.add_argument(
        "--window",
        metavar="START:END",
        help="times to fit; either may be left out (default: from the first transient to saturation)",
    )


def main(arguments: argparse.Namespace) -> int:
    analysis = analyze(arguments.runs, window=arguments.window)
    print(json.dumps(analysis.to_dict()) if arguments.json else analysis)
    return FINISHED
