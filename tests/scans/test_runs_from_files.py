"""Runs that start from a file, launched as users launch them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parss.cli import main
from parss.storage.reader import read_run

pytestmark = pytest.mark.slow


def mounds(nx, ny):
    x, y = (2 * np.pi * (np.arange(cells) + 0.5) / cells for cells in (nx, ny))
    return 2 + 0.1 * np.outer(np.sin(x + 1), np.cos(2 * y + 0.5))


def test_resampled_on_an_uneven_split(tmp_path, saved, launch):
    arguments = ["run", "--initial", saved(mounds(10, 8)), "--n", "23x17", "--length", "2x1.5"]
    result = launch(*arguments, "--t-end", 0.003, "--ranks", "3x2", "--output", "six", ranks=6)
    assert main([*map(str, arguments), "--t-end", "0.003", "--output", str(tmp_path / "one")]) == 0
    six, one = (read_run(tmp_path / name).snapshots for name in ("six", "one"))
    assert_allclose(six[0].read(), mounds(23, 17), atol=1e-13)
    assert_allclose(six[-1].read(), one[-1].read(), atol=1e-9)
    assert (result.stdout + result.stderr).count("resampling from 10x8 to 23x17") == 1
    phi = mounds(23, 17)
    p, q = np.diff(phi, axis=0) * 23 / 2, np.diff(phi, axis=1) * 17 / 1.5
    slope = np.sqrt(np.mean(p**2) + np.mean(q**2))
    logged = f"in the run: RMS height {phi.std():.4g}, RMS slope {slope:.4g}\n"
    assert logged in result.stdout + result.stderr


def test_the_log_leaves_out_a_ripple_that_the_grid_cannot_hold(tmp_path, saved, capsys):
    x = np.arange(64)[:, None] + np.full(4, 0.5)
    path = saved(np.sin(2 * np.pi * x / 64) + 0.3 * np.sin(2 * np.pi * x / 4))
    flags = ["--n", "16x4", "--length", "16x4", "--t-end", "0", "--output", str(tmp_path / "run")]
    assert main(["run", "--initial", str(path), *flags]) == 0
    steps = np.diff(np.sin(2 * np.pi * (np.arange(16) + 0.5) / 16))
    logged = f"in the run: RMS height 0.7071, RMS slope {np.sqrt(np.mean(steps**2)):.4g}\n"
    assert logged in "".join(capsys.readouterr())


def test_measured_text_then_its_config_then_its_snapshot(tmp_path, saved, launch, refusal_of):
    rows = ["\t".join(f"{height * 1e-6:.17g}" for height in row) for row in mounds(12, 8).T]
    text = "\r\n".join(["# Width: 3 µm", "# Height: 2 µm", *rows]).replace(".", ",")
    saved(text.encode("utf-16"), "scan.txt")
    config = 'initial = "scan.txt"\r\nlength_scale = 1D6\r\nheight_scale = 1e6\r\nt_end = .002\r\n'
    launch("run", saved(config.encode("utf-16"), "scan.toml"), "--output", "first")
    first = read_run(tmp_path / "first").snapshots
    assert_allclose(first[0].read(), mounds(12, 8), atol=1e-14)
    assert_allclose(first[0].length, (3, 2))

    launch("run", "first/config.toml", "--output", "again")
    assert_array_equal(read_run(tmp_path / "again").snapshots[-1].read(), first[-1].read())

    launch("run", "--initial", first[-1].path, "--t-end", 0, "--output", "next")
    start = read_run(tmp_path / "next").snapshots[0]
    assert_allclose(start.read(), first[-1].read(), atol=1e-14)
    assert start.length == first[-1].length
    assert "use --resume" in refusal_of(max((tmp_path / "first/checkpoints").glob("*.h5")))


def test_nan_in_one_block_stops_every_rank_with_one_message(tmp_path, saved, launch):
    phi = mounds(16, 12)
    phi[15, 11] = np.nan
    result = launch("run", "--initial", saved(phi), "--output", "run", ranks=3, status=2)
    assert result.stderr.count("[15, 11] is NaN") == 1
    assert not (tmp_path / "run").exists()
