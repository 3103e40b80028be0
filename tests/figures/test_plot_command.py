import base64
import io
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from synthetic import TIMES, centres, coarsening_waves, write_run, write_snapshot

from parss.cli import main
from parss.figures import movies
from parss.figures.gallery import plot_run
from parss.figures.subjects import MOST_SECTIONS, choose_times
from parss.figures.surfaces import Frame, surface_figure
from parss.storage.reader import read_run
from parss.units import Units

AWKWARD_NAME = "_<b id='x'>$\\oops$ &amp; {{ 7 }}"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def plot(*arguments):
    return main(["plot", *map(str, arguments)])


@pytest.mark.slow
def test_figures_are_written_beside_the_run(tmp_path, capsys):
    write_run(tmp_path, surfaces=coarsening_waves())
    assert plot(tmp_path, "--format", "png,pdf", "--times", "100") == 0
    written = sorted(map(str, (tmp_path / "figures").iterdir()))
    assert sorted(capsys.readouterr().out.splitlines()) == written
    for subject in ("coarsening", "exponents", "steps", "surfaces", "spectra"):
        assert np.asarray(Image.open(tmp_path / "figures" / f"{subject}.png")).std() > 10
        pdf = (tmp_path / "figures" / f"{subject}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf


@pytest.mark.slow
def test_the_report_is_self_contained_and_keeps_names_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = write_run(tmp_path / AWKWARD_NAME, surfaces={1: np.eye(64)})
    assert plot(first, write_run(tmp_path / "other", seed=1), "--format", "html,gif") == 0
    page = Page(tmp_path / "figures" / "report.html")
    assert f"Run {AWKWARD_NAME}" in page.text
    assert not page.tags & {"b", "script", "link"}
    assert "standard error" in page.text
    assert "Warning: no fit of the mound size" in page.text
    embedded = [address for address in page.addresses if not address.startswith("#")]
    images = [Image.open(io.BytesIO(base64.b64decode(one.split(",")[1]))) for one in embedded]
    assert sorted(image.format for image in images) == ["GIF", *5 * ["PNG"]]


@pytest.mark.slow
def test_a_run_with_nothing_in_it_yet(tmp_path, capsys):
    (write_run(tmp_path) / "series.csv").unlink()
    assert plot(tmp_path, "--format", "html,gif") == 0
    assert "no snapshots yet" in capsys.readouterr().err
    assert "unfinished, at t = 0" in Page(tmp_path / "figures" / "report.html").text


@pytest.mark.slow
def test_a_flat_film(tmp_path):
    write_run(tmp_path, energy=1 + 0 * TIMES, roughness=0 * TIMES, surfaces={0: np.ones((64, 64))})
    assert plot(tmp_path, "--format", "html") == 0
    assert len(Page(tmp_path / "figures" / "report.html").addresses) == 6


def test_a_bump_is_drawn_at_its_physical_position(tmp_path):
    x, y = centres((40, 60), (8.0, 4.0))
    bump = np.exp(-4 * ((x - 6.1) ** 2 + (y - 1.1) ** 2))
    figure = surface_figure(
        [Frame.of(write_snapshot(tmp_path / "bump.h5", bump, (8.0, 4.0)), Units())]
    )
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1] / 255
    tip_colours = [matplotlib.colormaps["viridis"](1.0), matplotlib.colormaps["RdBu_r"](0.0)]
    for axes, colour in zip(figure.axes, tip_colours, strict=True):
        column, row = axes.transData.transform((6.1, 1.1)).astype(int)
        assert pixels[row, column] == pytest.approx(colour, abs=0.15)
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("$x$", "$y$")


def test_the_fits_and_the_guides_have_their_slopes(tmp_path):
    run = read_run(write_run(tmp_path, energy=TIMES**-0.25, roughness=0.01 * TIMES**0.5))
    figure = plot_run(run)
    expected = [(-0.25, -0.25, -1 / 3), (0.5, 0.5, 1 / 3)]
    for axes, slopes in zip(figure.axes, expected, strict=True):
        drawn = [np.polyfit(*np.log(line.get_data()), 1)[0] for line in axes.lines]
        assert drawn == pytest.approx(slopes)
        assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")


def test_snapshots_are_chosen_over_log_time_or_by_request(tmp_path, caplog):
    run = read_run(write_run(tmp_path, surfaces=dict.fromkeys(range(33), np.eye(2))))
    assert [one.time for one in choose_times(run.snapshots, [], "run")] == [1, 2, 4, 8, 16, 32]
    assert [one.time for one in choose_times(run.snapshots, [500, 0, 7], "run")] == [0, 7, 32]
    assert "no snapshot at t = 500: showing t = 32" in caplog.text


@pytest.mark.slow
def test_the_movies_decode_to_a_frame_for_each_snapshot(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(movies, "MOST_GIF_FRAMES", 3)
    assert plot(write_run(tmp_path, surfaces=coarsening_waves()), "--format", "gif,mp4") == 0
    assert "3 of the 4 snapshots" in capsys.readouterr().err
    with Image.open(tmp_path / "figures" / "movie.gif") as gif:
        assert gif.n_frames == 3
        first = np.asarray(gif.convert("RGB"), dtype=float)
    raw = ["-i", tmp_path / "figures" / "movie.mp4", "-f", "rawvideo", "-pix_fmt", "rgb24", "-"]
    decoded = subprocess.run([movies.find_ffmpeg(), *raw], capture_output=True, check=True).stdout
    frames = np.frombuffer(decoded, np.uint8).reshape(4, *first.shape)
    assert abs(frames[0] - first).mean() < 5 < abs(frames[3] - first).mean()


@pytest.mark.slow
def test_a_failing_encoder_is_reported_and_the_old_movie_kept(tmp_path, monkeypatch, capsys):
    encoder = tmp_path / "ffmpeg"
    encoder.write_text("#!/bin/sh\necho no such codec >&2\nexit 1\n")
    encoder.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    (old := tmp_path / "movie.mp4").write_text("old")
    run = write_run(tmp_path / "run", surfaces={1: np.eye(4)})
    assert plot(run, "--format", "mp4", "--output", tmp_path) == 1
    assert "no such codec" in capsys.readouterr().err
    assert old.read_text() == "old"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--format", "jpeg"], "unknown format 'jpeg'"),
        (["--format", "png,mp4"], "pip install imageio-ffmpeg"),
        (["--times", "1,nan"], "times must be"),
        (["--output", "config.toml"], "cannot write to config.toml"),
        (["missing"], "missing is not a run"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(write_run(tmp_path))
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    assert plot(".", *flags) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "figures").exists()


@pytest.mark.slow
def test_a_scans_report_has_its_table_and_keeps_its_name_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save(scan := f"{AWKWARD_NAME}.npy", coarsening_waves()[100])
    assert plot(scan, "--format", "html") == 0
    page = Page(tmp_path / "figures" / "report.html")
    assert all(text in page.text for text in (scan, "0.7071", "does not state its extent"))
    assert (len(page.addresses), "b" in page.tags) == (2, False)


@pytest.mark.slow
def test_only_draws_those_figures_and_past_a_count_of_runs_only_for_groups(tmp_path, capsys):
    for seed in range(MOST_SECTIONS + 1):
        write_run(tmp_path / str(seed), n=8, seed=seed, surfaces={1: np.eye(8)})
    assert plot(tmp_path, "--only", "surfaces") == 0
    assert [path.name for path in (tmp_path / "figures").rglob("*")] == ["surfaces.png"]
    assert plot(tmp_path, "--only", "spectrum") == 2
    assert "did you mean spectra" in capsys.readouterr().err
