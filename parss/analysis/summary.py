"""The analysis of a set of runs: fits for each, means over seeds, and the groups compared."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from parss.analysis import tables
from parss.analysis.groups import Group, fit_in_groups
from parss.analysis.runs import RunAnalysis, measure_run
from parss.analysis.selection import LeftOut, Selection
from parss.analysis.windows import Window
from parss.errors import InputError


@dataclass(frozen=True)
class Analysis:
    """The result of `analyze`. `print` gives the text of `parss analyze`, and `to_dict` its JSON.

    Parameters
    ----------
    runs : list
        Each run's `name`, `run`, `fits`, `local_exponents`, `surfaces` and `warnings`.
    groups : list
        The runs that differ only in their seed, with `label`, `members`, `window` and the mean
        `exponents`. Every run is in one group.
    left_out : list
        The `name`, `path` and `reason` of each member of a folder that could not be analysed.
    """

    runs: list[RunAnalysis]
    groups: list[Group]
    left_out: list[LeftOut]

    @property
    def ensembles(self) -> list[Group]:
        """The groups of two or more seeds that are long enough to fit."""
        return [group for group in self.groups if len(group.members) > 1 and group.exponents]

    def __repr__(self) -> str:
        head = f"Analysis of {len(self.runs)} run(s)"
        tail = f", with {len(self.left_out)} left out" if self.left_out else ""
        return f"{head}{tail}. Exponents:\n{tables.comparison_table(self.groups)}"

    def __str__(self) -> str:
        blocks: list[object] = []
        for result in self.runs:
            blocks += [f"{result.name}: {tables.describe_run(result)}", tables.fit_table(result)]
            blocks.append("\n".join(f"  {line}" for line in tables.describe_laws(result)))
            blocks += [tables.local_table(result), tables.surface_table(result)]
        for group in self.ensembles:
            blocks += [tables.describe_ensemble(group), tables.ensemble_table(group)]
            blocks.append(tables.local_table(group))
        if len(self.groups) > 1:
            blocks += [tables.COMPARISON_TITLE, tables.comparison_table(self.groups)]
        blocks += [f"{one.name}: left out: {one.reason}" for one in self.left_out]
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
                "groups": list(map(group_to_dict, self.groups)),
                "left_out": self.left_out,
            }
        )


def analyze_selection(selection: Selection, window: Window) -> Analysis:
    """Measure every snapshot, and fit the coarsening laws over the window."""
    results = []
    for name, run in list(selection.runs.items()):
        try:
            results.append(measure_run(name, run))
        except InputError as error:
            selection.leave_out(name, run.path, error)
    if not results:
        raise InputError("none of the runs can be read")
    return Analysis(results, fit_in_groups(results, window), selection.left_out)


def _run_to_dict(result: RunAnalysis) -> dict[str, Any]:
    return {
        "name": result.name,
        "path": str(result.run.path),
        "finished": result.run.finished,
        "failed": result.failed,
        "time": result.stages.last_time,
        "transient_end": result.stages.transient_end,
        "saturation_time": result.stages.saturation_time,
        "expected": result.expected.to_dict(),
        "fits": {quantity: result.fits.get(quantity) for quantity in result.expected.quantities},
        "logarithmic_energy": result.logarithmic_energy,
        "local_exponents": result.local_exponents,
        "warnings": result.warnings,
        "snapshots": result.surfaces,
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


def json_ready(value: Any) -> Any:
    """Dataclasses as dicts, arrays as lists, and None for a number that JSON lacks."""
    if dataclasses.is_dataclass(value):
        return json_ready(vars(value))
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, np.ndarray):
        return json_ready(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
