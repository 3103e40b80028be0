"""The failures that parss reports in one line, and the exit statuses of its commands."""

FINISHED = 0
FAILED = 1
BAD_INPUT = 2
RESUMABLE = 75


class ParssError(Exception):
    """A failure whose message is written for the user."""

    status = FAILED


class InputError(ParssError, ValueError):
    """Bad settings, files or environment, found before any work."""

    status = BAD_INPUT


class RunError(ParssError, RuntimeError):
    """A run that began and cannot go on."""
