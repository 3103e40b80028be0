"""`parss study exponents`: its table on exact linear films, and once with the solver."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from synthetic import write_linear_run

from parss import Settings
from parss.cli import main
from parss.studies.exponents import study as exponents
from parss.studies.exponents.study import FULL, Case, Plan


class SmallPlan(Plan):
    def given(self, case):
        cells = (8192, 1) if case.dimensions == 1 else 160
        return super().given(case) | {"n": cells, "t_end": 100}


def study(*arguments):
    return main(["study", "exponents", *map(str, arguments)])


def results_in(folder):
    results = json.loads((folder / "results.json").read_text("utf-8"))
    return results["runs"], {case["label"]: case for case in results["cases"]}


@pytest.mark.parametrize("preset", FULL.presets)
def test_a_plane_is_the_preset_itself_and_a_line_has_its_equation(preset):
    itself = Settings.load(preset=preset, snapshots="none")
    line, plane = (Settings(**FULL.given(Case(preset, dimensions))) for dimensions in (1, 2))
    assert plane == itself
    assert line.n[1] == 1
    assert line.replace(n=itself.n, t_end=itself.t_end) == itself


def test_every_case_gets_a_seed_before_any_gets_another():
    members = FULL.members(Path())
    seeds = [member.given["seed"] for member in members]
    assert seeds == sorted(seeds)
    assert len({member.folder for member in members}) == len(FULL.cases) * FULL.seeds


@pytest.mark.slow
def test_exact_films_give_the_exact_exponents(tmp_path, monkeypatch, capsys):
    """The films are NumPy's samples of the exact spectrum. The last seed is missing."""
    plan = SmallPlan(presets=("edwards-wilkinson",), seeds=6)
    monkeypatch.setattr(exponents, "FULL", plan)
    for case in plan.cases:
        given = plan.given(case)
        shape, times = Settings(**given).n, given["t_end"] * np.geomspace(0.1, 1, 3)
        for seed in range(5):
            kept = {name: given[name] for name in ("spacing", "measures", "snapshots")}
            write_linear_run(case.folder(tmp_path, seed), shape, 1, 0, times, seed, **kept)

    assert study("--report", "--output", tmp_path) == 0
    assert "10 of the 12 runs have finished" in capsys.readouterr().out
    _, cases = results_in(tmp_path)
    line, plane = cases["edwards-wilkinson-1d"], cases["edwards-wilkinson-2d"]
    assert line["window"] == [10, 100]
    assert line["exponents"]["beta"]["mean"] == pytest.approx(1 / 4, abs=0.005)
    for name, exact in (("alpha", 0.5), ("z", 2)):
        found = line["exponents"][name]
        assert abs(found["mean"] - exact) < 4 * found["standard_error"] < 0.3 * exact
    # The roughness leaves out the mean height, whose variance 2t/area is 3% of the rate here.
    assert plane["square_roughness_rate"]["mean"] == pytest.approx(0.97 / (4 * math.pi), rel=0.02)
    assert line["square_roughness_rate"] is None

    assert study("--quick", "--output", tmp_path) == 2
    assert "has another n than this study" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--report"], "no finished run"),
        (["--presets", "kpz,vlsd"], "did you mean vlds"),
        (["--presets", "coarsening"], "choose from edwards-wilkinson"),
        (["--anisotropy", "2"], "is for the study square"),
    ],
)
def test_bad_input_is_refused(tmp_path, capsys, flags, cause):
    assert study("--output", tmp_path / "out", *flags) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_quick_study_runs_and_a_stronger_coupling_is_rougher(launch, tmp_path):
    printed = launch("study", "exponents", "--quick", "--presets", "kpz", "--seeds", 1).stdout

    folder = tmp_path / "runs/exponents-quick"
    assert (folder / "table.txt").read_text("utf-8") in printed
    runs, cases = results_in(folder)
    assert runs == {"finished": 3, "planned": 3}
    weak, strong = (cases[name]["exponents"]["beta"] for name in ("kpz-2d-lambda1", "kpz-2d"))
    assert 0 < weak["mean"] < strong["mean"]
    for name in ("exponents", "couplings"):
        assert np.asarray(Image.open(folder / f"{name}.png").convert("L")).std() > 10
