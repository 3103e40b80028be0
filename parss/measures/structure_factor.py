"""The structure factor and the mound size, from every Fourier mode of the grid."""

import math
from dataclasses import dataclass

import numpy as np

from parss.measures.measure import Measure
from parss.measures.surface import Surface
from parss.measures.wavenumbers import ring_width


@dataclass(frozen=True)
class StructureFactor:
    """S(k), averaged over rings: roughness² = Σ modes × values / area."""

    wavenumber: np.ndarray
    values: np.ndarray
    modes: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Structure(Measure):
    """The mound size is 2π over the power-weighted mean of |k|. A flat film has none."""

    mound_size: float | None
    structure_factor: StructureFactor

    @staticmethod
    def of(surface: Surface) -> "Structure":
        spectrum, grid = surface.spectrum, surface.grid
        starts = np.flatnonzero(np.diff(spectrum.ring, prepend=-1))
        modes, power = (np.add.reduceat(one, starts) for one in (spectrum.modes, spectrum.power))
        wavenumber = spectrum.ring[starts] * ring_width(grid)
        moment = float(spectrum.wavenumber @ spectrum.power)
        return Structure(
            mound_size=2 * math.pi * float(power.sum()) / moment if moment else None,
            structure_factor=StructureFactor(
                wavenumber, grid.area * power / modes, modes.astype(int)
            ),
        )
