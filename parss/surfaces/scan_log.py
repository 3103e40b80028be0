"""What the log says of a height map: how it was read, and why it may not suit the run."""

import math
from collections.abc import Iterator

import numpy as np

from parss.scans.height_map import HeightMap
from parss.scans.statistics import Statistics
from parss.settings.declarations import equation_of
from parss.surfaces.functions import SEAM_RATIO
from parss.surfaces.scan import InitialSurface
from parss.units import conversion, length_symbol, with_unit

SIDE_TOLERANCE = 0.01  # Text headers round the sides to three digits.
# The default noise has an RMS slope of 2.3, and none above 4 along an axis.
STEEP_RMS_SLOPE = 3.0
STEEP_SLOPE = 10.0
UNSELECTED_STEEPNESS = 30  # times these, for an energy that may let slopes grow without end
FLAT_RMS_SLOPE = 1e-4


def notes(surface: InitialSurface) -> list[str]:
    """Lines that say how the file was understood. Reads the whole file."""
    source, settings, tile = surface.source, surface.settings, surface.tile
    lines = [
        f"initial surface {source.path}: {source.description}, "
        f"{_sides(source.shape)} cells, {source.axes}",
        *source.notes,
    ]
    if not settings.start_from:  # A film of our own needs no pass over its file.
        extent = with_unit(source.extent, source.extent_unit, 6) if source.extent else "not stated"
        lines.append(f"as read: extent {extent}, {_measures(source, surface.statistics_as_read)}")
    if surface.tilt:
        lines.append(f"with its best plane taken out: {_measures(source, surface.statistics)}")
    if settings.mirror:
        lines.append(f"mirrored to {_sides(tile.shape)} cells: the scan is a quarter of the domain")
    if tile.extent and tile.extent != surface.length:
        extent = f"{_sides(tile.extent)} {tile.extent_unit}".strip()
        lines.append(f"its extent of {extent} becomes a length of {_sides(surface.length)}")
    if source.height_unit or settings.height_scale != 1:
        unit = f", in {source.height_unit}," if source.height_unit else ""
        converted = f"converted to {source.extent_unit} and " * (surface.unit_factor != 1)
        lines.append(f"its heights{unit} are {converted}multiplied by {settings.height_scale:g}")
    if not source.snapshot:
        roughness = surface.statistics.roughness * surface.height_factor
        lines.append(f"in the run: RMS height {roughness:.4g}, RMS slope {_slopes(surface)[0]:.4g}")
    if surface.shape != tile.shape:
        lines.append(f"Fourier resampling from {_sides(tile.shape)} to {_sides(surface.shape)}")
    return lines


def warnings(surface: InitialSurface) -> list[str]:
    """Reasons to doubt that this is the surface the user meant. Reads the whole file."""
    found = [*surface.source.warnings, *_check_snapshot(surface), *_check_length(surface)]
    if surface.settings.start_from:
        return found
    return [*found, *_check_units(surface), *_check_edges(surface), *_check_slopes(surface)]


def _measures(source: HeightMap, statistics: Statistics) -> str:
    """RMS height and slope in the file's units, to compare with an instrument's software."""
    height = f"RMS height {with_unit((statistics.roughness,), source.height_unit, 6)}"
    factor = conversion(source.height_unit, source.extent_unit)
    if not (source.extent and factor):
        return height
    slope = factor * statistics.rms_slope(np.divide(source.extent, source.shape))
    return f"{height}, RMS slope {slope:.4g}"


def _slopes(surface: InitialSurface) -> tuple[float, float]:
    """The RMS slope in the run, and the steepest along an axis."""
    statistics, factor = surface.statistics, surface.height_factor
    spacing = np.divide(surface.length, surface.tile.shape)
    steepest = np.divide([steps.largest for steps in statistics.steps], spacing).max()
    return statistics.rms_slope(spacing) * factor, float(steepest) * factor


