"""Copying the strips of a halo."""

import numpy as np

from parss.compiler.arguments import Singles
from parss.compiler.calls import Call, Kernel
from parss.compiler.simd import prefetch, row
from parss.compiler.target import LANES


def copying(target: np.ndarray, source: np.ndarray) -> Call:
    """The call that copies between two 2D views, of either precision, that do not overlap."""
    return _copy.bind(target.view(np.float32), source.view(np.float32))


@Kernel
def _copy(target: Singles, source: Singles) -> None:
    rows, columns = source.shape
    for i in range(rows):
        prefetch(row(source, i + 8), 0)
        prefetch(row(target, i + 8), 0)
        if columns < LANES:
            for j in range(columns):
                target[i, j] = source[i, j]
            continue
        for j in range(0, columns, LANES):
            start = min(j, columns - LANES)
            row(target, i)[start] = row(source, i)[start]
