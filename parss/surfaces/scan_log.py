"""What the log says of a height map: how it was read, and why it may not suit the run."""

import math
from collections.abc import Iterator

import numpy as np

from parss.grid import strips
from parss.parallel.field import Field
from parss.scans.height_map import HeightMap
from parss.scans.statistics import Statistics, line_offset_warnings
from parss.settings.declarations import equation_of
from parss.storage.snapshot import open_with_settings
from parss.surfaces.functions import SEAM_RATIO
from parss.surfaces.scan import InitialSurface, in_units
from parss.units import conversion, length_symbol, with_unit

SIDE_TOLERANCE = 0.01  # Text headers round the sides to three digits.
# The default noise has an RMS slope of 2.3, and none above 4 along an axis.
STEEP_RMS_SLOPE = 3.0
STEEP_SLOPE = 10.0
UNSELECTED_STEEPNESS = 30  # times these, for an energy that may let slopes grow without end
FLAT_RMS_SLOPE = 1e-4


def report(surface: InitialSurface, phi: Field) -> tuple[list[str], list[str]]:
    """The notes and the warnings of a surface that has been put into `phi`. Collective."""
    in_the_run = [] if surface.source.snapshot else [_describe_field(phi)]
    return phi.domain.world.on_first(lambda: (notes(surface) + in_the_run, warnings(surface)))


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
    if surface.before_levelling:
        how = (
            "its scan lines aligned and " * (settings.level == "rows") + "its best plane taken out"
        )
        lines.append(f"with {how}: {_measures(source, surface.statistics)}")
    if settings.mirror:
        lines.append(f"mirrored to {_sides(tile.shape)} cells: the scan is a quarter of the domain")
    if tile.extent and tile.extent != surface.length:
        extent = with_unit(tile.extent, tile.extent_unit, 6)
        lines.append(f"its extent of {extent} becomes a length of {_sides(surface.length)}")
    unit = f", in {source.height_unit}," if source.height_unit else ""
    if surface.unit_conversion:
        lines.append(f"its heights{unit} are converted to units of {settings.units.height}")
    elif source.height_unit or settings.height_scale != 1:
        converted = f"converted to {source.extent_unit} and " * (surface.unit_factor != 1)
        lines.append(f"its heights{unit} are {converted}multiplied by {settings.height_scale:g}")
    if surface.shape != tile.shape:
        lines.append(f"Fourier resampling from {_sides(tile.shape)} to {_sides(surface.shape)}")
    return lines


def warnings(surface: InitialSurface) -> list[str]:
    """Reasons to doubt that this is the surface the user meant. Reads the whole file."""
    source = surface.source
    found = [*source.warnings, *_check_snapshot(surface), *_check_length(surface)]
    if surface.settings.start_from:
        return found
    for check in (_check_scales, _check_units, _check_edges, _check_slopes):
        found += check(surface)
    return found + line_offset_warnings(source, surface.statistics)


def _describe_field(phi: Field) -> str:
    """The RMS height and slope of a distributed field, defined as for a file. Collective."""
    world, grid, (x, y), cells = phi.domain.world, phi.domain.grid, phi.domain.block, phi.cells
    mean = world.sum(np.array([cells.sum()]))[0] / grid.cells
    first_lines = dict(world.gather(((x.start, y.start), (cells[0], cells[:, 0]))))
    squares = np.zeros(3)  # of the differences along x and along y, and of the heights
    squares[2] = sum(np.sum((cells[part] - mean) ** 2) for part in strips(*cells.shape))
    for axis, next_block in enumerate([(x.stop, y.start), (x.start, y.stop)]):
        lines = cells.T if axis else cells
        for part in strips(*lines.shape):
            squares[axis] += np.sum(np.diff(lines[part.start : part.stop + 1], axis=0) ** 2)
        if next_block in first_lines:
            squares[axis] += np.sum((first_lines[next_block][axis] - lines[-1]) ** 2)
    pairs = [max(1, grid.cells - across) for across in grid.shape[::-1]]
    *steps, roughness = np.sqrt(np.divide(world.sum(squares), [*pairs, grid.cells]))
    slope = math.hypot(*np.divide(steps, grid.spacing))
    return f"in the run: RMS height {roughness:.4g}, RMS slope {slope:.4g}"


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
        old = open_with_settings(source.snapshot.path)[1].get("epsilon")
        epsilon = f"epsilon of {old:g}" if old else "epsilon"
        yield (
            f"a snapshot as initial gives only its heights and length: its time of "
            f"{source.snapshot.time:g}, its {epsilon} and its other settings are dropped, and this "
            f"run starts at t = {settings.t_start:g} with epsilon = {settings.epsilon:g}; "
            "--start-from keeps them"
        )
    elif not np.allclose(surface.tile.extent or 0, surface.length, rtol=SIDE_TOLERANCE, atol=0):
        yield f"the film is stretched to a length of {_sides(surface.length)}: its slopes change"


