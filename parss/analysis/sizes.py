"""A finite-size study: groups that differ only in the size of their domain."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parss.analysis.expectations import shorter_side
from parss.analysis.fits import Estimate, estimate_mean, fit_power_law
from parss.analysis.groups import Group, shared_window
from parss.analysis.runs import RunAnalysis
from parss.errors import InputError

_STEADY_GROWTH = 0.05  # a roughness exponent below this counts as none


@dataclass(frozen=True)
class Size:
    group: Group
    side: float
    exponents: dict[str, Estimate]  # over the window that all the sizes share
    saturated_roughness: Estimate | None


@dataclass(frozen=True)
class SizeStudy:
    sizes: list[Size]  # from the smallest
    window: tuple[float, float]
    alpha: Estimate | None  # from saturated roughness ~ side^α

    def to_dict(self) -> dict[str, object]:
        return vars(self) | {
            "sizes": [vars(one) | {"group": one.group.label} for one in self.sizes]
        }


def find_size_studies(groups: Sequence[Group]) -> list[SizeStudy]:
    """Each set of groups with the same equation, cells and shape, on two or more domains."""
    studies: dict[tuple[object, ...], dict[float, Group]] = {}
    for group in sorted(groups, key=lambda group: len(group.members)):
        if group.members[0].failed or not group.members[0].series["time"].size:
            continue
        grid, side = group.grid, shorter_side(group.grid)
        extents = zip(grid.shape, grid.spacing, grid.length, strict=True)
        cells = [f"{h:.6g} {length / side:.6g}" if n > 1 else "" for n, h, length in extents]
        others = [v for name, v in group.varied.items() if name not in ("n", "length", "spacing")]
        studies.setdefault((*cells, *others), {})[side] = group
    return [_compare(by_side) for by_side in studies.values() if len(by_side) > 1]


def _compare(groups: dict[float, Group]) -> SizeStudy:
    # A domain that saturates before the window opens has no exponents to compare.
    window = shared_window(list(groups.values()))
    sizes = [
        Size(group, side, _exponents(group, window), _saturated_roughness(group))
        for side, group in sorted(groups.items())
    ]
    saturated = [(one.side, one.saturated_roughness) for one in sizes if one.saturated_roughness]
    if len(saturated) < 2:
        return SizeStudy(sizes, window, None)
    x = np.log([side for side, _ in saturated])
    weights = (x - x.mean()) / np.sum((x - x.mean()) ** 2)  # of a least-squares slope
    mean, error, count = np.transpose([(w.mean, w.standard_error, w.count) for _, w in saturated])
    alpha, spread = weights @ np.log(mean), np.linalg.norm(weights * error / mean)
    return SizeStudy(sizes, window, Estimate(float(alpha), float(spread), int(count.min())))


def _exponents(group: Group, window: tuple[float, float]) -> dict[str, Estimate]:
    exponents = {}
    for quantity in group.exponents:
        with contextlib.suppress(InputError):
            fits = [fit_power_law(*one.history(quantity), window) for one in group.members]
            exponents[quantity] = estimate_mean([fit.exponent for fit in fits])
    return exponents


def _saturated_roughness(group: Group) -> Estimate | None:
    """The RMS roughness over the second half of the runs, if it has stopped growing."""
    members = group.members
    end = min(one.stages.last_time for one in members)
    if not all((one.stages.saturation_time or math.inf) <= end / 8 for one in members):
        return None
    late, early = (
        estimate_mean([_mean_square_roughness(one, time) for one in members])
        for time in (end, end / 4)
    )
    # Few seeds fluctuate so much that only growth beyond their errors tells against saturation.
    scatter = 2 * np.nan_to_num(math.hypot(late.standard_error, early.standard_error))
    if not 0 < late.mean <= early.mean * 4 ** (2 * _STEADY_GROWTH) + scatter:
        return None
    roughness = math.sqrt(late.mean)
    return Estimate(roughness, late.standard_error / (2 * roughness), late.count)


def _mean_square_roughness(result: RunAnalysis, end: float) -> float:
    time, roughness = result.history("roughness")
    return float(np.mean(np.interp(np.linspace(end / 2, end, 200), time, roughness**2)))
