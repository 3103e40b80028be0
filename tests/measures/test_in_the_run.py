"""A run measures what its snapshots would give, and keeps it through kills and resumes."""

import json
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from small_runs import FILM, STEPPING, Crash, crash_at, flags, last_field, resume, run, stop_at
from synthetic import wave

import parss
from parss.job import recorder, restart
from parss.measures.measurement import Measurement, measure_snapshot, measurements_of
from parss.parallel.world import World

both_steppings = pytest.mark.parametrize("stepping", STEPPING)


def assert_equal_to_snapshots(saved, **options):
    assert saved.measures["time"].tolist() == [each.time for each in saved.snapshots]
    for record, snapshot in zip(saved.measure_records, saved.snapshots, strict=True):
        found = Measurement.from_record(record).to_record()
        expected = measure_snapshot(snapshot, **options).to_record()
        assert {name for name in found if not name.startswith(("own", "pic"))} == set(expected)
        for name, value in expected.items():
            size = 1e-12 * np.nan_to_num(np.abs(value)).max(initial=0)
            np.testing.assert_allclose(found[name], value, 1e-9, size, err_msg=name)


def pictures(saved):
    return next(measurements_of(saved)).picture.fields()


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"model": "square"}, {"square_symmetry": True}),
        ({"model": "square"} | STEPPING["adaptive"], {"square_symmetry": True}),
        ({"n": "1x50", "length": "1x1.2"}, {}),
        ({"noise": 1e-3, "tilt": "0.2,-0.1", "initial": "flat"}, {"tilt": (0.2, -0.1)}),
    ],
    ids=["fixed", "adaptive", "line", "noisy"],
)
def test_measures_equal_the_snapshots_and_need_none(tmp_path, settings, options):
    saved = run(tmp_path, **settings)
    assert_equal_to_snapshots(saved, **options)
    before = [each.to_record() for each in measurements_of(saved)]
    shutil.rmtree(tmp_path / "snapshots")
    after = [each.to_record() for each in measurements_of(parss.open_run(tmp_path))]
    np.testing.assert_equal(after, before)


@pytest.mark.slow
def test_any_ranks_measure_alike_with_or_without_the_library(tmp_path, launch):
    launch(program=[Path(__file__).with_name("measures_on_ranks.py")], ranks=4)
    for name in ("uneven", "noisy"):
        assert np.array_equal(
            last_field(tmp_path / name), last_field(tmp_path / "unmeasured" / name)
        )
    shutil.rmtree(tmp_path / "unmeasured")
    folders = list(tmp_path.iterdir())
    assert len(folders) == 9
    for saved in map(parss.open_run, folders):
        assert_equal_to_snapshots(saved, square_symmetry=True)
        if "library" not in saved.path.name:
            highest = [each.read().max() for each in saved.snapshots]
            assert saved.measures["highest"].tolist() == highest
        alone = saved.settings.replace(ranks=None, t_end=0, output=f"{saved.path}-alone")
        for shown, expected in zip(pictures(saved), pictures(parss.run(alone)), strict=True):
            assert shown == pytest.approx(expected, abs=np.ptp(expected) / 250)


@pytest.mark.slow
def test_a_lone_run_measures_without_mpi_or_a_slow_import(tmp_path, launch):
    code = (
        f"import parss, sys; run = parss.run(**{FILM}, output='film');"
        "slow = {'mpi4py', 'mpi4py_fft', 'scipy', 'importlib.metadata'};"
        "print(len(run.measures['time']), *slow & set(sys.modules))"
    )
    run(tmp_path / "compiles")
    assert launch(program=["-c", code]).stdout.split() == ["5"]


@pytest.mark.slow
def test_a_new_measure_is_one_file(tmp_path, launch):
    """The example is measured in the run on two ranks, and in snapshots, and then analysed."""
    code = (
        "import sys, parss.cli, parss.measures;"
        f"parss.measures.__path__.append({str(Path(__file__).with_name('example'))!r});"
        "sys.exit(parss.cli.main(sys.argv[1:]))"
    )
    run(tmp_path / "film", stop_at(5))
    resumed = "--resume", "--output=film", "--measures=0.02,0.03"
    launch("run", *resumed, program=["-c", code], ranks=2)
    saved = parss.open_run(tmp_path / "film")
    expected = [np.ptp(each.read()) for each in saved.snapshots]
    np.testing.assert_equal(saved.measures["peak_to_valley"], [np.nan, *expected[2:]])
    report = json.loads(launch("analyze", "film", "--json", program=["-c", code]).stdout)
    found = [each["peak_to_valley"] for each in report["runs"][0]["snapshots"]]
    assert found == [None, *expected[1:]]