def _check_length(surface: InitialSurface) -> Iterator[str]:
    tile, settings, length = surface.tile, surface.settings, surface.length
    is_given = settings.length or settings.spacing
    if is_given and settings.length_scale:
        scaled = np.multiply(tile.extent or (0, 0), settings.length_scale)
        if not np.allclose(scaled, length, rtol=SIDE_TOLERANCE, atol=0):
            yield f"length_scale has no effect on the domain, since length is {_sides(length)}"
            return
    if (is_given and not tile.extent) or 1 in tile.shape:
        return  # only the user knows the shape of the file's cells
    width, height = tile.extent or tile.shape
    if not math.isclose(width / height, length[0] / length[1], rel_tol=SIDE_TOLERANCE):
        yield (
            f"{tile.path} has an aspect ratio of {width / height:.3g} and is stretched over a "
            f"domain of {_sides(length)}: --length {length[0]:g}x{length[0] * height / width:g} "
            "keeps its proportions"
        )


def _check_scales(surface: InitialSurface) -> Iterator[str]:
    source, settings = surface.source, surface.settings
    up, across = source.height_unit, source.extent_unit
    factor = conversion(up, across)
    if up and across and not factor and (settings.length_scale or not length_symbol(up)):
        yield (
            f"{source.path} has its heights in {up} and its extent in {across}, which cannot be "
            "converted: check that these are heights, and that the scales allow for it"
        )
    if not (factor and source.extent and settings.length_scale) or factor == surface.unit_factor:
        return
    if not math.isclose(settings.height_scale / settings.length_scale, factor, rel_tol=0.01):
        slope = _slopes(surface)[0]
        yield (
            f"{source.path} has its heights in {up} and its extent in {across}, so the scales have "
            f"two readings. They are taken to convert the units too, which gives an RMS slope of "
            f"{slope:.4g}; with the heights first put into {across} it is {slope * factor:.4g}. "
            "--length-unit and --height-unit, in place of the scales, leave no doubt"
        )


def _check_units(surface: InitialSurface) -> Iterator[str]:
    """The units that label the run must give back the scan's own sizes."""
    source, units, extent = surface.source, surface.settings.units, surface.tile.extent
    if source.snapshot:
        return
    across = surface.length[0] / extent[0] if extent else 1.0
    for name, unit, written, applied in (
        ("length", units.length, source.extent_unit if extent else "", across),
        ("height", units.height, source.height_unit, surface.height_factor),
    ):
        factor = in_units(written, unit)
        if unit and not (factor or surface.settings.length or surface.settings.spacing):
            yield (
                f"{source.path} states no unit of {name} that can be converted, so {name}_unit "
                "only labels the run: set its size with --length and --height-scale"
            )
        elif factor and not math.isclose(applied, factor, rel_tol=SIDE_TOLERANCE):
            yield (
                f"{name}_unit is {unit}, but with the length or scales given, one unit of {name} "
                f"is {unit.format(factor / applied)} of {source.path}: leave those out"
            )


def _check_edges(surface: InitialSurface) -> Iterator[str]:
    path, statistics, factor = surface.source.path, surface.statistics, surface.height_factor
    if surface.settings.mirror:
        if statistics.is_tilted and not surface.before_levelling:
            yield f"{path} is tilted, and mirrored it is one great mound: give --level plane too"
        return
    advice = "give --mirror" if surface.before_levelling else "give --level plane, --mirror or both"
    rounding = 1e-12 * surface.statistics_as_read.roughness  # all that levelling leaves of a plane
    for axis, steps in zip("xy", statistics.steps, strict=True):
        if steps.seam > SEAM_RATIO * steps.expected_at_seam + rounding:
            yield (
                f"{path} is far from periodic in {axis}: opposite edges differ by "
                f"{steps.seam * factor:.3g} (RMS) and neighbouring cells by "
                f"{steps.inside * factor:.3g}, so the run starts with a cliff; {advice}"
            )


def _check_slopes(surface: InitialSurface) -> Iterator[str]:
    source, (typical, steepest) = surface.source, _slopes(surface)
    selects = equation_of(surface.settings).energy.facet_slope > 0
    allowance = 1 if selects else UNSELECTED_STEEPNESS
    advice = "check --height-scale, and --length or --length-scale"
    extent, unit = surface.tile.extent, source.height_unit
    if surface.unit_conversion:
        advice = "check --height-unit and --length-unit, whose ratio is the slope that becomes 1"
    elif extent and unit and conversion(unit, source.extent_unit):
        factor = f"{surface.length[0] / extent[0]:.3g}"
        advice += f" ({factor} for both scales keeps the measured slopes), or give --length-unit"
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
