"""Measure exponents, in a study of many runs.

  square     how fast mounds with square symmetry coarsen, checked against grid and box
  exponents  beta, alpha and z of each preset that roughens, on a line and on a plane

Each run is an ordinary one, in a process of its own. The same command continues
an interrupted study, and reports a finished one again.

Exit status: 0 finished, 1 a run failed, 2 bad input, 75 stopped early and resumable.
"""

import argparse
import dataclasses
import logging
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from parss.errors import FINISHED, RESUMABLE, InputError
from parss.parallel.launcher import launcher_rank
from parss.settings.declarations import parse_setting
from parss.studies.exponents import report as exponents_report
from parss.studies.exponents import study as exponents
from parss.studies.square import report as square_report
from parss.studies.square import study as square
from parss.sweeps.members import Member
from parss.sweeps.running import exit_status, run_members
from parss.text import nearest, typed_path

log = logging.getLogger(__name__)

MOST_SEEDS = 100


class Study(NamedTuple):
    """A study's runs. Making one refuses a folder of another plan, before any work is done."""

    members: list[Member]
    report: Callable[[], str | None]  # writes the results and gives their text, if there are any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=", ".join(STUDIES))
    parser.add_argument("--quick", action="store_true", help="tiny films, to try the command")
    parser.add_argument(
        "--output",
        type=typed_path,
        metavar="FOLDER",
        help="for the runs and the results (default: runs/NAME, or runs/NAME-quick)",
    )
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="runs at a time (default: one a core)"
    )
    parser.add_argument(
        "--anisotropy", metavar="LIST", help="for square: the values of b (default: 0,0.5,2)"
    )
    parser.add_argument("--presets", metavar="LIST", help="for exponents: only these presets")
    parser.add_argument("--seeds", type=int, metavar="COUNT", help="of every case (default: 4)")
    parser.add_argument(
        "--report", action="store_true", help="run nothing: report on the runs that have finished"
    )


def main(arguments: argparse.Namespace) -> int:
    name = _one_of(STUDIES, arguments.name, "study")
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"jobs must be at least 1, not {arguments.jobs}")
    if arguments.seeds is not None and not 1 <= arguments.seeds <= MOST_SEEDS:
        raise InputError(f"seeds must be from 1 to {MOST_SEEDS}, not {arguments.seeds}")
    for flag, owner in (("anisotropy", "square"), ("presets", "exponents")):
        if name != owner and getattr(arguments, flag) is not None:
            raise InputError(f"--{flag} is for the study {owner}")
    output = arguments.output or Path("runs", f"{name}-quick" if arguments.quick else name)
    study, status = STUDIES[name](arguments, output), FINISHED
    if not arguments.report:
        status = exit_status(run_members(study.members, output, jobs=arguments.jobs))
    if status == RESUMABLE:
        log.info("the same command continues the study, and --report shows it so far")
    elif launcher_rank() == 0:
        if (text := study.report()) is None:
            raise InputError(f"{output} holds no finished run of this study")
        log.info(f"\n{text}\nresults in {output}")
    return status


def _square(arguments: argparse.Namespace, output: Path) -> Study:
    plan = square.QUICK if arguments.quick else square.FULL
    plan = dataclasses.replace(plan, seeds=arguments.seeds or plan.seeds)
    if arguments.anisotropy is not None:
        values = (parse_setting("anisotropy", word) for word in arguments.anisotropy.split(","))
        plan = dataclasses.replace(plan, anisotropies=tuple(dict.fromkeys(values)))
    square.finished_runs(plan, output)

    def report() -> str | None:
        results = square.measure_study(plan, output)
        return square_report.write_report(results, output) if results.groups else None

    return Study([plan.member(case, seed, output) for case, seed in plan.members], report)


def _exponents(arguments: argparse.Namespace, output: Path) -> Study:
    plan = exponents.QUICK if arguments.quick else exponents.FULL
    plan = dataclasses.replace(plan, seeds=arguments.seeds or plan.seeds)
    if arguments.presets is not None:
        names = (_one_of(plan.presets, word, "preset") for word in arguments.presets.split(","))
        plan = dataclasses.replace(plan, presets=tuple(dict.fromkeys(names)))
    exponents.finished_runs(plan, output)

    def report() -> str | None:
        groups = exponents.measure_study(plan, output)
        return exponents_report.write_report(plan, groups, output) if groups else None

    return Study(plan.members(output), report)


def _one_of(names: Collection[str], word: str, kind: str) -> str:
    if (name := word.strip()) not in names:
        hint = nearest(name, names, cutoff=0.6) or f": choose from {', '.join(names)}"
        raise InputError(f"unknown {kind} {name}{hint}")
    return name


STUDIES = {"square": _square, "exponents": _exponents}
