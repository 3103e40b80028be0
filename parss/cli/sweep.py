"""Run every combination of some settings, each as an ordinary run under one folder.

    parss sweep --vary seed=1-8 --vary epsilon=0.02,0.03 --adaptive --t-end 100 --output sweep

Alone it runs a member on each core; under mpirun or srun, on groups of the ranks.
Exit status: 0 all finished, 1 some failed, 2 bad input, 75 stopped early and resumable.
"""

from __future__ import annotations

import argparse
import logging
import os
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parss.cli import run as run_command
from parss.errors import FAILED, FINISHED, InputError, ParssError, RunError
from parss.job import signals
from parss.job.limits import job_deadline
from parss.job.status import Status
from parss.parallel.launcher import under_launcher
from parss.settings.declarations import Settings, parse_setting
from parss.settings.flags import add_settings_flags, as_flags, flags_given, settings_from_flags
from parss.sweeps.folder import RECORD_NAME, Sweep, count_states, note_failure, open_sweep
from parss.sweeps.members import Member, refuse_overridden_flags

if TYPE_CHECKING:
    from parss.parallel.world import World

log = logging.getLogger(__name__)

FAILURES_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="a setting and its values, such as seed=1-8 or epsilon=0.02,0.03; may be repeated",
    )
    parser.add_argument(
        "--jobs", type=int, metavar="COUNT", help="members at a time [one a core, or one a rank]"
    )
    parser.add_argument("--member", type=int, metavar="K", help="run only this member, from 0")
    parser.add_argument(
        "--dry-run", action="store_true", help="check and list the members, and state their cost"
    )
    parser.add_argument(
        "--rank-count", type=int, metavar="COUNT", help="with --dry-run: the ranks of each member"
    )
    add_settings_flags(parser)


def main(arguments: argparse.Namespace) -> int:
    with signals.listening():  # Before the slow imports: a signal then must not kill the job.
        return _sweep(arguments, time.time())


def _sweep(arguments: argparse.Namespace, started: float) -> int:
    from parss.sweeps.running import run_members

    given = {name: parse_setting(name, v) for name, v in settings_from_flags(arguments).items()}
    world = _join_ranks(given, started)
    sweep, members = world.on_first(lambda: _plan(arguments, given))
    if arguments.dry_run:
        world.on_first(lambda: _dry_run(sweep, members, arguments, world))
        return FINISHED
    if arguments.member is not None:
        world.on_first(lambda: sweep.save(members))
        return _run_one(
            members[arguments.member], bool(given.get("resume")), world, arguments.run_options
        )
    statuses = run_members(
        members,
        sweep.folder,
        jobs=arguments.jobs,
        deadline=job_deadline(given.get("max_walltime"), started)[0],
        when_locked=lambda: sweep.save(members),
    )
    return _report(members, statuses, sweep.folder)


def _join_ranks(given: dict[str, Any], started: float) -> World:
    from parss.parallel.world import launched_world

    if not under_launcher():
        return launched_world()  # This process only starts others, and needs no solver.
    from parss.job.runner import join_ranks

    limits: dict[str, Any] = {name: given.get(name) for name in ("max_walltime", "stall_timeout")}
    return join_ranks(Settings(**limits), started)


def _plan(arguments: argparse.Namespace, given: dict[str, Any]) -> tuple[Sweep, list[Member]]:
    """The sweep and its members. Raises an `InputError` for whatever can be checked in advance."""
    one_member, resume = arguments.member is not None, given.get("resume")
    if arguments.jobs is not None and (one_member or arguments.jobs < 1):
        raise InputError("--jobs must be at least 1, and does not go with --member")
    if arguments.rank_count is not None and not arguments.dry_run:
        raise InputError("--rank-count is for --dry-run: mpirun or srun sets a sweep's ranks")
    if arguments.run_options and not (one_member or arguments.dry_run):
        raise InputError(f"{' and '.join(arguments.run_options)} reach only a sweep's --member K")
    if not given.get("output") and (resume or one_member):
        raise InputError(
            f"{'--member' if one_member else 'resume'} needs output, the sweep's folder"
        )
    folder = Path(given.get("output") or time.strftime("runs/sweep-%Y%m%d-%H%M%S"))
    _check_folder(folder, may_exist=resume or one_member or arguments.dry_run)
    sweep = open_sweep(folder, arguments.vary, given)
    refuse_overridden_flags(sweep.vary, flags_given(arguments))
    members = sweep.members()
    if one_member and not 0 <= arguments.member < len(members):
        raise InputError(f"--member must be from 0 to {len(members) - 1}, not {arguments.member}")
    if not (resume or one_member or arguments.dry_run):
        for member in filter(lambda member: member.folder.exists(), members):
            raise InputError(f"{member.folder} exists: add --resume, or choose another output")
    return sweep, members


