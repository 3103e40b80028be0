"""`parss scaling`: ladders, collected results, and the model against counted messages."""

import csv
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from parss import Settings
from parss.cli import main
from parss.film import plan_layout
from parss.grid import split_grid
from parss.studies.bench.result import Benchmark
from parss.studies.bench.timing import tiled
from parss.studies.scaling.ladder import doubling_counts
from parss.studies.scaling.model import Network, block_cost, count_traffic, predict

BENCH_EACH = """
import json, sys
from parss import Settings
from parss.parallel.world import launched_world
from parss.studies.bench.timing import bench
for case in json.loads(sys.argv[1]):
    result = bench(Settings(**case), steps=4, warm_up=4)
    if launched_world().rank == 0:
        print(result.to_json())
"""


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


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "grids"), [(2, ["2x1", "1x2"]), (4, ["4x1", "2x2"])])
def test_counted_traffic_is_that_of_real_runs(launch, ranks, grids):
    # Uneven blocks, blocks narrower than the halo, and a halo deeper than the padding's first step.
    films = [
        {"n": "37x22", "length": "0.925x0.55", "preconditioner": "fft"},
        {"n": "13x22", "length": "0.325x0.55", "preconditioner": "polynomial"},
        {"n": "40x33", "length": "1x0.825", "preconditioner": "polynomial", "dt": 0.004},
    ]
    # `newton` is counted as one linearisation a step, which holds once the film is smooth.
    solvers = {"solver": "pncg"}, {"solver": "newton", "amplitude": 1e-7}
    cases = [
        film | solver | {"ranks": grid, "tol": 1e-4}
        for film in films
        for grid in grids
        for solver in solvers
    ]
    lines = launch(json.dumps(cases), ranks=ranks, program=("-c", BENCH_EACH)).stdout.splitlines()
    for case, real in zip(cases, map(json.loads, lines), strict=True):
        settings, fft = Settings(**case), case["preconditioner"] == "fft"
        layout = split_grid(settings.n, ranks, settings.ranks, fft=fft)
        model = count_traffic(settings, layout, real["steps"], real["iterations"])
        counted = model.messages.sum(), model.bytes.sum(), model.reductions
        assert real["iterations"] > 0
        assert counted == (real["messages"], real["bytes_sent"], real["reductions"]), case


@given(st.integers(1, 20_000))
def test_ladders_and_weak_grids_fit_any_count(ranks):
    counts = doubling_counts(ranks)
    assert (counts[0], counts[-1]) == (1, ranks)
    whole = tiled(Settings(n="6x10", length="3x5"), ranks)
    layout = split_grid(whole.n, ranks, whole.ranks)
    assert (set(layout.widths(0)), set(layout.widths(1))) == ({6}, {10})
    assert math.prod(whole.length) == 15 * ranks


def test_model_charges_latency_for_neighbours_or_for_everyone():
    sample, cost = timing(1, 1.0, iterations=3), (0.4, 0.2)
    for name, messages in (("polynomial", 4 + 3 * 4), ("fft", 4 + 3 * (4 + 2 * 63 + 2 * 7))):
        settings = Settings(n=512, preconditioner=name)
        layout = split_grid(settings.n, 64, (8, 8), fft=name == "fft")
        free, slow = (predict(settings, layout, sample, cost, Network(t, math.inf)) for t in (0, 1))
        assert (free["seconds_per_step"], free["efficiency"]) == pytest.approx((1, 1))
        assert slow["seconds_per_step"] - free["seconds_per_step"] == pytest.approx(
            messages + (3 + 2.25) * 6
        )


def test_model_finds_the_fixed_cost_of_a_step_on_blocks_of_each_size():
    def timer(film, steps=10):
        iterations, cells = (2 if film.tol == 1e-9 else 5) * steps, math.prod(film.n)
        seconds = steps * (1000 + 2 * cells) + iterations * (500 + cells)
        return timing(1, seconds, n=film.n, steps=steps, iterations=iterations)

    assert block_cost(Settings(), (8, 4), timer) == pytest.approx((1064, 532))
    assert block_cost(Settings(), (2048, 2048), timer) == pytest.approx(
        (2 * 2048**2, 2048**2), rel=1e-3
    )


def test_far_too_many_ranks_are_warned_of_and_the_usual_ones_are_not(caplog):
    for settings, ranks in ((Settings(), 64), (Settings(n=8), 4), (Settings(n=16384), 16384)):
        plan_layout(settings, ranks)
    assert not caplog.text
    plan_layout(Settings(), 4096)
    assert "4096 ranks leave each only 8x8 cells" in caplog.text


@pytest.mark.slow
def test_model_is_labelled_and_shows_the_limit_of_the_fft(launch, tmp_path):
    flags = "--n", 128, "--length", 3.2, "--steps", 2, "--warm-up", 1, "--output", "."
    text = launch("scaling", "strong", "--model", *flags).stdout
    assert text.startswith("A model, not a measurement")
    assert "at most 65 ranks" in text
    assert "under 25% efficient from" in text
    points = [(row["modelled"], int(row["ranks"])) for row in table(tmp_path / "strong-model.csv")]
    assert points == [*(("polynomial", 2**power) for power in range(6, 15)), ("fft", 64)]


@pytest.mark.slow
def test_local_ladder_keeps_what_a_failed_rung_leaves(launch, tmp_path):
    # The FFT cannot split two rows over three ranks.
    flags = "--n", "2x16", "--length", 0.4, "--preconditioner", "fft", "--steps", 2
    job = launch("scaling", "strong", *flags, "--counts", "1,2,3", status=1)
    assert "the rung of 3 ranks failed" in job.stderr
    output = tmp_path / "runs/strong-scaling"
    one, two = (json.loads(path.read_text()) for path in sorted(output.glob("timings-*/*.json")))
    speed_ups = [float(row["speed_up"]) for row in table(output / "strong.csv")]
    assert speed_ups == pytest.approx([1, one["seconds"] / two["seconds"]])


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
        (["--counts", "1,0"], "at least 1"),
        (["--launcher", "no-such-launcher"], "cannot find the launcher no-such-launcher"),
        (["--latency", "1e-6"], "need --model"),
        (["--model", "--adaptive"], "needs fixed steps"),
    ],
)
def test_bad_flags_are_named(scaling, capsys, flags, cause):
    assert scaling("weak", *flags) == 2
    assert cause in capsys.readouterr().err