@pytest.mark.slow
def test_a_killed_run_ends_with_the_measures_of_an_unbroken_one(tmp_path, launch):
    settings = {"measures": "every:0.002", "snapshots": "none"}
    job = launch.start(*flags(output="film", checkpoint_every=0.05, t_end=10, **settings))
    path, deadline = tmp_path / "film" / "measures.h5", time.monotonic() + 100
    while not (path.exists() and path.stat().st_size > 50_000):
        assert job.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.002)
    job.kill()
    launch.finish(job, status=-signal.SIGKILL)
    t_end = round(parss.open_run(path.parent).measures["time"][2:].max() + 0.01, 3)
    unbroken = run(tmp_path / "unbroken", t_end=t_end, **settings)
    np.testing.assert_equal(resume(path.parent, t_end=t_end).measures, unbroken.measures)


@both_steppings
def test_measures_keep_their_own_times_and_leave_the_bits_alone(tmp_path, stepping):
    seen = []
    own = {"seen at": lambda film: seen.append(film.time) or film.field()[0, :3]}
    settings = {"snapshots": "0.015", "t_end": 0.02} | STEPPING[stepping]
    saved = run(tmp_path / "a", measures="every:0.004", own_measures=own, **settings)
    bare = run(tmp_path / "b", measures="none", **settings | {"snapshots": "0.008,0.015"})
    assert seen == saved.measures["time"].tolist() == pytest.approx(np.arange(6) * 0.004)
    assert np.array_equal(saved.measures["seen at"][2], bare.snapshots[1].read()[0, :3])
    assert np.array_equal(last_field(saved.path), last_field(bare.path))
    assert (bare.measures, (bare.path / "measures.h5").exists()) == ({}, False)
    measured = list(measurements_of(saved))
    assert [each.time for each in measured] == pytest.approx(sorted([*seen, 0.015]))
    assert measured[2].to_dict()["seen at"].tolist() == saved.measures["seen at"][2].tolist()


@both_steppings
def test_measures_that_a_crash_left_unsaved_are_taken_again(tmp_path, monkeypatch, stepping):
    monkeypatch.setattr(recorder, "FEW_TIMES", 2)
    monkeypatch.setattr(recorder, "REWRITING_SHARE", 1e-9)
    settings = {"measures": "every:0.002", "snapshots": "none"} | STEPPING[stepping]
    unbroken = run(tmp_path / "unbroken", **settings)
    run(tmp_path / "film", stop_at(9), **settings)
    with pytest.raises(Crash):
        resume(tmp_path / "film", crash_at(unbroken.snapshots[-1].step - 1))
    assert len(parss.open_run(tmp_path / "film").measures["time"]) < 15
    (tmp_path / "film" / ".measures.h5.partial").write_text("half")
    np.testing.assert_equal(resume(tmp_path / "film").measures, unbroken.measures)
    assert len(unbroken.measures["time"]) == 21


@pytest.mark.parametrize("t_end", [0.04, 1e-6])
def test_a_stop_between_the_times_of_one_step_loses_none(tmp_path, t_end):
    """Adaptive steps are far longer than this schedule's, the last step too."""
    times = ",".join(str(t_end * (1 - n * 1e-6)) for n in range(1, 6))
    settings = {"snapshots": times, "t_end": t_end} | STEPPING["adaptive"]
    unbroken = run(tmp_path / "unbroken", **settings)
    (folder := tmp_path / "film").mkdir()
    (folder / "config.toml").write_text(unbroken.settings.to_toml())
    film, notes = restart.restart(folder, unbroken.settings, World())
    write = recorder.Recorder(folder, film, notes, should_stop=lambda: True)
    write()
    while len(list(folder.glob("snapshots/*"))) == 1:
        film.step_towards(t_end)
        write()
    write.checkpoint()
    assert [each.time for each in parss.open_run(folder).snapshots] == [0, film.time]
    finished = resume(folder)
    np.testing.assert_equal(finished.measures, unbroken.measures)
    np.testing.assert_equal(finished.series, unbroken.series)
    assert [each.checksum for each in finished.snapshots] == [
        each.checksum for each in unbroken.snapshots
    ]


