"""`parss scaling`: ladders, collected results, and the model's predictions."""

import csv
import dataclasses
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from parss import Settings
from parss.cli import main
from parss.grid import split_grid
from parss.stepping.cost import Network
from parss.studies.bench.growth import weak_copies
from parss.studies.bench.result import Benchmark
from parss.studies.scaling.ladder import doubling_counts
from parss.studies.scaling.model import predict, project, timer_for
from parss.surfaces.initial import tiled


def timing(ranks, seconds, *, weak=False, **changes):
    n = (64 * ranks if weak else 64, 64)
    fields = {name: 1 for name, kind in Benchmark.__annotations__.items() if kind in (int, float)}
    fields |= {"parss_version": "0", "processor": "any", "preconditioner": "fft", "times": (0, 1)}
    fields |= {"ranks": ranks, "process_grid": (ranks, 1), "n": n, "length": (n[0] / 40, 1.6)}
    fields |= {"settings": {"dt": 0.001}, "seconds": seconds, "oversubscribed": False}
    return Benchmark(**fields | {"phase_seconds": {"preconditioner": seconds / 2}} | changes)


def save(folder, *timings):
    for index, one in enumerate(timings):
        (folder / f"{index}.json").write_text(f"a launcher's banner\n{one.to_json()}\n")


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def scaling(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("parss.cli._start_logging", lambda: None)
    return lambda *words: main(["scaling", *map(str, words), "--output", "out"])


@given(st.integers(1, 20_000))
def test_ladders_and_weak_grids_fit_any_count(ranks):
    counts = doubling_counts(ranks)
    assert (counts[0], counts[-1]) == (1, ranks)
    block = Settings(n="6x10", length="3x5")
    whole, _ = tiled(block, None, copies := weak_copies(block, ranks))
    layout = split_grid(whole.n, ranks, copies)
    assert (set(layout.widths(0)), set(layout.widths(1))) == ({6}, {10})
    assert math.prod(whole.length) == 15 * ranks


def test_a_prediction_goes_by_the_timed_block_and_the_sample():
    settings = Settings(n="128x64", length="3.2x1.6", preconditioner="polynomial")
    layout, free = split_grid(settings.n, 2, (2, 1)), Network(0, math.inf)
    block = timing(1, 5.0, steps=10, iterations=30, times=(0, 0.01))
    same = predict(settings, layout, block, block, free)
    assert (same["seconds_per_step"], same["efficiency"]) == pytest.approx((0.5, 1))
    harder = dataclasses.replace(block, iterations=60)
    assert 0.5 < predict(settings, layout, harder, block, free)["seconds_per_step"] < 1


@pytest.mark.slow
def test_model_is_labelled_and_shows_the_limit_of_the_fft(scaling, tmp_path, capsys):
    flags = "--n", 128, "--length", 3.2, "--steps", 2, "--warm-up", 1, "--t-end", 0.01
    assert scaling("strong", "--model", *flags) == 0
    text = capsys.readouterr().out
    assert text.startswith("A model, not a measurement")
    assert "at most 65 ranks" in text
    assert "under 25% efficient from" in text
    rows = table(tmp_path / "out/strong-model.csv")
    points = [(row["modelled"], int(row["ranks"])) for row in rows]
    assert points == [*(("polynomial", 2**power) for power in range(6, 15)), ("fft", 64)]


@pytest.mark.parametrize(
    ("changes", "methods"),
    [
        ({"n": 48, "spacing": 0.025, "adaptive": True, "rtol": 1e-3}, ["multigrid", "fft"]),
        ({"n": "1x64", "spacing": 0.025, "noise": 1e-6, "kpz": 0.1}, ["exponential"]),
    ],
)
@pytest.mark.slow
def test_model_is_of_the_method_that_the_grown_film_uses(changes, methods):
    settings = Settings(**changes)
    timer = timer_for(settings, 0, 1 if settings.adaptive else 0.01, steps=3, warm_up=1)
    projections = project(settings, timer, Network(), weak=True)
    assert [one.method for one in projections] == methods
    assert projections[0].rows[0]["n"] == ("384x384" if settings.adaptive else "1x4096")
    assert all(row["seconds_per_step"] > 0 for row in projections[0].rows)


@pytest.mark.slow
def test_local_ladder_keeps_what_a_failed_rung_leaves(launch, tmp_path):
    # The FFT cannot split two rows over three ranks.
    flags = "--n", "2x16", "--length", 0.4, "--preconditioner", "fft", "--steps", 2, "--grow-to", 0
    job = launch("scaling", "strong", *flags, "--counts", "1,2,3", status=1)
    assert "the rung of 3 ranks failed" in job.stderr
    output = tmp_path / "runs/strong-scaling"
    one, two = (json.loads(path.read_text()) for path in sorted(output.glob("timings-*/*.json")))
    speed_ups = [float(row["speed_up"]) for row in table(output / "strong.csv")]
    assert speed_ups == pytest.approx([1, one["seconds"] / two["seconds"]])


@pytest.mark.slow
def test_ladder_starts_large_and_keeps_its_timings_when_it_is_stopped(scaling, tmp_path, caplog):
    """The launcher prints ready timings, and its fourth launch never ends."""
    for launch, (ranks, seconds) in enumerate([(4, 2.5), (1, 8.0), (4, 2.0)], 1):
        (tmp_path / f"ready-{launch}").write_text(timing(ranks, seconds).to_json())
    (tmp_path / "launcher").write_text(
        'echo $2 >>counts; cat "ready-$(wc -l <counts)" || { kill -USR1 $PPID; exec sleep 60; }'
    )
    flags = "--counts", "1,4", "--repeats", 3, "--launcher", "sh launcher"
    assert scaling("strong", *flags) == 1
    assert (tmp_path / "counts").read_text().split() == ["4", "1", "4", "1"]
    assert "a signal stopped the ladder, with 3 of 6 timings taken" in caplog.text
    rows = table(tmp_path / "out/strong.csv")
    found = [(row["repeats"], row["spread"], float(row["speed_up"])) for row in rows]
    assert found == [("1", "", 1), ("2", "0.25", 4)]


def test_time_limit_ends_a_rung_that_is_under_way(scaling, capsys):
    flags = "--counts", 1, "--launcher", "sh -c 'exec sleep 60'", "--max-walltime", "0.1s"
    assert scaling("strong", *flags) == 1
    assert "no rung was timed: give the ladder more time" in capsys.readouterr().err


@pytest.mark.parametrize(("kind", "seconds"), [("strong", (8, 5, 4)), ("weak", (8, 10, 16))])
def test_collected_ladder(scaling, tmp_path, kind, seconds):
    rungs = [
        timing(ranks, time, weak=kind == "weak", oversubscribed=ranks == 8)
        for ranks, time in zip((2, 4, 8, 4), (*seconds, 99), strict=True)
    ]
    save(tmp_path, *rungs)
    assert scaling(kind, "--collect", tmp_path) == 0
    rows = table(tmp_path / f"out/{kind}.csv")
    assert [float(row["speed_up"]) for row in rows] == pytest.approx([1, 1.6, 2])
    assert [float(row["efficiency"]) for row in rows] == pytest.approx([1, 0.8, 0.5])
    assert [row["oversubscribed"] for row in rows] == ["no", "no", "yes"]
    assert (tmp_path / f"out/{kind}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (timing(2, 1.0, weak=True).to_json(), "n is 64x64 in one and 128x64"),
        (timing(2, 1.0, settings={"dt": 1}).to_json(), "dt is 0.001 in one and 1"),
        (timing(2, 1.0, nodes="many").to_json(), "its nodes is 'many'"),
        (timing(2, -1.0).to_json(), "must be above 0"),
        ('{"format_version": 1}', "it has no parss_version"),
        ('{"format_version": 2}', "upgrade"),
        ("[]", "is not a result"),
        ("", "is not a result"),
    ],
    ids=range(8),
)
def test_foreign_results_are_refused(scaling, tmp_path, capsys, text, cause):
    save(tmp_path, timing(1, 1.0))
    (tmp_path / "other.json").write_text(text)
    assert scaling("strong", "--collect", tmp_path) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--collect", "."], "holds no .json file"),
        (["--collect", "absent.json"], "cannot read absent.json"),
        (["--collect", ".", "--n", "64"], "takes the settings from the results"),
        (["--counts", "1,0"], "from 1 to"),
        (["--launcher", "no-such-launcher"], "cannot find the launcher no-such-launcher"),
        (["--latency", "1e-6"], "need --model"),
        (["--model", "--repeats", "2"], "--repeats has no use"),
        (["--repeats", "101"], "from 1 to 100"),
        (["--start-from", "absent"], "neither a run nor a snapshot"),
    ],
)
def test_bad_flags_are_named(scaling, capsys, flags, cause):
    assert scaling("weak", *flags) == 2
    assert cause in capsys.readouterr().err
