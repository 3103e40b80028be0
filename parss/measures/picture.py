"""A small picture of φ and Δφ, which `parss plot` draws for a time that has no snapshot."""

from dataclasses import dataclass

import numpy as np

from parss.measures.measure import Measure
from parss.measures.surface import Surface

PIXELS = {1: 2048, 2: 128}  # along a side, by the number of dimensions
_BLUR = 0.6  # pixels: the width of the Gaussian that smooths a side with more cells than that


@dataclass(frozen=True)
class Picture:
    """φ and its five-point Laplacian, in the 256 levels that a colour scale has."""

    levels: np.ndarray  # [field, x, y]
    limits: np.ndarray  # [field, lowest and highest value]

    def fields(self) -> tuple[np.ndarray, np.ndarray]:
        height, laplacian = (
            low + (high - low) / 255 * levels
            for levels, (low, high) in zip(self.levels, self.limits, strict=True)
        )
        return height, laplacian


@dataclass(frozen=True, kw_only=True)
class SmallPicture(Measure):
    """Only a run takes it: a snapshot or a scan can be drawn in full."""

    picture: Picture | None = None

    @staticmethod
    def of(surface: Surface) -> "SmallPicture":
        if not surface.needs_picture:
            return SmallPicture()
        fields = _smoothed_fields(surface)
        low, high = fields.min(axis=(1, 2)), fields.max(axis=(1, 2))
        step = np.where(high > low, high - low, 1)[:, None, None] / 255
        levels = np.rint((fields - low[:, None, None]) / step).astype(np.uint8)
        return SmallPicture(picture=Picture(levels, np.stack([low, high], axis=1)))


def _smoothed_fields(surface: Surface) -> np.ndarray:
    """Made from the long waves alone, so that no ripple turns into a false wave."""
    grid = surface.grid
    n_x, n_y = (min(cells, PIXELS[grid.dimensions]) for cells in grid.shape)
    along_x, along_y = np.fft.fftfreq(n_x, 1 / n_x).round().astype(int), np.arange(n_y // 2 + 1)
    spectrum = np.zeros((along_y.size, n_x), complex)
    for modes in surface.first_modes(along_y.size):
        periods = np.rint(modes.k_y[:, 0] * grid.length[1] / (2 * np.pi)).astype(int)
        wanted = np.count_nonzero(periods < along_y.size)
        spectrum[periods[:wanted]] = modes.coefficients[:wanted, along_x]
    spectrum, laplacian = surface.sum(spectrum).T, np.zeros(1)
    for axis, (pixels, periods) in enumerate([(n_x, along_x[:, None]), (n_y, along_y)]):
        cells = grid.shape[axis]
        laplacian = laplacian - (2 * np.sin(np.pi * periods / cells) / grid.spacing[axis]) ** 2
        if pixels < cells:
            # The phase moves the first sample from the first cell's centre to the first pixel's.
            phase = np.pi * periods * (1 / pixels - 1 / cells)
            damping = 2 * (np.pi * _BLUR * periods / pixels) ** 2
            spectrum = spectrum * np.exp(1j * phase - damping) * (2 * abs(periods) < pixels)
    fields = np.fft.irfft2([spectrum, laplacian * spectrum], (n_x, n_y), norm="forward")
    fields[0] += surface.mean
    return fields