def test_a_damaged_record_costs_only_itself(tmp_path, caplog):
    run(tmp_path, stop_at(25))
    with h5py.File(path := tmp_path / "measures.h5") as file:
        place = file["00000001"].id.get_chunk_info(0).byte_offset + 40
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)
    saved = parss.open_run(tmp_path)
    assert "has a damaged record, 00000001" in caplog.text
    assert [each.time for each in measurements_of(saved)] == [0, 0.01, 0.02]
    assert resume(tmp_path).measures["time"].tolist() == [0, 0.02, 0.03, 0.04]
    assert (tmp_path / "measures.kept.h5").read_bytes() == content


@pytest.mark.parametrize("problem", ["is damaged", "is of another run"])
def test_a_file_that_is_not_this_runs_is_set_aside(tmp_path, caplog, problem):
    content = (run(tmp_path / "other", seed=1).path / "measures.h5").read_bytes()
    folder = run(tmp_path / "film", stop_at(25)).path
    (folder / "measures.h5").write_bytes(content[:5000] if "damaged" in problem else content)
    assert parss.open_run(folder).measures == {}
    assert resume(folder).measures["time"].tolist() == [0.03, 0.04]
    assert f"measures.h5 {problem}" in caplog.text
    assert (folder / "measures.kept.h5").exists()


def test_an_earlier_end_sets_aside_the_measures_beyond_it(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "SAVING_INTERVAL", 0)
    with pytest.raises(Crash):
        run(tmp_path, crash_at(35), snapshots="none", measures="every:0.01")
    assert resume(tmp_path, t_end=0.015).measures["time"].tolist() == [0, 0.01, 0.015]
    assert (tmp_path / "measures.kept.h5").exists()


def test_own_measures_may_change_from_job_to_job(tmp_path, caplog):
    run(tmp_path, stop_at(15), own_measures={"step count": lambda film: film.steps})
    saved = resume(tmp_path, own_measures={"a/b.é": lambda film: np.ones(film.steps // 20)})
    assert "own_measures lacks step count" in caplog.text
    nan = np.nan
    np.testing.assert_equal(saved.measures["step count"], [0, 10, nan, nan, nan])
    np.testing.assert_equal(saved.measures["a/b.é"][1:], [[nan, nan], [1, nan], [1, nan], [1, 1]])


@pytest.mark.parametrize(
    ("own", "complaint"),
    [
        ([len], "must be a dict"),
        ({"roughness": len}, "name of one of parss's"),
        ({"energy": len}, "name of one of parss's"),
        ({"beta": len}, "name of one of parss's"),
        ({3: len}, "name must be"),
        ({"a": 3}, "must be a function"),
        *(
            ({"a": lambda _, result=result: result}, "own measure a must return a real number")
            for result in (None, "3", 1j, [], [[1], [1, 2]], np.zeros(70_000))
        ),
    ],
)
def test_a_bad_own_measure_is_refused_by_name(tmp_path, own, complaint):
    with pytest.raises(parss.InputError, match=complaint):
        run(tmp_path, own_measures=own)


def test_the_picture_shows_long_waves_in_place_and_no_false_ones(tmp_path):
    shape, length = (300, 40), (6.0, 1.0)
    long, ripple = wave(shape, length, (2, 1), 0.1), wave(shape, length, (130, 0), 1e-3)
    saved = parss.run(initial=3 + long + ripple, length=length, t_end=0, output=tmp_path)
    height, laplacian = pictures(saved)
    expected = wave((128, 40), length, (2, 1), 0.1)
    assert height == pytest.approx(3 + expected, abs=7e-4)
    assert laplacian == pytest.approx(-((2 * np.pi) ** 2) * (1 / 9 + 1) * expected, abs=0.04)
