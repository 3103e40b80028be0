"""The run's folder, and what is written when."""

import csv
import dataclasses
import importlib.metadata
import types

import h5py
import numpy as np
import pytest
from small_runs import (
    FILM,
    ON_RANKS,
    STEPPING,
    checkpoints,
    distance,
    files,
    flags,
    last_field,
    results,
    run,
    stop_at,
)

import parss
from parss.job import recorder
from parss.settings.declarations import DECLARATIONS
from parss.storage import blocks


@pytest.mark.slow
def test_the_folder_is_as_promised_and_its_config_runs_again(tmp_path, launch):
    result = launch(*flags(seed=2**63 - 1, series_every=15))
    (folder,) = (tmp_path / "runs").iterdir()
    assert f"results in runs/{folder.name}" in result.stdout
    assert "100%  t = 0.04, step 40\n" in result.stdout
    assert {path.name for path in folder.iterdir()} == {
        *("config.toml", "series.csv", "snapshots", "checkpoints"),
        *("snapshots.xdmf", "xdmf_positions.hdf5", "measures.h5"),
    }
    config = (folder / "config.toml").read_text()
    assert [line.split()[0] for line in config.splitlines()] == list(DECLARATIONS)

    film = parss.Simulation(parss.Settings(**FILM, seed=2**63 - 1))
    film.advance()
    rows = list(csv.DictReader((folder / "series.csv").read_text().splitlines()))
    assert ",".join(rows[0]).startswith(
        "step,time,dt,energy,modified_energy,roughness,mean,iterations"
    )
    assert [row["step"] for row in rows] == ["0", "15", "30", "40"]
    assert {name: float(text) for name, text in rows[-1].items()} == dataclasses.asdict(
        film.diagnostics()
    )

    with h5py.File(max((folder / "snapshots").iterdir())) as file:
        phi = file["phi"]
        assert phi.dtype == np.float64
        assert np.array_equal(phi, film.field())
        assert np.allclose(phi.dims[0]["x"], np.linspace(0.0125, 0.5875, 24))
        assert np.allclose(phi.dims[1]["y"], np.linspace(0.01375, 0.53625, 20))
        expected = {"time": 0.04, "step": 40, "format_version": 3, "epsilon": 0.03}
        assert {name: file.attrs[name] for name in expected} == expected
        assert file.attrs["parss_version"] == parss.__version__
        for name in ("numpy", "numba", "mpi4py"):
            assert file.attrs[f"{name}_version"] == importlib.metadata.version(name)
        assert set(DECLARATIONS) <= set(file.attrs)

    launch("run", folder / "config.toml", "--output=again")
    assert results(tmp_path / "again") == results(folder)


@pytest.mark.slow
def test_flags_override_the_file_and_the_file_the_preset(tmp_path, launch):
    (tmp_path / "mine.toml").write_text("n = 16\nlength = 0.4\nt_end = 5\nepsilon = 0.05\n")
    launch("run", "mine.toml", "--preset=large-domain", "--t-end=0.001", "--output=film")
    settings = parss.open_run(tmp_path / "film").settings
    assert (settings.adaptive, settings.n, settings.t_end) == (True, (16, 16), 0.001)
    assert (settings.epsilon, settings.rtol) == (0.05, 1e-6)


def test_runs_of_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({run(None, t_end=0).path for _ in range(3)}) == 3


@pytest.mark.slow
def test_both_writers_give_the_same_files(tmp_path, launch):
    log = launch("both_writers", program=ON_RANKS, ranks=4).stdout
    assert log.count("collective writes") == 1, "this test needs parallel h5py: run scripts/test.sh"
    assert log.count("block by block") == 1
    collective, serial = (tmp_path / name / "film" for name in ("collective", "block-by-block"))
    assert files(collective / "snapshots") == files(serial / "snapshots")
    with h5py.File(*checkpoints(collective)) as one, h5py.File(*checkpoints(serial)) as other:
        assert set(one) == set(other)
        assert all(np.array_equal(one[name], other[name]) for name in set(one) - {"record"})
    alone = run(tmp_path / "alone", n="23x19", length=0.6, t_end=0.01)
    assert distance(last_field(collective), last_field(alone.path)) < 1e-8


def test_ranks_take_turns_where_mpi_could_corrupt_a_collective_write(monkeypatch):
    for is_safe, way in ((True, "collective writes"), (False, "block by block")):
        monkeypatch.setattr(blocks, "collective_writes_are_safe", lambda answer=is_safe: answer)
        assert way in blocks.describe_writer(types.SimpleNamespace(size=4))


@pytest.mark.parametrize(
    ("snapshots", "adaptive", "fixed_steps"),
    [
        ("none", [], []),
        ("every:0.1", [0.1, 0.2, 0.3], [100, 200, 300]),
        ("log:1", [0.001, 0.01, 0.1], [1, 10, 100]),
        ("0.3,0,0.2501,0.2502,0.35,9", [0.2501, 0.2502, 0.3], [251, 300]),
    ],
)
def test_snapshots_fall_on_the_times_asked_for(tmp_path, snapshots, adaptive, fixed_steps):
    settings = {"snapshots": snapshots, "t_end": 0.35}
    saved = run(tmp_path / "adaptive", **settings, **STEPPING["adaptive"]).snapshots
    assert [each.time for each in saved] == [0, *adaptive, 0.35]
    saved = run(tmp_path / "fixed", **settings).snapshots
    assert [each.step for each in saved] == [0, *fixed_steps, 350]


def test_an_adaptive_snapshot_shows_the_film_at_its_time(tmp_path):
    settings = {"initial": "smooth", "length": 2.4, "snapshots": 0.0137}
    inside = run(tmp_path / "adaptive", adaptive=True, **settings).snapshots[1]
    fine = run(tmp_path / "fine", scheme="implicit", dt=1e-5, t_end=0.0137, **settings)
    assert distance(inside.read(), last_field(fine.path)) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("stepping", STEPPING)
def test_output_never_changes_the_trajectory(tmp_path, stepping):
    bare = parss.Simulation(parss.Settings(**FILM, **STEPPING[stepping]))
    bare.advance()
    choices = [
        {"snapshots": "none"},
        {"snapshots": "every:0.0007", "series_every": 1},
        {"snapshots": "log:7", "checkpoint_every": 1e-6},
    ]
    for number, choice in enumerate(choices):
        saved = run(tmp_path / str(number), **choice, **STEPPING[stepping])
        assert saved.snapshots[-1].read().tobytes() == bare.field().tobytes()
        assert saved.series["total_iterations"][-1] == bare.diagnostics().total_iterations


@pytest.mark.parametrize("observers", [[], [stop_at(35)]])
def test_an_index_that_lags_is_whole_when_the_job_ends(tmp_path, monkeypatch, observers):
    monkeypatch.setattr(recorder, "FEW_TIMES", 2)
    monkeypatch.setattr(recorder, "REWRITING_SHARE", 1e-9)
    saved = run(tmp_path, *observers).snapshots
    assert (tmp_path / "snapshots.xdmf").read_text().count("<Time ") == len(saved) > 3
