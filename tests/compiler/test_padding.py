"""The memory that kernels are given."""

import mmap

import numpy as np
import pytest

from parss.kernels.padding import ALIGNMENT, LEAD, interior, padded_zeros


@pytest.mark.parametrize("huge_pages", ["offered", "unknown, as on macOS", "refused"])
def test_a_large_array_is_aligned_with_or_without_huge_pages(huge_pages, monkeypatch):
    if huge_pages == "refused":
        monkeypatch.setattr(mmap, "MADV_HUGEPAGE", 12345, raising=False)
    elif huge_pages != "offered":
        monkeypatch.delattr(mmap, "MADV_HUGEPAGE", raising=False)
    cells = interior(padded_zeros((801, 803), 11, np.float32), (801, 803), 11)
    assert cells.shape == (801, 803)
    assert not cells.any()
    assert (cells.ctypes.data // 4 - LEAD) % ALIGNMENT == cells.strides[0] // 4 % ALIGNMENT == 0