def _check_snapshot(surface: InitialSurface) -> Iterator[str]:
    source, settings = surface.source, surface.settings
    if source.snapshot is None:
        return
    if not settings.start_from:
        epsilon = f"epsilon of {source.epsilon:g}" if source.epsilon else "epsilon"
        yield (
            f"a snapshot as initial gives only its heights and length: its time of "
            f"{source.snapshot.time:g}, its {epsilon} and its other settings are dropped, and this "
            f"run starts at t = 0 with epsilon = {settings.epsilon:g}; --start-from keeps them"
        )
    elif not np.allclose(surface.tile.extent or 0, surface.length, rtol=SIDE_TOLERANCE, atol=0):
        yield f"the film is stretched to a length of {_sides(surface.length)}: its slopes change"


def _check_length(surface: InitialSurface) -> Iterator[str]:
    tile, settings, length = surface.tile, surface.settings, surface.length
    if settings.length and settings.length_scale:
        scaled = np.multiply(tile.extent or (0, 0), settings.length_scale)
        if not np.allclose(scaled, length, rtol=SIDE_TOLERANCE, atol=0):
            yield f"length_scale has no effect on the domain, since length is {_sides(length)}"
            return
    if settings.length and not tile.extent:
        return  # only the user knows the shape of the file's cells
    width, height = tile.extent or tile.shape
    if not math.isclose(width / height, length[0] / length[1], rel_tol=SIDE_TOLERANCE):
        yield (
            f"{tile.path} has an aspect ratio of {width / height:.3g} and is stretched over a "
            f"domain of {_sides(length)}: --length {length[0]:g}x{length[0] * height / width:g} "
            "keeps its proportions"
        )


def _check_units(surface: InitialSurface) -> Iterator[str]:
    source = surface.source
    up, across = source.height_unit, source.extent_unit
    uses_extent = surface.settings.length_scale or not length_symbol(up)
    if up and across and uses_extent and not conversion(up, across):
        yield (
            f"{source.path} has its heights in {up} and its extent in {across}, which cannot be "
            "converted: check that these are heights, and that the scales allow for it"
        )


def _check_edges(surface: InitialSurface) -> Iterator[str]:
    path, statistics, factor = surface.source.path, surface.statistics, surface.height_factor
    if surface.settings.mirror:
        if statistics.is_tilted and not surface.tilt:
            yield f"{path} is tilted, and mirrored it is one great mound: give --level plane too"
        return
    advice = "give --mirror" if surface.tilt else "give --level plane, --mirror or both"
    rounding = 1e-12 * surface.statistics_as_read.roughness  # all that levelling leaves of a plane
    for axis, steps in zip("xy", statistics.steps, strict=True):
        if steps.seam > SEAM_RATIO * steps.expected_at_seam + rounding:
            yield (
                f"{path} is far from periodic in {axis}: opposite edges differ by "
                f"{steps.seam * factor:.3g} (RMS) and neighbouring cells by "
                f"{steps.inside * factor:.3g}, so the run starts with a cliff; {advice}"
            )


def _check_slopes(surface: InitialSurface) -> Iterator[str]:
    source = surface.source
    typical, steepest = _slopes(surface)
    selects = equation_of(surface.settings).energy.facet_slope > 0
    allowance = 1 if selects else UNSELECTED_STEEPNESS
    advice = "check --height-scale, and --length or --length-scale"
    extent = surface.tile.extent
    if extent and source.height_unit and conversion(source.height_unit, source.extent_unit):
        factor = f"{surface.length[0] / extent[0]:.3g}"
        advice += f" ({factor} for both scales keeps the measured slopes)"
    if typical > allowance * STEEP_RMS_SLOPE or steepest > allowance * STEEP_SLOPE:
        meaning = ", the size of slope that this model selects" if selects else ""
        yield (
            f"the slopes of {source.path} are far above 1{meaning} "
            f"(RMS {typical:.3g}, steepest {steepest:.3g}): {advice}"
        )
    elif 0 < typical < FLAT_RMS_SLOPE and not source.snapshot:
        yield (
            f"{source.path} is nearly flat (RMS slope {typical:.3g}), "
            f"as when heights are left in metres: {advice}"
        )


def _sides(pair: tuple[float, float]) -> str:
    return f"{pair[0]:g}x{pair[1]:g}"
