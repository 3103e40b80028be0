"""The analysis of a set of runs: fits for each, means over seeds, and the groups compared."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from parss.analysis import tables
from parss.analysis.convergence import Convergence, find_convergence
from parss.analysis.groups import Group, fit_in_groups, have_one_window
from parss.analysis.quantities import COMMON_QUANTITIES, GROWTH_EXPONENTS
from parss.analysis.runs import Measured, RunAnalysis, measure_run, warnings_of
from parss.analysis.scans import measure_file, scan_to_dict
from parss.analysis.selection import LeftOut, Selection
from parss.analysis.sizes import SizeStudy, find_size_studies
from parss.analysis.warnings import log_warnings
from parss.analysis.windows import Window
from parss.errors import InputError

if TYPE_CHECKING:
    from parss.scans.measures import MeasuredScan


@dataclass(frozen=True)
class Analysis:
    """The result of `analyze`. `print` gives the text of `parss analyze`, and `to_dict` its JSON.

    Parameters
    ----------
    runs : list
        Each run's `name`, `run`, `fits`, `local_exponents`, `surfaces` and `warnings`.
    groups : list
        The runs that differ only in their seed, with `label`, `members`, `window` and the mean
        `exponents`, `growth_exponents` (beta, alpha and z) and `surfaces`. A run that another
        continues is in no group itself.
    left_out : list
        The `name`, `path` and `reason` of each member of a folder that could not be analysed.
    size_studies : list
        Each set of groups that differ only in their domain's size, with `sizes` and `alpha`.
    convergence : list
        Each set of runs of one film that differ only in `n` or `dt`, with their `refinements`.
    scans : list
        Each file's `name`, `shape`, `length`, `length_unit`, `height_unit` and `measures`.
    """

    runs: list[RunAnalysis]
    groups: list[Group]
    left_out: list[LeftOut]
    size_studies: list[SizeStudy] = field(default_factory=list)
    convergence: list[Convergence] = field(default_factory=list)
    scans: list[MeasuredScan] = field(default_factory=list)

    @property
    def ensembles(self) -> list[Group]:
        """The groups of two or more seeds that are long enough to fit."""
        return [group for group in self.groups if len(group.members) > 1 and group.exponents]

    def __repr__(self) -> str:
        if self.scans and not self.runs:
            return str(self)
        scans = f" and {len(self.scans)} scan(s)" if self.scans else ""
        head = f"Analysis of {len(self.runs)} run(s){scans}"
        tail = f", with {len(self.left_out)} left out" if self.left_out else ""
        return f"{head}{tail}. Exponents:\n{tables.comparison_table(self.groups)}"

    def __str__(self) -> str:
        blocks: list[object] = []
        for result in self.runs:
            blocks += [f"{result.name}: {tables.describe_run(result)}", tables.fit_table(result)]
            blocks.append("\n".join(f"  {line}" for line in tables.describe_laws(result)))
            blocks.append(
                tables.local_table(result.local_exponents, result.run.settings.units.time)
            )
            blocks.append(tables.surface_table(result))
        for group in self.groups:
            blocks += tables.group_blocks(group)
        blocks += tables.comparison_blocks(self.groups)
        for study in self.size_studies:
            blocks += tables.size_blocks(study)
        for refinements in self.convergence:
            blocks += tables.convergence_blocks(refinements)
        blocks += tables.scan_blocks(self.scans, self.groups)
        blocks += [": ".join(one.warning) for one in self.left_out]
        return "\n\n".join(str(block) for block in blocks if block)

    def to_dict(self) -> dict[str, Any]:
        """Give the whole analysis as the dicts, lists, strings and numbers of JSON.

        Returns
        -------
        dict
            What `parss analyze --json` prints.
        """
        return json_ready(
            {
                "runs": list(map(_run_to_dict, self.runs)),
                "ensembles": [group_to_dict(group, fewest=2) for group in self.ensembles],
                "groups": [group_to_dict(group) | _mean_measures(group) for group in self.groups],
                "left_out": self.left_out,
                "groups_share_a_window": have_one_window(self.groups),
                "size_studies": [study.to_dict() for study in self.size_studies],
                "convergence": self.convergence,
                "scans": list(map(scan_to_dict, self.scans)),
            }
        )


def analyze_selection(selection: Selection, window: Window) -> Analysis:
    """Gather each run's measurements, fit its laws over the window, and compare the runs."""
    options = selection.scan_options
    scans = [measure_file(name, path, **options) for name, path in selection.files.items()]
    results, already_logged = [], len(selection.left_out)
    measured: Measured = {}
    for name, run in list(selection.runs.items()):
        try:
            results.append(measure_run(name, run, measured))
        except InputError as error:
            selection.leave_out(name, run.path, error)
    log_warnings(one.warning for one in selection.left_out[already_logged:])
    if not (results or scans):
        raise InputError("none of the runs can be read")
    groups = fit_in_groups(results, window)
    studies = find_size_studies(groups), find_convergence(results)
    log_warnings(warnings_of(results))
    return Analysis(results, groups, selection.left_out, *studies, scans)


def _run_to_dict(result: RunAnalysis) -> dict[str, Any]:
    return {
        "name": result.name,
        "path": str(result.run.path),
        "finished": result.finished,
        "failed": result.failed,
        "time": result.stages.last_time,
        "transient_end": result.stages.transient_end,
        "saturation_time": result.stages.saturation_time,
        "expected": result.expected.to_dict(),
        "fits": {
            quantity: result.fits.get(quantity)
            for quantity in (*COMMON_QUANTITIES, *result.quantities)
        },
        "logarithmic_energy": result.logarithmic_energy,
        "local_exponents": result.local_exponents,
        "warnings": result.warnings,
        "snapshots": [one.to_dict() for one in result.surfaces],
        "continues": [{"path": str(path), "time": time} for path, time in result.continues.items()],
        "units": result.run.settings.units,
    }


def group_to_dict(group: Group, fewest: int = 1) -> dict[str, Any]:
    """`fewest` is the count of members that must have fitted a quantity for it to be listed."""
    return {
        "label": group.label,
        "varied": group.varied,
        "runs": [member.name for member in group.members],
        "window": group.window,
        "exponents": {name: one for name, one in group.exponents.items() if one.count >= fewest},
        "energy_rate": group.energy_rate,
        "local_exponents": group.local_exponents,
    }


def _mean_measures(group: Group) -> dict[str, Any]:
    growth = {
        name: {
            "estimate": group.growth_exponents.get(name),
            "expected": next(iter(group.expected.exponents(name)), None),
            "local": group.local_growth_exponents[name],
        }
        for name in GROWTH_EXPONENTS
        if group.expected.roughens
    }
    return {
        "snapshots": [one.to_dict() for one in group.surfaces],
        "growth_exponents": growth,
        "square_roughness_rate": group.square_roughness_rate,
    }


def json_ready(value: Any) -> Any:
    """Dataclasses as dicts, arrays as lists, and None for a number that JSON lacks."""
    if dataclasses.is_dataclass(value):
        return json_ready(vars(value))
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        plain = value.tolist()
        return plain if np.isfinite(value).all() else json_ready(plain)
    if isinstance(value, Fraction):
        return float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
