"""The memory layout that every kernel assumes."""

import contextlib
import itertools
import mmap

import numpy as np
from numpy.typing import DTypeLike

ALIGNMENT = 16  # cells: the widest vector of float32
LEAD = 8  # vectors start at column -LEAD, so that a halo this deep costs one extra vector a row

_HUGE_PAGE, _MANY_PAGES = 2 << 20, 2
_SLACK = 4096  # bytes: a shifted load at either end of an array reads a little past it
_allocations = itertools.count()


def column_padding(depth: int) -> int:
    """The columns kept before the interior for a halo of this depth."""
    return LEAD + _round_up(max(depth - LEAD, 0), ALIGNMENT)


def row_pitch(columns: int, depth: int) -> int:
    """The cells from one row to the next, padding included."""
    return _round_up(columns + 2 * column_padding(depth), ALIGNMENT)


def padded_zeros(shape: tuple[int, ...], depth: int, dtype: DTypeLike) -> np.ndarray:
    """An aligned array with room for `depth` ghost cells around its last two axes."""
    *layers, rows, columns = shape
    padded = (*layers, rows + 2 * depth, row_pitch(columns, depth))
    count = int(np.prod(padded))
    size = count * np.dtype(dtype).itemsize
    # Arrays that start at the same offset in a page would evict each other from the cache.
    stagger = _SLACK + 320 * (next(_allocations) % 12)
    page = _HUGE_PAGE if size > _HUGE_PAGE // 8 else mmap.PAGESIZE
    memory = mmap.mmap(-1, _round_up(stagger + size + _SLACK, page) + page, mmap.MAP_PRIVATE)
    start = -np.frombuffer(memory, np.uint8).ctypes.data % page
    with contextlib.suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
        if size > _MANY_PAGES * _HUGE_PAGE:  # The last would be half empty, for no gain in speed.
            memory.madvise(mmap.MADV_NOHUGEPAGE, start + size // page * page)
    return np.frombuffer(memory, dtype, count, start + stagger).reshape(padded)


def interior(padded: np.ndarray, shape: tuple[int, ...], depth: int) -> np.ndarray:
    """The view of a padded array that kernels take."""
    rows, columns = shape[-2:]
    left = column_padding(depth)
    # In two slices, because NumPy does not keep the address of an empty slice.
    corner = padded[..., depth:, left:]
    return corner[..., :rows, :columns]


def scratch_rows(count: int, columns: int, depth: int, dtype: DTypeLike) -> np.ndarray:
    """Row buffers for a kernel's intermediate results."""
    return interior(padded_zeros((count, columns), depth, dtype), (count, columns), depth)


def _round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple
