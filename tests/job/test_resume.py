"""A run that is stopped and resumed leaves what an unbroken one does."""

import itertools
import random
import shutil

import numpy as np
import pytest
from small_runs import (
    ON_RANKS,
    PRECONDITIONERS,
    STEPPING,
    Crash,
    checkpoints,
    crash_at,
    distance,
    files,
    flags,
    last_field,
    results,
    resume,
    run,
    stop_at,
)

import parss

both_steppings = pytest.mark.parametrize("stepping", STEPPING)


@both_steppings
@pytest.mark.parametrize(
    "kind", ["auto", *(pytest.param(kind, marks=pytest.mark.slow) for kind in PRECONDITIONERS)]
)
def test_resuming_is_exact_at_any_step(tmp_path, stepping, kind):
    used = set()
    settings = STEPPING[stepping] | {"preconditioner": kind, "series_every": 1}
    run(tmp_path / "unbroken", lambda film: used.add(film.preconditioner.split()[0]), **settings)
    assert kind in used | {"auto"}

    # The history fills up over the first steps, so each of those is a case of its own.
    broken = tmp_path / "broken"
    for step in [*range(1, 10), *sorted(random.Random(kind).sample(range(10, 39), 3))]:
        assert not run(broken, stop_at(step), resume=True, **settings).finished
        assert checkpoints(broken)[-1].name == f"step_{step:012d}.h5"
    finished = resume(broken)
    assert finished.finished
    assert results(broken) == results(tmp_path / "unbroken")
    assert finished.series["step"].tolist() == list(range(finished.snapshots[-1].step + 1))
    assert len(checkpoints(broken)) == 2


