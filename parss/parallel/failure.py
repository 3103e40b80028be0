"""Ending every rank together, with one message."""

import sys


def report_once(message: str) -> None:
    print(message, file=sys.stderr)
