"""On PYTHONPATH, this takes from every Python process what Linux has and macOS lacks.

Each file or C function that is then asked for in vain is noted in `missed.txt`.
"""

import errno
import mmap
import os
import sys
import time
import traceback
from pathlib import Path

# macOS has fork, but its system libraries may crash in the child.
ABSENT = {
    os: ("sched_", "posix_f", "fdatasync", "pidfd_", "memfd_", "pipe2", "fork", "O_TMPFILE"),
    mmap: ("MADV_HUGEPAGE", "MADV_NOHUGEPAGE", "MAP_POPULATE"),
    time: ("CLOCK_BOOTTIME",),
}
ABSENT_SYMBOLS = {"fallocate64": AttributeError, "prctl": AttributeError, "environ": ValueError}
MISSED = Path("missed.txt").absolute()


def refuse(name, error):
    with MISSED.open("a") as file:
        print(name, file=file)
    raise error(errno.ENOENT, name)


def hide_linux_file(path):
    if str(path).startswith(("/proc/", "/sys/")):
        callers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
        if not any(name.startswith("psutil") for name in callers):  # It has its own code for macOS.
            refuse(path, FileNotFoundError)


def audit(event, arguments):
    if event == "open":
        hide_linux_file(arguments[0])
    elif event == "ctypes.dlsym" and arguments[1] in ABSENT_SYMBOLS:
        refuse(arguments[1], ABSENT_SYMBOLS[arguments[1]])


def stat(path, *, real=os.stat, **options):
    hide_linux_file(path)
    return real(path, **options)


for module, prefixes in ABSENT.items():
    for name in dir(module):
        if name.startswith(prefixes):
            delattr(module, name)
os.stat = stat
sys.addaudithook(audit)
