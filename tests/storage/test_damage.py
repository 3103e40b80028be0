"""Damaged checkpoints, non-finite states and full disks."""

import hashlib
import json
import random
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_runs import (
    ON_RANKS,
    checkpoints,
    distance,
    files,
    flags,
    last_field,
    only_error,
    results,
    resume,
    run,
    stop_at,
)

import parss
from parss.storage.checkpoints import DamagedCheckpointError, open_checkpoint, read_fields
from parss.storage.formats import checksum


@pytest.fixture
def stopped(tmp_path):
    """A run with checkpoints at steps 12 and 25."""
    folder = tmp_path / "film"
    run(folder, stop_at(12))
    resume(folder, stop_at(25))
    return folder


def truncate(path):
    path.write_bytes(path.read_bytes()[:-100])


def flip_a_height(path):
    with h5py.File(path) as file:
        offset = file["level_1"].id.get_offset() + 1000
    content = bytearray(path.read_bytes())
    content[offset] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(("damage", "ranks"), [(truncate, None), (flip_a_height, 2)])
@pytest.mark.slow
def test_a_damaged_checkpoint_falls_back_with_one_warning(tmp_path, launch, stopped, damage, ranks):
    damage(checkpoints(stopped)[-1])
    warning = only_error(launch("run", "--resume", "--output=film", ranks=ranks))
    assert "warning: checkpoint film/checkpoints/step_000000000025.h5 is damaged" in warning
    assert warning.endswith("falling back to step_000000000012.h5")
    unbroken = run(tmp_path / "unbroken")
    assert distance(last_field(stopped), last_field(unbroken.path)) <= (1e-8 if ranks else 0)
    assert np.array_equal(parss.open_run(stopped).series["step"], unbroken.series["step"])
    assert [path.stem[-2:] for path in checkpoints(stopped)] == ["12", "40"]
    assert (stopped / "checkpoints" / "step_000000000025.damaged").exists()


def test_with_no_sound_checkpoint_nothing_is_changed(tmp_path, stopped):
    older, newer = checkpoints(stopped)
    flip_a_height(older)
    newer.write_bytes(b"")
    before = files(stopped)
    with pytest.raises(parss.InputError, match=r"25\.h5 is damaged.*12\.h5 is damaged.*remove"):
        resume(stopped)
    assert files(stopped) == before
    shutil.rmtree(stopped / "checkpoints")
    resume(stopped)
    assert results(stopped) == results(run(tmp_path / "unbroken").path)


@pytest.mark.slow
def test_a_flipped_bit_anywhere_is_caught_or_lies_in_unused_space(tmp_path):
    settings = run(tmp_path, n=4, t_end=0.004).settings
    path = checkpoints(tmp_path)[-1]
    sound, chance = path.read_bytes(), random.Random(0)
    film = parss.Simulation(settings)
    film.advance()
    fields = film._film.saved()[1]

    def contents():
        state = open_checkpoint(path).state
        read_fields(path, film._film.domain, fields)
        return state, [field.cells.tobytes() for field in fields.values()]

    expected, caught = contents(), 0
    places = [*range(64), *range(64, len(sound), 5)]
    for place in places:
        damaged = bytearray(sound)
        damaged[place] ^= 1 << chance.randrange(8)
        path.write_bytes(damaged)
        try:
            assert contents() == expected, place
        except DamagedCheckpointError:
            caught += 1
    assert caught > len(places) / 2


def test_the_checksums_are_those_of_the_manual(stopped):
    def weight(index, multiplier):
        product = (index + 1) * multiplier % 2**64
        return (product ^ product >> 29) | 1

    with h5py.File(checkpoints(stopped)[-1]) as file:
        record = file["record"][()].tobytes()
        assert file.attrs["checksum"].decode() == hashlib.sha256(record).hexdigest()
        sums = json.loads(record)["checksums"]
        assert set(sums) == set(file) - {"record"}
        for name, expected in sums.items():
            bits = file[name][()].view(f"u{file[name].dtype.itemsize}")
            total = sum(
                int(word ^ word >> 32)
                * weight(i, 0xD1B54A32D192ED03)
                * weight(j, 0x9E3779B97F4A7C15)
                for i, row in enumerate(bits.tolist())
                for j, word in enumerate(row)
            )
            assert total % 2**64 == expected


@given(st.integers(1, 8), st.integers(1, 6))
def test_the_checksum_does_not_depend_on_the_split(row, column):
    values = np.random.default_rng(row).normal(size=(9, 7))
    blocks = [
        (x, y) for x in (slice(0, row), slice(row, 9)) for y in (slice(0, column), slice(column, 7))
    ]
    whole = slice(0, 9), slice(0, 7)
    assert sum(checksum(values[at], at) for at in blocks) % 2**64 == checksum(values, whole)
    assert checksum(np.roll(values, row, 0), whole) != checksum(values, whole)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_non_finite_state_never_replaces_a_checkpoint(stopped, value):
    def spoil_and_stop(simulation):
        simulation._film.integrator.history.levels[1].cells[3, 4:6] = value, -value
        return True

    before = files(stopped / "checkpoints")
    with pytest.raises(parss.RunError, match="step 26 is not finite"):
        resume(stopped, spoil_and_stop)
    assert files(stopped / "checkpoints") == before


def test_a_later_format_is_refused_and_not_taken_for_damage(stopped):
    with h5py.File(checkpoints(stopped)[-1], "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(parss.InputError, match=r"has format 4.*upgrade"):
        resume(stopped)


def test_a_damaged_snapshot_or_series_is_named(stopped, caplog):
    snapshot = stopped / "snapshots" / "phi_00000001.h5"
    truncate(snapshot)
    damaged = snapshot.read_bytes()
    (stopped / "series.csv").unlink()
    assert resume(stopped).finished
    assert "series.csv has lost rows" in caplog.text
    assert caplog.text.count("phi_00000001.h5 is not a readable snapshot") == 1
    assert [each.time for each in parss.open_run(stopped).snapshots] == [0, 0.02, 0.03, 0.04]
    assert snapshot.read_bytes() == damaged


@pytest.fixture
def small_disk(tmp_path):
    """A folder, and whether it is a file system of its own: mounting one needs a privilege."""
    folder = tmp_path / "disk"
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", folder]
    mounted = (
        bool(shutil.which("mount")) and not subprocess.run(command, capture_output=True).returncode
    )
    yield folder, mounted
    if mounted:
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.parametrize(
    ("prefer_mount", "victim"),
    [(True, "checkpoints"), (False, "checkpoints"), (False, "snapshots")],
)
@pytest.mark.slow
def test_a_full_disk_loses_nothing(tmp_path, launch, small_disk, ranks, prefer_mount, victim):
    disk, mounted = small_disk
    folder, film = disk / "film", {"n": 128, "length": 3.2}
    run(folder, stop_at(15), **film)
    before = files(folder)
    arguments = "run", "--resume", "--output", folder
    room = {"snapshots": 100_000, "checkpoints": 800_000}[victim]  # they take 0.14 and 0.73 MB
    if mounted and prefer_mount:
        (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - room))
        result, cause = launch(*arguments, ranks=ranks, status=1), "No space left"
        (disk / "ballast").unlink()
    else:
        result = launch(
            "with_file_limit", room, *arguments, program=ON_RANKS, ranks=ranks, status=1
        )
        cause = "File too large"
    message = only_error(result)
    assert f"cannot write {folder / victim}" in message
    assert cause in message
    assert "--resume" in message
    assert ("parallel HDF5" in result.stdout) == bool(ranks and h5py.get_config().mpi)
    after = files(folder)
    assert all(
        after[name] == content
        for name, content in before.items()
        if name.endswith(".h5") and "/" in name
    )
    assert not list(folder.rglob(".*"))

    resumed, unbroken = resume(folder), run(tmp_path / "unbroken", **film)
    assert distance(last_field(folder), last_field(unbroken.path)) <= (1e-8 if ranks else 0)
    assert np.array_equal(resumed.series["step"], unbroken.series["step"])
    assert len(resumed.snapshots) == 5


@pytest.mark.slow
def test_a_disk_that_is_full_from_the_start_is_left_clean(tmp_path, launch):
    result = launch("with_file_limit", 0, *flags(output="a/b"), program=ON_RANKS, status=2)
    assert "cannot write to a/b" in only_error(result)
    assert not files(tmp_path)
