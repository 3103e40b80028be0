"""What to call each run in a table or a legend."""

import os
from collections.abc import Sequence

from parss.storage.reader import Run


def run_names(runs: Sequence[Run]) -> list[str]:
    """The folders' names, with as much of their paths as tells them apart."""
    paths = [run.path.resolve() for run in runs]
    names = [path.name for path in paths]
    if len(set(names)) < len(set(paths)):
        shared = os.path.commonpath([path.parent for path in paths])
        names = [str(path.relative_to(shared)) for path in paths]
    # A path may hold bytes that are no text.
    return [os.fsencode(name).decode(errors="replace") for name in names]
