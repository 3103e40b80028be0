"""Everything that is measured on one snapshot."""

from dataclasses import dataclass

from parss.analysis.slopes import SlopeDistribution, measure_slopes
from parss.analysis.spectrum import HeightCorrelation, StructureFactor, measure_spectrum
from parss.storage.reader import Snapshot


@dataclass(frozen=True)
class Surface:
    time: float
    step: int
    roughness: float
    mound_size: float | None
    structure_factor: StructureFactor
    height_correlation: HeightCorrelation
    slopes: SlopeDistribution


def measure_surface(snapshot: Snapshot) -> Surface:
    spectrum = measure_spectrum(snapshot)
    return Surface(
        time=snapshot.time,
        step=snapshot.step,
        roughness=spectrum.roughness(),
        mound_size=spectrum.mound_size(),
        structure_factor=spectrum.structure_factor(),
        height_correlation=spectrum.height_correlation(),
        slopes=measure_slopes(snapshot),
    )
