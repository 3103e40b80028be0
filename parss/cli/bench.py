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
from parss.errors import FINISHED, InputError
from parss.job.dry_run import MOST_RANKS, each_warning_once
from parss.parallel.launcher import launcher_rank, under_launcher
from parss.parallel.world import launched_world
from parss.processes.parent import call_on_processes
from parss.settings.declarations import Settings
from parss.settings.flags import add_settings_flags, settings_from_flags
from parss.studies.bench.growth import usual_growth_time
from parss.studies.bench.timing import bench
from parss.surfaces.initial import resolve_grid
from parss.surfaces.start_from import inherit_settings

log = logging.getLogger(__name__)

STEPS, WARM_UP, MOST_REPEATS = 100, 10, 100
# Accepted, so that a run's own flags and config file can be timed as they stand.
_UNUSED = (
    *("t_end", "snapshots", "snapshots_from", "measures", "series_every"),
    *("resume", "checkpoint_every", "max_walltime", "processes"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_timing_flags(parser, growth="no growth")
    parser.add_argument(
        "--weak", action="store_true", help="--n and --length are one rank's: the grid grows"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_settings_flags(parser)


def add_timing_flags(parser: argparse.ArgumentParser, *, growth: str) -> None:
    add = partial(parser.add_argument, metavar="COUNT")
    positive, whole = flag_type(values.integer(1)), flag_type(values.integer(0))
    add("--steps", type=positive, default=STEPS, help=f"steps to time [{STEPS}]")
    add("--warm-up", type=whole, default=WARM_UP, help=f"steps to take before them [{WARM_UP}]")
    add(
        "--grow-to",
        type=flag_type(lambda text: text if text == "auto" else values.not_negative(text)),
        metavar="TIME",
        help=f"time the film at this t, or with auto in the middle of its run [{growth}]",
    )


def add_ladder_flags(add_counts: Callable[..., Any], add_repeats: Callable[..., Any]) -> None:
    """`--counts` and `--repeats`, each by the `add_argument` of its group."""
    count = values.integer(1, MOST_RANKS)
    add_counts(
        "--counts",
        type=flag_type(lambda text: sorted(set(map(count, text.split(","))))),
        default=(),
        metavar="1,2,4",
        help="a ladder's rank counts [doubling, up to all the cores]",
    )
    add_repeats(
        "--repeats",
        type=flag_type(values.integer(1, MOST_REPEATS)),
        metavar="COUNT",
        help="timings of each rank count [1]",
    )


def flag_type(parse: values.Parser) -> Callable[[str], Any]:
    """A parser of values as argparse wants it, so that its message reaches the user."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"{error}, not {text[:200]!r}") from None

    return convert


def settings_to_time(
    given: dict[str, Any], preset: str | None, grow_to: float | str | None, *also_used: str
) -> tuple[Settings, float | None]:
    """The settings without those that end or record a run, and the time to grow the film to."""
    asked, settings = Settings(**given), Settings(**inherit_settings(given, needs_end=False))
    used = {*also_used, *(["t_end"] if grow_to == "auto" else [])}
    usual = Settings.load(preset=preset)
    changed = [name for name in _UNUSED if getattr(asked, name) != getattr(usual, name)]
    if unused := [name for name in changed if name not in used]:
        log.warning(f"a timing takes --steps steps, and ignores {', '.join(unused)}")
    if isinstance(grow_to, str) and settings.start_from:  # It has grown already.
        grow_to = 0.0
    elif isinstance(grow_to, str):
        with_grid, _ = resolve_grid(settings, launched_world())
        grow_to = usual_growth_time(with_grid, has_end="t_end" in given)
    return settings.replace(**{name: getattr(Settings, name) for name in _UNUSED}), grow_to


def main(arguments: argparse.Namespace) -> int:
    if arguments.json and launcher_rank() == 0:
        logging.getLogger("parss").setLevel(logging.WARNING)  # Notes go to standard output.
    given = settings_from_flags(arguments)
    settings, grow_to = settings_to_time(given, arguments.preset, arguments.grow_to, "processes")
    counts = {"steps": arguments.steps, "warm_up": arguments.warm_up}
    timing = partial(bench, settings, weak=arguments.weak, grow_to=grow_to, **counts)
    processes = Settings(**given).processes or 1
    if processes > 1 and under_launcher():
        raise InputError("--processes starts its own ranks: leave it out, or the launcher")
    with each_warning_once():
        result = call_on_processes(processes, timing) if processes > 1 else timing()
    if launched_world().rank == 0:
        print(result.to_json() if arguments.json else result, flush=True)
    return FINISHED
