"""Compiling all the kernels ahead of the time loop."""

import numpy as np

from parss.kernels import (
    chebyshev,
    copying,
    line_search,
    measures,
    resampling,
    residual,
    step_start,
)
from parss.kernels.compiler import Kernel


def compile_kernels(work: np.dtype) -> None:
    """Load every kernel for this working precision, compiling those that the cache lacks."""
    for module in (step_start, residual, line_search, chebyshev, resampling, measures, copying):
        for kernel in vars(module).values():
            if isinstance(kernel, Kernel):
                kernel.compile(work)
    copying.copy_columns.compile(np.dtype(np.float64))  # φ has a halo too
