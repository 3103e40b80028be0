"""Scans and single snapshots, and the surfaces of runs beside them in the same units."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parss.analysis.ensembles import MeanSurface, mean_surface
from parss.analysis.groups import Group
from parss.grid import Grid
from parss.units import METRES, Unit, Units, fitting_unit

if TYPE_CHECKING:
    from parss.scans.measures import MeasuredScan

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ComparedSurface:
    """A scan, or a group's mean at one time. `units` turns its numbers into the shown ones."""

    name: str
    grid: Grid
    units: Units
    time: float | None  # A scan has none.
    surface: MeanSurface

    @classmethod
    def of_scan(cls, scan: MeasuredScan) -> ComparedSurface:
        units = Units(Unit(1, scan.length_unit), Unit(1, scan.height_unit), scan.time_unit)
        time = scan.measures.time if scan.periodic else None
        grid = Grid(scan.shape, scan.length)
        return cls(scan.name, grid, units, time, mean_surface([scan.measures]))

    @classmethod
    def of_group(cls, group: Group, surface: MeanSurface) -> ComparedSurface:
        return cls(group.title(surface.count), group.grid, group.units, surface.time, surface)


def measure_file(name: str, path: Path, **options: Any) -> MeasuredScan:
    """Measure a scan or a snapshot, and pass on what the reader has to say of it."""
    from parss.scans.measures import measure_scan  # slower to import than runs are to analyse

    scan = measure_scan(path, **options)
    for message in (*scan.notes, *scan.warnings):
        logger.warning("%s", message)
    return replace(scan, name=name)


def scan_to_dict(scan: MeasuredScan) -> dict[str, Any]:
    names = ("name", "shape", "length", "length_unit", "height_unit", "notes", "warnings")
    timeless = {} if scan.periodic else {"time": None, "step": None}
    return {name: getattr(scan, name) for name in names} | scan.measures.to_dict() | timeless


def in_common_units(surfaces: Sequence[ComparedSurface]) -> list[ComparedSurface]:
    """The same surfaces, with one unit for all physical lengths, and one for all heights."""
    across = _converted([(one.units.length, max(one.grid.length)) for one in surfaces])
    up = _converted([(one.units.height, one.surface.mean("roughness") or 0) for one in surfaces])
    return [
        replace(one, units=Units(length, height, one.units.time))
        for one, length, height in zip(surfaces, across, up, strict=True)
    ]


def have_common_units(surfaces: Sequence[ComparedSurface]) -> bool:
    """Whether their spectra can share axes, once they are `in_common_units`."""
    kinds = {(s.units.length.symbol, s.units.height.symbol, s.grid.dimensions) for s in surfaces}
    return len(kinds) == 1


def _converted(sizes: Sequence[tuple[Unit, float]]) -> list[Unit]:
    """Each unit of length, converted to the one that fits the smallest of the sizes."""
    metres = (unit.si * size for unit, size in sizes if unit.symbol in METRES and size)
    symbol = fitting_unit(min(metres, default=0.0))
    return [
        Unit(unit.si / METRES[symbol], symbol) if unit.symbol in METRES else unit
        for unit, _ in sizes
    ]