def _check_folder(folder: Path, *, may_exist: bool) -> None:
    try:
        names = {path.name for path in folder.iterdir()}
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    if "config.toml" in names and names & {"series.csv", "snapshots", "checkpoints"}:
        raise InputError(f"{folder} holds a run, not a sweep: choose another output")
    if RECORD_NAME in names and not may_exist:
        raise InputError(
            f"{folder} already holds a sweep: continue it with --resume, or choose another output"
        )


def _dry_run(
    sweep: Sweep, members: list[Member], arguments: argparse.Namespace, world: World
) -> None:
    from parss.job.dry_run import total_cost, warn_of_full_disk
    from parss.sweeps.dry_run import forecast_members
    from parss.sweeps.workers import Queue, count_workers

    rank_count = arguments.rank_count
    if rank_count is None and world.size > 1:
        jobs = arguments.jobs if arguments.member is None else 1
        rank_count = world.size // count_workers(Queue(members, sweep.folder, 0), world, jobs)
    if (sweep.folder / RECORD_NAME).exists() and not sweep.given.get("resume"):
        log.warning(f"{sweep.folder} already holds a sweep, so running this needs --resume")
    costs = [forecast.cost for forecast in forecast_members(members, rank_count)]
    log.info("\n".join(f"{index:5}  {one.folder}" for index, one in enumerate(members)))
    if costs:
        warn_of_full_disk(sum(cost.bytes_on_disk for cost in costs), sweep.folder)
        # Scripts read the list above, so nothing else goes to standard output.
        print(f"members  {len(costs)} of {len(members)}\n{total_cost(costs)}", file=sys.stderr)


def _run_one(member: Member, resume: bool, world: World, run_options: dict[str, Any]) -> int:
    """Run one member exactly as `parss run` would."""
    parser = argparse.ArgumentParser()
    parser.set_defaults(run_options=run_options)
    run_command.add_arguments(parser)
    flags = as_flags({**member.given, "output": member.folder, "resume": resume})
    home, was_a_run = member.folder.parent, os.access(member.folder / "config.toml", os.F_OK)
    world.on_first(lambda: note_failure(member.folder, home, None))
    try:
        return run_command.main(parser.parse_args(flags))
    except ParssError as error:
        if world.rank == 0 and not was_a_run:
            note_failure(member.folder, home, str(error).partition("\n")[0])
        raise


def _report(members: list[Member], statuses: list[Status], folder: Path) -> int:
    from parss.sweeps.progress import describe
    from parss.sweeps.running import exit_status

    log.info(count_states(statuses))
    failed = [
        f"\n  {member.name} {describe(status)}"
        for member, status in zip(members, statuses, strict=True)
        if status.state in ("failed", "dead")
    ]
    quoted, status = shlex.quote(str(folder)), exit_status(statuses)
    rest = f"\n  and more: see parss status {quoted}" if len(failed) > FAILURES_SHOWN else ""
    complaint = f"{len(failed)} of {len(members)} members failed:"
    complaint += "".join(failed[:FAILURES_SHOWN]) + rest
    if status == FAILED:
        raise RunError(complaint)
    if failed:
        log.warning(complaint)
    if status == FINISHED:
        log.info(f"results in {folder}; next: parss analyze {quoted}")
    else:
        log.info(f"continue with: parss sweep --resume --output {quoted}")
    return status
