"""Runs stored in format 2 must open and resume in every later release. Never write them anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from small_runs import STEPPING, distance, last_field, resume, run

import parss

STORED = Path(__file__).parent.resolve() / "format_2"
SETTINGS = {"n": "10x8", "length": "0.5x0.4", "snapshots": 0.03, "series_every": 5}
FORMULAS = {
    "initial_formula": "0.02*sin(4*pi*x)*cos(5*pi*y)",
    "source": "0.5 + cos(4*pi*x)*sin(100*t)",
}
RUNS = STEPPING | {"driven": {"model": "no-slope-selection", **FORMULAS}}


@pytest.mark.parametrize(
    ("name", "accuracy"), [("fixed", 1e-7), ("adaptive", 1e-3), ("driven", 1e-7)]
)
def test_a_stored_run_opens_and_resumes(tmp_path, name, accuracy):
    folder = shutil.copytree(STORED / name, tmp_path / "stored")
    stored = parss.open_run(folder)
    assert not stored.finished
    assert RUNS[name].items() <= vars(stored.settings).items()
    assert stored.series["step"].tolist() == [0, 5, 10]
    assert stored.snapshots[0].checksum is not None
    assert stored.snapshots[0].read().std() == pytest.approx(stored.series["roughness"][0])

    steps = []
    resumed = resume(folder, lambda film: steps.append(film.steps))
    assert steps[0] == 13
    assert resumed.settings.solver == "newton"
    assert [each.time for each in resumed.snapshots] == [0, 0.03, 0.04]
    assert set(np.diff(resumed.series["step"][:-1])) == {5}
    fresh = run(tmp_path / "fresh", **SETTINGS, **RUNS[name])
    assert distance(last_field(folder), last_field(fresh.path)) < accuracy
