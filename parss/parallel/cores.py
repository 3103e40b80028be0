"""The cores that a process may use, and BLAS's threads on them. As a program, it counts cores."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import psutil

_lock = threading.Lock()
_blas_threads_before: list[list[int]] = []  # an entry for each `one_blas_thread` that is open


def allowed_processors() -> set[int]:
    """Those that this process may run on, hardware threads included."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable_cores(processors: Iterable[int] | None = None) -> int:
    """Physical cores alone, as hardware threads add little to a solver that waits for memory."""
    allowed = len(set(processors or allowed_processors()))
    return min(allowed, psutil.cpu_count(logical=False) or allowed)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are tiny, and more threads slow a full node. It may nest, in any threads."""
    with _lock:
        _blas_threads_before.append([library.num_threads for library in _blas_libraries()])
        for library in _blas_libraries():
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            for library, threads in zip(_blas_libraries(), _blas_threads_before.pop(), strict=True):
                library.set_num_threads(threads)


@functools.cache
def _blas_libraries() -> list[Any]:
    """Empty if the user, or the command line, has already said how many threads to use."""
    if "OPENBLAS_NUM_THREADS" in os.environ or "MKL_NUM_THREADS" in os.environ:
        return []
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


if __name__ == "__main__":
    print(usable_cores())
