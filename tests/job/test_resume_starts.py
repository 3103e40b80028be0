"""A run resumes without the array, the function or the other run that it began from."""

import shutil

import numpy as np
import pytest
from small_runs import FILM, STEPPING, Crash, checkpoints, crash_at, files, results, resume, run

import parss

HEIGHTS = np.random.default_rng(0).uniform(-0.05, 0.05, (24, 20))


def ripple(x, y):
    return 0.02 * np.sin(2 * np.pi * x / 0.6) * np.cos(2 * np.pi * y / 0.55)


@pytest.mark.parametrize("initial", [HEIGHTS, ripple], ids=["array", "function"])
@pytest.mark.parametrize("given_again", [False, True])
def test_a_surface_in_memory_is_checkpointed_at_once(tmp_path, initial, given_again):
    with pytest.raises(Crash):
        run(tmp_path / "film", crash_at(1), initial=initial)
    assert [path.name for path in checkpoints(tmp_path / "film")] == ["step_000000000000.h5"]
    resume(tmp_path / "film", **FILM | {"initial": initial} if given_again else {})
    assert results(tmp_path / "film") == results(run(tmp_path / "unbroken", initial=initial).path)


def test_without_a_checkpoint_the_same_surface_must_be_given(tmp_path):
    whole = results(run(tmp_path, initial=ripple, t_end=0.02).path)
    shutil.rmtree(tmp_path / "checkpoints")
    with pytest.raises(parss.InputError, match="function"):
        resume(tmp_path, t_end=0.03)
    with pytest.raises(parss.InputError, match="initial surface is not what it was"):
        resume(tmp_path, t_end=0.03, initial=lambda x, y: 2 * ripple(x, y))
    assert results(tmp_path) == whole
    assert resume(tmp_path, t_end=0.03, initial=ripple).finished


def test_another_array_is_refused(tmp_path):
    run(tmp_path, initial=HEIGHTS, t_end=0)
    before = files(tmp_path)
    with pytest.raises(parss.InputError, match="another initial"):
        resume(tmp_path, initial=HEIGHTS[::-1], t_end=1)
    assert files(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("stepping", STEPPING)
@pytest.mark.parametrize("fate", ["goes on", "is deleted", "moves with it"])
def test_the_same_command_resumes_a_continued_film(tmp_path, monkeypatch, stepping, fate):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    run("first", t_end=0.025, **STEPPING[stepping])
    command = {"start_from": "first", "epsilon": 0.04, "t_end": 0.05, "resume": True}
    unbroken = parss.run(**command, output="unbroken")
    assert [each.time for each in unbroken.snapshots] == pytest.approx([0.025, 0.03, 0.04, 0.05])
    assert (unbroken.series["step"][0], unbroken.series["time"][0]) == (0, 0.025)
    assert len(unbroken.series["time"]) > 15
    with pytest.raises(Crash):
        parss.run(**command, output="film", observers=[crash_at(3)])

    if fate == "goes on":
        resume("first", t_end=0.03)
    elif fate == "is deleted":
        shutil.rmtree("first")
    else:
        monkeypatch.chdir((tmp_path / "project").rename(tmp_path / "moved"))
        shutil.rmtree("film/checkpoints")
    film = parss.run(**command, output="film")
    assert results(film.path) == results(parss.open_run("unbroken").path)
    assert parss.run(**command, output="film").finished
    with pytest.raises(parss.InputError, match="another start_from"):
        parss.run(**command | {"start_from": "unbroken"}, output="film")


def test_the_same_command_resumes_a_mirrored_scan(tmp_path):
    np.save(tmp_path / "scan.npy", HEIGHTS)
    for number, scan in enumerate([tmp_path / "scan.npy", HEIGHTS]):
        command = {"initial": scan, "mirror": True, "level": "plane", "resume": True}
        first = run(tmp_path / str(number), t_end=0.002, **command)
        second = run(tmp_path / str(number), t_end=0.004, **command)
        assert second.settings.length == first.settings.length
        assert second.series["step"].tolist() == [0, 1, 2, 3, 4]
