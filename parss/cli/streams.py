"""Standard output and error that survive a full disk, a closed pipe and any locale."""

import io
import os
import sys
from typing import TextIO


class Output(io.TextIOWrapper):
    """After a write fails, it keeps the error as `failure` and discards all further text.

    A run must not be lost because its log cannot be written.
    """

    failure: OSError | None = None

    def write(self, text: str) -> int:
        try:
            return super().write(text)
        except OSError as error:
            self._discard(error)
            return len(text)

    def flush(self) -> None:
        try:
            super().flush()
        except OSError as error:
            self._discard(error)

    def _discard(self, error: OSError) -> None:
        self.failure = error
        _open_null(self.fileno(), os.O_WRONLY)


def replace_streams() -> Output:
    """Make standard output and error an `Output` each, and return the former."""
    output = _output(1, sys.stdout)
    sys.stdout, sys.stderr = output, _output(2, sys.stderr)
    return output


def restart_in_utf8() -> None:
    """In an ASCII locale, start Python again in its UTF-8 mode, so that any path can be named."""
    if sys.getfilesystemencoding() == "ascii":
        os.environ["PYTHONUTF8"] = "1"  # for the processes that parss starts
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def _output(descriptor: int, stream: TextIO | None) -> Output:
    if stream is None:
        # It was closed. Left so, the next file to be opened would get what MPI or HDF5 print.
        _open_null(descriptor, os.O_RDONLY)
        return Output(io.BufferedWriter(io.FileIO(descriptor, "w")), "utf-8", "backslashreplace")
    # In UTF-8, surrogateescape prints a file's name with the bytes that it has.
    keeps_names = (stream.encoding, stream.errors) == ("utf-8", "surrogateescape")
    return Output(
        stream.buffer,
        stream.encoding,
        stream.errors if keeps_names else "backslashreplace",
        line_buffering=bool(stream.line_buffering),
        write_through=getattr(stream, "write_through", False),
    )


def _open_null(descriptor: int, mode: int) -> None:
    if (null := os.open(os.devnull, mode)) != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)
