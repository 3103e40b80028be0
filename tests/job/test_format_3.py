"""Runs stored in format 3 must open and resume in every later release. Never write them anew.

They were written by `python tests/job/test_format_3.py`, which refuses to replace them.
"""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from small_runs import STEPPING, distance, last_field, resume, run, stop_at

import parss
from parss.measures.measurement import measurements_of

STORED = Path(__file__).parent.resolve() / "format_3"
OWN = {"first cells": lambda film: film.field()[0, :2]}
SETTINGS = {
    **{"n": "10x8", "length": "0.5x0.4", "series_every": 5},
    **{"snapshots": "1e-05,0.03", "measures": "1e-05,0.03", "snapshot_precision": "single"},
}
RUNS = STEPPING | {
    "noisy": {"model": "linear", "tension": 1, "noise": 1e-3, "dt": 0.001},
    "tilted": {"model": "square", "tilt": (0.1, 0.0), "source": "sin(100*t)", "height_unit": "2nm"},
}


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_opens_and_resumes(tmp_path, name):
    folder = shutil.copytree(STORED / name, tmp_path / "stored")
    stored = parss.open_run(folder)
    assert not stored.finished
    assert stored.series["step"].tolist() == [0, 5, 10]
    assert {"skewness", "kurtosis"} <= stored.series.keys()
    assert [each.precision for each in stored.snapshots] == ["double", "single"]
    for measured, snapshot in zip(measurements_of(stored), stored.snapshots, strict=True):
        phi = snapshot.read()
        assert (measured.time, measured.roughness) == pytest.approx((snapshot.time, phi.std()))
        assert measured.own["first cells"] == pytest.approx(phi[0, :2])
        assert measured.picture.fields()[0] == pytest.approx(phi, abs=np.ptp(phi) / 250)

    steps = []
    resumed = resume(folder, lambda film: steps.append(film.steps), own_measures=OWN)
    assert steps[0] == 13
    fresh = run(tmp_path / "fresh", own_measures=OWN, **SETTINGS, **RUNS[name])
    accuracy = 1e-3 if name == "adaptive" else 1e-7
    assert distance(last_field(folder), last_field(fresh.path)) < accuracy
    for key in ("time", "mound_size", "structure_factor.values", "height_correlation.values"):
        expected = fresh.measures[key]
        assert resumed.measures[key] == pytest.approx(expected, abs=10 * accuracy * expected.max())


def test_a_stored_continuation_joins_its_parent(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "stored") / "continued"
    (parent,) = parss.open_run(folder).ancestors
    assert (parent.folder.name, parent.time) == ("fixed", 0.001)
    (joined,) = parss.analyze(resume(folder)).runs
    assert [each.time for each in joined.surfaces] == pytest.approx([0, 0.001, 0.03, 0.04])


if __name__ == "__main__":
    assert not STORED.exists(), f"{STORED} exists"
    with tempfile.TemporaryDirectory() as scratch:  # The files hold their folder's path.
        os.chdir(scratch)
        for name, settings in RUNS.items():
            run(name, stop_at(12), own_measures=OWN, **SETTINGS, **settings)
        parss.run(start_from="fixed", t_end=0.04, output="continued", observers=[stop_at(3)])
        # status.json names the machine.
        shutil.copytree(scratch, STORED, ignore=shutil.ignore_patterns("status.json"))