@pytest.mark.slow
def test_resuming_is_exact_among_large_steps_and_rejections(tmp_path):
    settings = {"n": 64, "length": 1.6, "t_end": 30, "snapshots": "log:1"} | STEPPING["adaptive"]
    steps = run(tmp_path / "unbroken", **settings).snapshots[-1].step
    for step in sorted(random.Random(0).sample(range(steps // 3, steps), 12)):
        run(tmp_path / "broken", stop_at(step), resume=True, **settings)
    resume(tmp_path / "broken")
    assert results(tmp_path / "broken") == results(tmp_path / "unbroken")


@pytest.mark.slow
def test_resuming_is_exact_on_four_ranks(tmp_path, launch):
    launch("unbroken_and_broken", program=ON_RANKS, ranks=4, timeout=240)
    for stepping, kind in itertools.product(STEPPING, PRECONDITIONERS):
        name = f"{stepping}-{kind}"
        assert results(tmp_path / f"{name}-broken") == results(tmp_path / f"{name}-unbroken"), name


@pytest.mark.slow
def test_other_rank_counts_agree_to_solver_accuracy(tmp_path, launch):
    for stepping, settings in STEPPING.items():
        run(tmp_path / stepping, stop_at(9), ranks="1x1", series_every=1, **settings)
    launch("go_on", 18, program=ON_RANKS, ranks=3)
    launch("go_on", 27, program=ON_RANKS, ranks=2)
    for stepping, accuracy in (("fixed", 1e-8), ("adaptive", 1e-4)):
        folder = tmp_path / stepping
        assert checkpoints(folder)[-1].name == "step_000000000027.h5"
        moved, unbroken = resume(folder), run(f"{folder}-unbroken", **STEPPING[stepping])
        assert distance(last_field(folder), last_field(unbroken.path)) < accuracy
        assert [each.time for each in moved.snapshots] == [0, 0.01, 0.02, 0.03, 0.04]
        assert set(np.diff(moved.series["step"])) == {1}


@pytest.mark.slow
@both_steppings
@pytest.mark.parametrize("checkpoint", [None, 7])
def test_records_made_after_the_last_checkpoint_are_not_repeated(tmp_path, stepping, checkpoint):
    steps = run(tmp_path / "unbroken", **STEPPING[stepping]).snapshots[-1].step
    folder = tmp_path / "crashed"
    if checkpoint:
        run(folder, stop_at(checkpoint), **STEPPING[stepping])
    with pytest.raises(Crash):
        run(folder, crash_at(steps - 1), resume=True, **STEPPING[stepping])
    assert len(parss.open_run(folder).snapshots) > 2
    with (folder / "series.csv").open("a") as series:
        series.write("39,0.03")
    (folder / "snapshots" / ".phi_00000009.h5.partial").write_bytes(b"half")
    resume(folder)
    assert results(folder) == results(tmp_path / "unbroken")
    assert not list(folder.rglob(".*"))


@both_steppings
@pytest.mark.parametrize("lost", ["snapshots/phi_00000004.h5", "snapshots.xdmf"])
def test_a_kill_among_the_last_writes_loses_nothing(tmp_path, stepping, lost):
    run(tmp_path, **STEPPING[stepping])
    whole = results(tmp_path)
    (tmp_path / lost).unlink()
    assert resume(tmp_path).finished
    assert results(tmp_path) == whole


@both_steppings
def test_raising_t_end_continues_the_same_path(tmp_path, stepping):
    unbroken = run(tmp_path / "unbroken", series_every=1, **STEPPING[stepping])
    for t_end in (0, 0.02, 0.0200001):
        assert run(
            tmp_path / "raised", t_end=t_end, resume=True, series_every=1, **STEPPING[stepping]
        ).finished
    raised = resume(tmp_path / "raised", t_end=0.04)
    assert raised.settings.t_end == 0.04
    fields = {each.time: each.read().tobytes() for each in raised.snapshots}
    assert len(fields) == len(raised.snapshots) == 6
    assert all(fields[each.time] == each.read().tobytes() for each in unbroken.snapshots)
    assert np.all(np.diff(raised.series["time"]) > 0)
    assert set(raised.series["step"]) == set(unbroken.series["step"])


@both_steppings
def test_a_new_schedule_starts_from_the_resumed_time(tmp_path, stepping):
    run(tmp_path, lambda film: film.time > 0.0245, snapshots="none", **STEPPING[stepping])
    resumed = resume(tmp_path, snapshots="every:0.01", solver="psd", preconditioner="fft")
    assert [each.time for each in resumed.snapshots] == [0, 0.03, 0.04]


def test_a_moved_run_needs_neither_its_height_map_nor_its_old_snapshots(tmp_path):
    surface = tmp_path / "surface.npy"
    np.save(surface, np.random.default_rng(0).uniform(-0.05, 0.05, (24, 20)))
    run(tmp_path / "unbroken", initial=surface, n=None)
    run(tmp_path / "here", stop_at(25), initial=surface, n=None)
    surface.unlink()
    shutil.rmtree(tmp_path / "here" / "snapshots")
    moved = resume((tmp_path / "here").rename(tmp_path / "there"), initial=surface)
    assert [each.time for each in moved.snapshots] == [0.03, 0.04]
    assert np.array_equal(last_field(moved.path), last_field(tmp_path / "unbroken"))


@pytest.mark.slow
def test_the_command_starts_continues_and_leaves_a_finished_run_alone(tmp_path, launch):
    folder = tmp_path / "film"
    launch(*flags(output="film", resume=True, max_walltime="0.001s"), status=75)
    assert "resuming from" in launch("run", "--resume", "--output=film").stdout
    run(tmp_path / "unbroken")
    assert results(folder) == results(tmp_path / "unbroken")
    before = files(folder)
    assert "nothing to do" in launch("run", "--resume", "--output=film").stdout
    assert files(folder) == before


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *{"n": 24, "length": 1, "epsilon": 0.04, "dt": 0.002, "scheme": "implicit"}.items(),
        *{
            "stabilizer": 1,
            "adaptive": True,
            "seed": 1,
            "initial": "smooth",
            "t_end": 0.012,
        }.items(),
    ],
)
def test_a_change_of_physics_is_refused_by_name(tmp_path, name, value):
    run(tmp_path, stop_at(15))
    before = files(tmp_path)
    with pytest.raises(parss.InputError, match=f"another {name}: |^{name} is"):
        resume(tmp_path, **{name: value})
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    "grid", [{"n": "24x1", "length": 0.6}, {"n": "12x10", "length": None, "spacing": 0.025}]
)
def test_the_same_command_resumes_a_line_or_a_run_with_a_spacing(tmp_path, grid):
    run(tmp_path / "film", stop_at(2), t_end=0.005, **grid)
    run(tmp_path / "film", resume=True, t_end=0.005, **grid)
    assert results(tmp_path / "film") == results(run(tmp_path / "whole", t_end=0.005, **grid).path)
    with pytest.raises(parss.InputError, match="another spacing"):
        resume(tmp_path / "film", spacing=0.03)


@pytest.mark.parametrize("has_checkpoint", [True, False])
def test_an_edited_config_is_refused(tmp_path, has_checkpoint):
    run(tmp_path, stop_at(15))
    if not has_checkpoint:
        shutil.rmtree(tmp_path / "checkpoints")
    config = tmp_path / "config.toml"
    config.write_text(config.read_text().replace("epsilon = 0.03", "epsilon = 0.05"))
    with pytest.raises(parss.InputError, match=r"another epsilon: the run has 0\.03, not 0\.05"):
        resume(tmp_path)
