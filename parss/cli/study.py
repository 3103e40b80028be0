"""Measure the coarsening exponent with square symmetry, and check it against grid and box.

Each run is an ordinary one, in a process of its own. The same command continues
an interrupted study, and reports a finished one again.

Exit status: 0 finished, 1 a run failed, 2 bad input, 75 stopped early and resumable.
"""

import argparse
import dataclasses
import logging
from pathlib import Path

from parss.errors import FINISHED, RESUMABLE, InputError
from parss.parallel.launcher import launcher_rank
from parss.settings.declarations import given_in, parse_setting
from parss.studies.square.report import write_report
from parss.studies.square.study import FULL, QUICK, Plan, finished_members, measure_study
from parss.sweeps.members import Member
from parss.sweeps.running import exit_status, run_members
from parss.text import nearest, typed_path

log = logging.getLogger(__name__)

STUDIES = ("square",)
MOST_SEEDS = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=", ".join(STUDIES))
    parser.add_argument("--quick", action="store_true", help="tiny films, to try the command")
    parser.add_argument(
        "--output",
        type=typed_path,
        metavar="FOLDER",
        help="for the runs and the results (default: runs/square, or runs/square-quick)",
    )
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="runs at a time (default: one a core)"
    )
    parser.add_argument("--anisotropy", metavar="LIST", help="the values of b (default: 0,0.5,2)")
    parser.add_argument(
        "--seeds", type=int, metavar="COUNT", help=f"of every case (default: {FULL.seeds})"
    )
    parser.add_argument(
        "--report", action="store_true", help="run nothing: report on the runs that have finished"
    )


def main(arguments: argparse.Namespace) -> int:
    plan = _plan(arguments)
    output = arguments.output or Path("runs/square-quick" if arguments.quick else "runs/square")
    finished_members(plan, output)  # Refuses another plan's folder, before any work.
    status = FINISHED
    if not arguments.report:
        members = [
            Member(case.folder(output, seed), given_in(plan.settings(case, seed)))
            for case, seed in plan.members
        ]
        status = exit_status(run_members(members, output, jobs=arguments.jobs))
    if status == RESUMABLE:
        log.info("the same command continues the study, and --report shows it so far")
    elif launcher_rank() == 0:
        if not (results := measure_study(plan, output)).groups:
            raise InputError(f"{output} holds no finished run of this study")
        log.info(f"\n{write_report(results, output)}\nresults in {output}")
    return status


def _plan(arguments: argparse.Namespace) -> Plan:
    if (name := arguments.name) not in STUDIES:
        hint = nearest(name, STUDIES) or f": choose from {', '.join(STUDIES)}"
        raise InputError(f"unknown study {name}{hint}")
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"jobs must be at least 1, not {arguments.jobs}")
    plan = QUICK if arguments.quick else FULL
    if arguments.anisotropy is not None:
        values = (parse_setting("anisotropy", word) for word in arguments.anisotropy.split(","))
        plan = dataclasses.replace(plan, anisotropies=tuple(dict.fromkeys(values)))
    if arguments.seeds is not None:
        if not 1 <= arguments.seeds <= MOST_SEEDS:
            raise InputError(f"seeds must be from 1 to {MOST_SEEDS}, not {arguments.seeds}")
        plan = dataclasses.replace(plan, seeds=arguments.seeds)
    return plan
