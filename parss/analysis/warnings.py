"""The warnings of many runs, in few lines."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator

MOST_ALIKE = 16  # warnings of one kind that are all shown

Warnings = Iterable[tuple[str, str]]  # each a run's name and a message

logger = logging.getLogger(__name__)


def abridged(warnings: Warnings) -> Iterator[str]:
    """A line for each warning. Of many that differ only in their numbers, the first alone."""
    listed = [(name, message, re.sub(r"\S*\d\S*", "", message)) for name, message in warnings]
    counts, shown = Counter(kind for _, _, kind in listed), set()
    for name, message, kind in listed:
        if counts[kind] <= MOST_ALIKE:
            yield f"{name}: {message}"
        elif kind not in shown:
            shown.add(kind)
            others = f"{counts[kind] - 1} more warnings like this are in `parss analyze --json`"
            yield f"{name}: {message}; {others}"


def log_warnings(warnings: Warnings) -> None:
    for line in abridged(warnings):
        logger.warning("%s", line)
