import json
import subprocess
import sys

import numpy as np
import pytest
from synthetic import TIMES, coarsening_waves, write_run

from parss.cli import main


@pytest.fixture
def analyze(capsys):
    """Runs the command, checks that its warnings reach both outputs, and returns the JSON."""

    def run(*arguments):
        assert main(["analyze", *map(str, arguments), "--json"]) == 0
        output = capsys.readouterr()
        result = json.loads(output.out, parse_constant=pytest.fail)
        warnings = [f"{one['name']}: {text}" for one in result["runs"] for text in one["warnings"]]
        assert sorted(output.err.splitlines()) == sorted(f"parss: warning: {w}" for w in warnings)
        return result

    return run


def said(result):
    return " ".join(result["warnings"])


def test_known_laws_come_back_without_warnings(tmp_path, analyze):
    (run,) = analyze(write_run(tmp_path, surfaces=coarsening_waves()))["runs"]
    exponents = {name: fit["exponent"] for name, fit in run["fits"].items()}
    assert exponents == pytest.approx({"energy": -1 / 3, "roughness": 1 / 3, "mound_size": 1 / 3})
    assert (run["fits"]["energy"]["start"], run["fits"]["energy"]["end"]) == pytest.approx(
        (0.1, 100)
    )
    assert (run["warnings"], run["finished"], run["saturation_time"]) == ([], True, None)
    assert run["snapshots"][-1]["mound_size"] == pytest.approx(6.4)


def test_the_table_states_the_window(tmp_path, capsys):
    assert main(["analyze", str(write_run(tmp_path)), "--window", "1:10"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["energy", "-0.3333", "10.00", "1", "10", "21", "0.0%"] in rows


def test_saturation_ends_the_default_window_and_spoils_a_longer_one(tmp_path, analyze):
    one_pyramid = 3.2 / np.sqrt(48)
    write_run(tmp_path, length=3.2, roughness=np.minimum(0.2 * TIMES ** (1 / 3), one_pyramid))
    (run,) = analyze(tmp_path)["runs"]
    assert run["saturation_time"] == pytest.approx((one_pyramid / 0.4) ** 3, rel=0.13)
    assert run["fits"]["roughness"]["exponent"] == pytest.approx(1 / 3)
    assert "fits stop at t = 1.585" in said(run)
    assert "biased" in said(analyze(tmp_path, "--window", "1:100")["runs"][0])
    assert "saturates" not in said(analyze(tmp_path, "--window", ":1")["runs"][0])


def test_an_energy_that_stops_falling_is_saturation(tmp_path, analyze):
    (run,) = analyze(write_run(tmp_path, energy=np.minimum(TIMES, 1) ** (-1 / 3)))["runs"]
    assert run["saturation_time"] == pytest.approx(1)


def test_tall_noise_that_decays_is_not_saturation(tmp_path, analyze):
    write_run(tmp_path, roughness=np.where(TIMES < 0.2, 5, 0.3))
    assert analyze(tmp_path)["runs"][0]["saturation_time"] is None


def test_seeds_are_averaged_over_the_window_that_they_share(tmp_path, analyze):
    def seeded(name, seed, exponent, time=TIMES, **settings):
        return write_run(tmp_path / name, seed=seed, time=time, energy=time**exponent, **settings)

    result = analyze(
        seeded("a", 0, -0.30),
        seeded("b", 1, -0.32, ranks="1x2"),
        seeded("halfway", 2, -0.37, TIMES[:81]),
        seeded("barely-begun", 3, -0.9, TIMES[:5]),
        seeded("copy", 0, -0.9),
        seeded("other-epsilon", 4, -0.9, epsilon=0.02),
        tmp_path / "b" / ".." / "a",
    )
    (ensemble,) = result["ensembles"]
    assert ensemble["runs"] == ["a", "b", "halfway"]
    expected = {"mean": -0.33, "standard_error": np.sqrt(0.0013 / 3), "count": 3}
    assert ensemble["exponents"]["energy"] == pytest.approx(expected)
    assert result["runs"][0]["fits"]["energy"]["end"] == pytest.approx(10)
    assert "same seed as a" in said(result["runs"][4])
    assert len(result["runs"]) == 6


def test_seeds_of_a_surface_without_noise_are_no_ensemble(tmp_path, analyze):
    runs = [write_run(tmp_path / f"{seed}" / "run", seed=seed, initial="smooth") for seed in (0, 1)]
    result = analyze(*runs)
    assert result["ensembles"] == []
    assert [run["name"] for run in result["runs"]] == ["0/run", "1/run"]


@pytest.mark.parametrize("kept", [0, 20, 70, 120])
def test_a_run_that_has_barely_begun(tmp_path, analyze, kept):
    series = write_run(tmp_path) / "series.csv"
    series.write_bytes(series.read_bytes()[:kept])
    (run,) = analyze(tmp_path)["runs"]
    assert not run["finished"]
    assert set(run["fits"].values()) == {None}
    assert "no fits" in said(run)


def test_a_window_beyond_the_run_is_reported(tmp_path, analyze):
    (run,) = analyze(write_run(tmp_path), "--window", "50:3000")["runs"]
    assert "reached only t = 100" in said(run)
    assert "under a decade" in said(run)


def test_a_flat_film(tmp_path, analyze):
    write_run(tmp_path, roughness=0 * TIMES, surfaces={100: np.ones((64, 64))})
    (run,) = analyze(tmp_path)["runs"]
    assert run["fits"]["roughness"] is None
    assert run["snapshots"][0]["mound_size"] is None
    assert "cannot be 0" in said(run)


@pytest.mark.parametrize("window", ["10", "5:1", "a:b", "1:2:3", "nan:1", "-1:2", ":0", "inf:"])
def test_a_bad_window_is_refused(tmp_path, capsys, window):
    assert main(["analyze", str(write_run(tmp_path)), f"--window={window}"]) == 2
    assert "START:END" in capsys.readouterr().err


@pytest.mark.slow
def test_neither_mpi_nor_numba_nor_pyplot_is_imported(tmp_path):
    code = (
        "import sys, parss.cli, parss.cli.plot; parss.cli.main(['analyze', sys.argv[1]]);"
        "print({'numba', 'mpi4py.MPI', 'parss.simulation', 'matplotlib.pyplot'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", code, write_run(tmp_path, surfaces=coarsening_waves())]
    output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    assert output.stdout.splitlines()[-1] == "set()"


@pytest.mark.slow
def test_a_reader_that_stops_early_gets_no_traceback(tmp_path, launch):
    job = launch.start("analyze", write_run(tmp_path), env={"PYTHONUNBUFFERED": "1"})
    job.stdout.close()
    assert job.wait(timeout=60) == 141
    assert "Traceback" not in job.stderr.read()
