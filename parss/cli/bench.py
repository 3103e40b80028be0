"""Time the solver phase by phase, alone or under any MPI launcher.

Loading, set-up, warm-up, the timed steps and one snapshot are timed apart. The snapshot goes to a
temporary folder inside --output (by default the current folder), which is then removed.
"""

import argparse
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from parss import values
from parss.errors import FINISHED
from parss.parallel.launcher import launcher_rank
from parss.settings.declarations import Settings
from parss.settings.flags import add_settings_flags, settings_from_flags

log = logging.getLogger(__name__)

STEPS, WARM_UP = 100, 10
# Accepted, so that a run's own flags and config file can be timed as they stand.
_UNUSED = ("t_end", "snapshots", "series_every", "resume", "checkpoint_every", "max_walltime")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_step_counts(parser)
    parser.add_argument(
        "--weak", action="store_true", help="--n and --length are one rank's: the grid grows"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_settings_flags(parser)


def add_step_counts(parser: argparse.ArgumentParser) -> None:
    add = partial(parser.add_argument, metavar="COUNT")
    positive, whole = flag_type(values.integer(1)), flag_type(values.integer(0))
    add("--steps", type=positive, default=STEPS, help=f"steps to time [{STEPS}]")
    add("--warm-up", type=whole, default=WARM_UP, help=f"steps to take before them [{WARM_UP}]")


def flag_type(parse: values.Parser) -> Callable[[str], Any]:
    """A parser of values as argparse wants it, so that its message reaches the user."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"{error}, not {text!r}") from None

    return convert


def settings_to_time(arguments: argparse.Namespace) -> Settings:
    given = settings_from_flags(arguments)
    settings = Settings(**given)
    unused = [name for name in _UNUSED if getattr(settings, name) != getattr(Settings(), name)]
    if unused:
        log.warning(f"a timing takes --steps steps, and ignores {', '.join(unused)}")
    if settings.start_from:
        from parss.surfaces.start_from import inherit_settings

        settings = Settings(**inherit_settings(given, needs_end=False))
    return settings.replace(**{name: getattr(Settings, name) for name in _UNUSED})


def main(arguments: argparse.Namespace) -> int:
    if arguments.json and launcher_rank() == 0:
        logging.getLogger("parss").setLevel(logging.WARNING)  # Notes go to standard output.
    settings = settings_to_time(arguments)

    from parss.parallel.world import launched_world
    from parss.studies.bench.timing import bench

    result = bench(settings, steps=arguments.steps, warm_up=arguments.warm_up, weak=arguments.weak)
    if launched_world().rank == 0:
        print(result.to_json() if arguments.json else result, flush=True)
    return FINISHED
