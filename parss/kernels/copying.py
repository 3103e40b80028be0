"""Copying the narrow strips of a halo, for which NumPy's copy costs several times as much."""

from parss.kernels.compiler import Kernel, Work
from parss.kernels.simd import prefetch, row


@Kernel
def copy_columns(target: Work, source: Work) -> None:
    """For two views that do not overlap."""
    rows, columns = source.shape
    for i in range(rows):
        prefetch(row(source, i + 8), 0)
        prefetch(row(target, i + 8), 0)
        for j in range(columns):
            target[i, j] = source[i, j]
