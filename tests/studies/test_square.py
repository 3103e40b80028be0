"""`parss study square`: its sums on runs with known exponents, and once with the solver."""

import collections
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats
from synthetic import wave, write_run

from parss.analyses import analyze
from parss.cli import main
from parss.settings.declarations import given_in
from parss.studies.square.study import FULL, QUICK, measure_study

PLAN = dataclasses.replace(QUICK, seeds=3, anisotropies=(0.5,))
TIMES = np.geomspace(1e-3, 1, 31)
SEEDS = np.array([0.0, 0.02, 0.07])
OFFSETS = {"large-box": 0.01, "reference": 0, "fine-grid": 0.1, "tight-rtol": 0.002}


def study(*arguments):
    return main(["study", "square", "--quick", *map(str, arguments)])


@pytest.fixture
def known(tmp_path):
    """The runs of the coarse grid and of the huge box are unfinished."""
    for case, seed in PLAN.members:
        settings = PLAN.settings(case, seed)
        times = (0.1, 0.3, 1, settings.t_end) if case.variant.name in OFFSETS else (0.1,)
        time = TIMES if seed else np.array([0.01, 0.5, 1])  # as few rows as a frozen film has
        write_run(
            case.folder(tmp_path, seed),
            time=time,
            roughness=0.01 * time ** (0.2 + SEEDS[seed] + OFFSETS.get(case.variant.name, 0)),
            surfaces={time: wave((16, 16), settings.length, (2, 1)) for time in times},
            **given_in(settings),
        )
    return tmp_path


def test_every_case_gets_a_seed_before_any_gets_another():
    assert [case for case, _ in FULL.members[: len(FULL.cases)]] == FULL.cases
    assert [seed for _, seed in FULL.members] == sorted(seed for _, seed in FULL.members)
    assert len({case.folder(Path(), s) for case, s in FULL.members}) == len(FULL.members)


def test_each_check_changes_one_thing():
    spacing, side, rtol = (collections.defaultdict(set) for _ in range(3))
    for case in FULL.cases:
        settings, name = FULL.settings(case, 0), case.variant.name
        spacing[round(settings.length[0] / settings.n[0], 4)].add(name)
        side[settings.length[0]].add(name)
        rtol[settings.rtol].add(name)
    assert (spacing[0.0167], spacing[0.05]) == ({"fine-grid"}, {"coarse-grid"})
    assert (side[25.6], rtol[1e-4]) == ({"large-box"}, {"tight-rtol"})
    assert side[51.2] == {"huge-box"}
    assert [len(table) for table in (spacing, side, rtol)] == [3, 3, 2]


def test_exponents_and_shifts_have_their_standard_errors(known):
    cases = {one["varied"]["variant"]: one for one in measure_study(PLAN, known).to_dict()["cases"]}
    assert set(cases) == set(OFFSETS)
    error = stats.sem(SEEDS)
    assert cases["large-box"]["exponents"]["roughness"] == pytest.approx(
        {"mean": 0.24, "standard_error": error, "count": 3}
    )
    assert cases["fine-grid"]["shifts"]["roughness"] == pytest.approx(
        {"mean": 0.1, "standard_error": np.sqrt(2) * error, "count": 3}
    )
    # The same noise: the seeds' own scatter cancels.
    assert cases["tight-rtol"]["shifts"]["roughness"] == pytest.approx(
        {"mean": 0.002, "standard_error": 0, "count": 3}
    )


def test_the_report_begins_with_the_largest_box_that_has_finished(known, capsys):
    assert study("--output", known, "--report", "--anisotropy", 0.5, "--seeds", 3) == 0
    largest, _ = capsys.readouterr().out.split("Exponents of the reference film")
    assert "Exponents of the large-box film" in largest
    assert "0.240 ± 0.021" in largest


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--report"], "no finished run"),
        (["--anisotropy", "0,-1"], "anisotropy must"),
        (["--seeds", "0"], "seeds must"),
        (["--jobs", "0"], "jobs must"),
    ],
)
def test_bad_input_is_refused(tmp_path, capsys, flags, cause):
    assert study("--output", tmp_path / "out", *flags) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_quick_studys_folder_is_refused_by_the_full_one(known, capsys):
    assert main(["study", "square", "--output", str(known)]) == 2
    assert "has another n" in capsys.readouterr().err


def test_a_misspelt_name_gets_a_suggestion(capsys):
    assert main(["study", "sqare"]) == 2
    assert "square" in capsys.readouterr().err


@pytest.mark.slow
def test_the_quick_study_runs_and_finds_the_facets_on_the_axes(launch, tmp_path):
    flags = ("--quick", "--anisotropy", 2, "--seeds", 1, "--jobs", 1)
    printed = launch("study", "square", *flags, timeout=280).stdout

    folder = tmp_path / "runs/square-quick"
    assert (folder / "table.txt").read_text("utf-8") in printed
    results = json.loads((folder / "results.json").read_text("utf-8"))
    assert results["runs"] == {"finished": 6, "planned": 6}
    exponents = results["cases"][0]["exponents"]
    assert exponents["energy"]["mean"] < 0 < exponents["roughness"]["mean"]
    for name in ("exponents", "checks", "films"):
        assert np.asarray(Image.open(folder / f"{name}.png").convert("L")).std() > 10
    plane = analyze(folder / "runs/large-box-b2-seed0").runs[0].surfaces[-1].slope_plane
    likeliest = plane.slope[list(np.unravel_index(plane.density.argmax(), plane.density.shape))]
    assert sorted(abs(likeliest)) == pytest.approx([0, 1], abs=0.06)
