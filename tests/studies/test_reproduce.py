"""`parss reproduce`, at its quick size."""

import csv
import itertools
import signal
import time

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import map_coordinates

from parss import grid
from parss.analysis.differences import rms_difference
from parss.cli import main
from parss.storage.reader import read_run
from parss.storage.snapshot import Snapshot
from parss.studies.paper import cauchy
from parss.studies.paper.cauchy import cauchy_difference

# From a solver in plain NumPy that shares no code with parss, by the cells of the finer grid.
CAUCHY_L2 = {32: 0.151198, 64: 0.0519609}
FINER_CAUCHY_L2 = [0.0142386, 0.00361853]  # 128 and 256 cells


def read_csv(folder, name):
    with (folder / f"runs/paper/{name}-quick/{name}.csv").open() as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_drawn(folder, name, figure):
    with Image.open(folder / f"runs/paper/{name}-quick/{figure}.png") as image:
        assert np.asarray(image.convert("L")).std() > 10


def snapshot(path, heights, length):
    with h5py.File(path, "w") as file:
        file["phi"] = heights
    return Snapshot(path, 0.0, 0, heights.shape, length)


@pytest.mark.parametrize("seed", range(5))
def test_differences_in_strips_match_those_of_whole_fields(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(grid, "STRIP_CELLS", 25)
    random = np.random.default_rng(seed)
    shape, length = random.integers(2, 15, 2), tuple(random.uniform(1, 5, 2))
    coarse, other, fine = (random.normal(size=factor * shape) for factor in (1, 1, 2))
    centres = (np.indices(fine.shape) + 0.5) / 2 - 0.5
    difference = fine - map_coordinates(coarse, centres, order=1, mode="grid-wrap")
    saved = [snapshot(tmp_path / f"{i}.h5", f, length) for i, f in enumerate((coarse, other, fine))]

    norm = np.sqrt(np.mean(difference**2) * np.prod(length))
    assert cauchy_difference(saved[0], saved[2]) == pytest.approx(norm)
    assert rms_difference(*saved[:2]) == pytest.approx(np.sqrt(np.mean((coarse - other) ** 2)))


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.slow
def test_cauchy_differences_match_an_independent_solver(launch, tmp_path, ranks):
    printed = launch("reproduce", "cauchy", "--quick", ranks=ranks, timeout=280).stdout

    rows = read_csv(tmp_path, "cauchy")
    assert {int(row["n"]): float(row["difference"]) for row in rows} == pytest.approx(
        CAUCHY_L2, rel=1e-5
    )
    assert printed.count("1.5120e-01") == printed.count("1.3938e-02") == 1
    assert (tmp_path / "runs/paper/cauchy-quick/table.txt").read_text("utf-8") in printed
    assert_drawn(tmp_path, "cauchy", "cauchy")


@pytest.mark.slow
def test_cauchy_differences_match_beyond_the_quick_grids(launch, tmp_path):
    cases = {case.n[0]: case for case in cauchy.cases(quick=False)}
    surfaces = []
    for n in (64, 128, 256):
        (tmp_path / "case.toml").write_text(cases[n].to_toml())
        launch("run", "case.toml", "--snapshots", "none", "--output", n, timeout=280)
        surfaces.append(read_run(tmp_path / str(n)).snapshots[-1])

    differences = [cauchy_difference(*pair) for pair in itertools.pairwise(surfaces)]
    assert differences == pytest.approx(FINER_CAUCHY_L2, rel=1e-5)


@pytest.mark.slow
def test_iterations_depend_on_epsilon_and_hardly_on_h(launch, tmp_path):
    launch("reproduce", "residuals", "--quick")

    counts = {}
    for row in read_csv(tmp_path, "residuals"):
        if float(row["relative_residual"]) < 1e-7:
            case = int(row["n"]), float(row["epsilon"]), row["solver"]
            counts.setdefault(case, int(row["iteration"]))
    for solver in ("psd", "pncg1", "pncg2"):
        assert abs(counts[32, 0.1, solver] - counts[64, 0.1, solver]) <= 1
        assert counts[64, 0.01, solver] > counts[64, 0.1, solver] >= 3
    assert_drawn(tmp_path, "residuals", "residuals")


@pytest.mark.slow
def test_solvers_agree_and_a_finished_experiment_is_left_alone(launch, tmp_path):
    first = launch("reproduce", "solvers", "--quick").stdout
    before = contents(tmp_path)
    second = launch("reproduce", "solvers", "--quick").stdout

    rows = {row["solver"]: row for row in read_csv(tmp_path, "solvers")}
    energies = [float(row["energy"]) for row in rows.values()]
    assert energies == pytest.approx([energies[0]] * 4, rel=1e-6)
    assert float(rows["pncg2"]["iterations"]) < float(rows["psd"]["iterations"])
    assert "4406" in first
    assert "4406" in second
    assert "already done" in second
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_modified_energy_never_rises_and_large_steps_lag(launch, tmp_path):
    launch("reproduce", "energy", "--quick")

    curves = {}
    for row in read_csv(tmp_path, "energy"):
        point = [float(row[name]) for name in ("time", "energy", "modified_energy")]
        curves.setdefault((float(row["dt"]), float(row["stabilizer"])), []).append(point)
    curves = {case: np.array(points).T for case, points in curves.items()}
    assert all(np.diff(modified[1:]).max() <= 0 for _, _, modified in curves.values())
    finest = curves[0.0003, 0.0625][:2]
    gaps = {case: np.abs(e - np.interp(t, *finest)).max() for case, (t, e, _) in curves.items()}
    assert gaps[0.001, 0.0625] < gaps[0.003, 0.0625] < gaps[0.03, 0.0625]
    assert gaps[0.001, 1] < gaps[0.001, 256]
    assert_drawn(tmp_path, "energy", "energy")


@pytest.mark.slow
def test_coarsening_stops_on_a_signal_and_continues_on_two_ranks(launch, tmp_path):
    folder = tmp_path / "runs/paper/coarsening-quick"
    job = launch.start("reproduce", "coarsening", "--quick")
    while job.poll() is None and not (folder / "adaptive/series.csv").exists():
        time.sleep(0.01)
    job.send_signal(signal.SIGUSR1)
    assert "the same command continues" in launch.finish(job, status=75).stderr
    assert not (folder / "table.txt").exists()

    printed = launch("reproduce", "coarsening", "--quick", ranks=2, timeout=280).stdout

    assert all(read_run(folder / name).finished for name in ("adaptive", "fixed", "continued"))
    exponents = [float(row["exponent"]) for row in read_csv(tmp_path, "coarsening")]
    assert exponents == pytest.approx([-1 / 3, 1 / 3], abs=0.15)
    assert "-0.3355" in printed
    assert float(printed.partition(" of the roughness")[0].split()[-1]) < 0.02
    assert_drawn(tmp_path, "coarsening", "snapshots")
    assert_drawn(tmp_path, "coarsening", "coarsening")


def test_no_name_lists_the_experiments(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce"]) == 0
    listed = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    assert dict(listed) == {
        **dict.fromkeys(("cauchy", "solvers"), "Table"),
        **dict.fromkeys(("residuals", "energy"), "Figure"),
        **{"coarsening": "Figures", "all": "each"},
    }
    assert not contents(tmp_path)


def test_a_misspelt_name_gets_a_suggestion(capsys):
    assert main(["reproduce", "couchy"]) == 2
    assert "did you mean cauchy" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "reason"), [("out/cauchy/table.txt", "holds other files"), ("out", "cannot write")]
)
def test_a_users_files_are_kept(tmp_path, capsys, file, reason):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("mine")
    assert main(["reproduce", "cauchy", "--output", str(tmp_path / "out")]) == 2
    assert reason in capsys.readouterr().err
    assert contents(tmp_path) == {tmp_path / file: b"mine"}


@pytest.mark.slow
def test_too_many_ranks_are_refused_before_any_work(launch, tmp_path):
    refusal = launch("reproduce", "all", ranks=10, status=2, timeout=280).stderr
    assert refusal.count("experiment cauchy needs fewer ranks") == 1
    assert "at most 9 ranks" in refusal
    assert not (tmp_path / "runs").exists()


def test_every_full_size_grid_has_the_papers_numbers():
    grids = {settings.n[0] for settings in cauchy.cases(quick=False)} - {16}
    tables = (cauchy.PAPER_DIFFERENCES, cauchy.PAPER_ITERATIONS, cauchy.PAPER_SECONDS)
    assert all(set(table) == grids for table in tables)
