"""The failures that parss reports in one line, and the exit statuses of its commands."""

FINISHED = 0
FAILED = 1
BAD_INPUT = 2
RESUMABLE = 75


class ParssError(Exception):
    """The base class of parss's errors, whose messages are written for the user.

    Attributes
    ----------
    status : int
        The exit status of a command that ends with this error.
    """

    status = FAILED


class InputError(ParssError, ValueError):
    """A bad setting, file or environment. It is also a `ValueError`, and its status is 2."""

    status = BAD_INPUT


class RunError(ParssError, RuntimeError):
    """A run has begun and cannot go on. It is also a `RuntimeError`, and its status is 1."""
