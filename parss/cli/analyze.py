"""Fit the growth exponents of runs, and measure their surfaces and scans.

Runs that differ only in their seed form a group, with a mean and a standard
error, and the groups are compared. A run may still be in progress.
"""

import argparse
import json
from typing import Any

from parss.analyses import analyze
from parss.errors import FINISHED
from parss.settings.declarations import DECLARATIONS, default_of
from parss.settings.flags import flag_of

_SCAN_OPTIONS = ("dataset", "level", "fill_voids", "decimal")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sources(parser)
    parser.add_argument(
        "--json",
        action="store_true",
        help="print JSON, with the structure factors, correlations and slope distributions",
    )


def add_sources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        nargs="+",
        metavar="RUN_OR_FILE",
        help="a run's folder, a folder of runs such as a sweep's, a scan, or a snapshot",
    )
    parser.add_argument(
        "--window",
        metavar="START:END",
        help="times to fit; either may be left out (default: from the transient to saturation)",
    )
    group = parser.add_argument_group("scans")
    for name in _SCAN_OPTIONS:
        declared = DECLARATIONS[name]
        form: Any = {"metavar": declared.metavar} if declared.metavar else {"action": "store_true"}
        meaning = declared.meaning.replace("`", "")
        group.add_argument(flag_of(name), default=default_of(name), help=meaning, **form)


def scan_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in _SCAN_OPTIONS}


def main(arguments: argparse.Namespace) -> int:
    analysis = analyze(arguments.runs, window=arguments.window, **scan_options(arguments))
    print(json.dumps(analysis.to_dict()) if arguments.json else analysis)
    return FINISHED
