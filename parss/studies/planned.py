"""The runs that a study's folder already holds."""

from collections.abc import Iterable

from parss.errors import InputError
from parss.storage.paths import is_present
from parss.storage.reader import StoredRun, read_run
from parss.sweeps.members import Member


def finished_run(member: Member, compared: Iterable[str]) -> StoredRun | None:
    """The member's run, if it has finished. Refuses one that differs in a compared setting."""
    if not is_present(member.folder / "config.toml"):
        return None
    run, planned = read_run(member.folder), member.settings
    for name in compared:
        if getattr(run.settings, name) != getattr(planned, name):
            raise InputError(
                f"{member.folder} has another {name} than this study: choose another --output"
            )
    return run if run.finished else None
