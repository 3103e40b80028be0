"""The stored format's version, and its checksum of an array. docs/output.md describes both."""

from pathlib import Path

import numpy as np

from parss.errors import InputError

FORMAT_VERSION = 3
MODULUS = 1 << 64

Place = tuple[slice, slice]  # the rows and columns of a part of the grid


def check_format(path: Path, version: int) -> None:
    """Refuse a file that a later parss wrote."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this parss reads up to {FORMAT_VERSION}: upgrade it"
        )


def checksum(values: np.ndarray, place: Place) -> int:
    """Σ bits × an odd weight for the row × one for the column, modulo 2⁶⁴.

    The ranks can share a sum in any way. With odd weights, any change to one cell changes it.
    """
    bits = values.view(f"u{values.itemsize}").astype(np.uint64, copy=False)
    # Folding the high half down keeps two flipped signs from cancelling.
    folded = bits >> np.uint64(32)
    folded ^= bits
    by_row = np.einsum("ij,j->i", folded, _odd_weights(place[1], 0x9E3779B97F4A7C15))
    return int((by_row * _odd_weights(place[0], 0xD1B54A32D192ED03)).sum())


def _odd_weights(indices: slice, multiplier: int) -> np.ndarray:
    weights = np.arange(indices.start + 1, indices.stop + 1, dtype=np.uint64)
    weights *= np.uint64(multiplier)
    return (weights ^ (weights >> np.uint64(29))) | np.uint64(1)
