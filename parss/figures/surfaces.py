"""Pictures and movies of φ beside Δφ, in which the ridges and valleys stand out."""

import contextlib
import logging
import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import sparse
from tqdm import tqdm

from parss.analysis.strips import padded_strips, spacing
from parss.errors import InputError, ParssError
from parss.figures.style import InlineFigure, complete_file, figure_style
from parss.storage.snapshot import Snapshot

_LONGEST_TRUE_SHAPE = 4.0  # a thinner domain is stretched, or it would be a line
# Inches around an image. An automatic layout would be slow, and would shake in a movie.
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.53, 0.68, 0.42, 0.28
# In pixels. This Gaussian passes under 1e-3 of a ripple with one period a pixel, which plain
# sampling would show at full height as a wave that is not there.
_BLUR = 0.6
_REACH = 3
MOST_GIF_FRAMES = 200  # Pillow holds every frame of a GIF until it writes them
_MOVIE_DPI = 160
_MOVIE_SECONDS = 10
_FRAME_RATES = (2, 25)

logger = logging.getLogger(__name__)


@figure_style()
def surface_figure(snapshots: Sequence[Snapshot]) -> Figure:
    """φ beside Δφ for each snapshot: one pair a row, or two if there are more than two."""
    aspect = _box_aspect(snapshots[0])
    columns = 4 if len(snapshots) > 2 and aspect > 0.45 else 2
    rows = math.ceil(2 * len(snapshots) / columns)
    width = (2.4 if columns == 2 else 1.5) / max(1, math.sqrt(aspect))
    height = width * aspect
    pitch_x, pitch_y = _LEFT + width + _RIGHT, _BOTTOM + height + _TOP
    figure = InlineFigure(figsize=(columns * pitch_x, rows * pitch_y))

    def panel(index: int) -> Axes:
        row, column = divmod(index, columns)
        x, y = (column + _LEFT / pitch_x) / columns, (rows - 1 - row + _BOTTOM / pitch_y) / rows
        return figure.add_axes((x, y, width / pitch_x / columns, height / pitch_y / rows))

    for index, snapshot in enumerate(snapshots):
        _draw_surface(panel(2 * index), panel(2 * index + 1), snapshot)
    return figure


def _draw_surface(left: Axes, right: Axes, snapshot: Snapshot) -> None:
    """φ on the left and Δφ on the right, with x across and y upward."""
    height, curvature = surface_pictures(snapshot)
    when = f"$t$ = {snapshot.time:.5g}"
    limit = float(np.abs(curvature).max()) or 1.0
    low, high = float(height.min()), float(height.max())
    if high - low <= 1e-13 * abs(high):  # flat, round-off aside
        low, high = low - 1, high + 1
    _draw_field(left, height, snapshot, "viridis", (low, high))
    _draw_field(right, curvature, snapshot, "RdBu_r", (-limit, limit))
    left.set_title(rf"$\phi$,  {when}")
    right.set_title(rf"$\Delta\phi$,  {when}")


def _draw_field(
    axes: Axes, field: np.ndarray, snapshot: Snapshot, colours: str, limits: tuple[float, float]
) -> None:
    image = axes.imshow(
        field.T,
        origin="lower",
        extent=(0, snapshot.length[0], 0, snapshot.length[1]),
        aspect="auto",
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        interpolation="hanning",
        interpolation_stage="data",
    )
    axes.set_box_aspect(_box_aspect(snapshot))
    axes.set_xlabel("$x$" if field.shape == snapshot.shape else "$x$  (smoothed)", labelpad=1)
    axes.set_ylabel("$y$", labelpad=1)
    axes.locator_params(nbins=4, steps=[1, 2, 4, 5, 10])
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.ax.yaxis.set_offset_position("left")  # a common factor must not run into the title
    bar.ax.ticklabel_format(axis="y", scilimits=(-2, 4))  # nor a long label out of its margin


def _box_aspect(snapshot: Snapshot) -> float:
    ratio = snapshot.length[1] / snapshot.length[0]
    return min(max(ratio, 1 / _LONGEST_TRUE_SHAPE), _LONGEST_TRUE_SHAPE)


def surface_pictures(snapshot: Snapshot, pixels: int = 1024) -> tuple[np.ndarray, np.ndarray]:
    """φ and its five-point Laplacian, indexed [x, y], with at most `pixels` values a side.

    The Laplacian is taken on the full grid, and only then smoothed and shrunk.
    """
    snapshot.verify()
    along_x, along_y = (_shrinking_matrix(cells, pixels) for cells in snapshot.shape)
    h_x, h_y = spacing(snapshot)
    height, curvature = np.zeros((2, along_x.shape[0], along_y.shape[0]))
    for rows, padded in padded_strips(snapshot):
        laplacian = np.diff(padded[:, 1:-1], 2, axis=0) / h_x**2
        laplacian += np.diff(padded[1:-1], 2, axis=1) / h_y**2
        touched = np.unique(along_x[:, rows].indices)
        weights = along_x[:, rows][touched]
        height[touched] += weights @ padded[1:-1, 1:-1] @ along_y.T
        curvature[touched] += weights @ laplacian @ along_y.T
    return height, curvature


def _shrinking_matrix(cells: int, pixels: int) -> sparse.csc_matrix:
    """Periodic weighted means of the cells around each pixel's centre, one row a pixel."""
    if cells <= pixels:
        return sparse.identity(cells, format="csc")
    position = (np.arange(cells)[:, None] + 0.5) * pixels / cells - 0.5
    pixel = np.rint(position).astype(int) + np.arange(-_REACH, _REACH + 1)
    weights = np.exp(-0.5 * ((pixel - position) / _BLUR) ** 2).ravel()
    row, column = pixel.ravel() % pixels, np.repeat(np.arange(cells), pixel.shape[1])
    weights /= np.bincount(row, weights)[row]
    return sparse.csc_matrix((weights, (row, column)), shape=(pixels, cells))


def save_movie(snapshots: Sequence[Snapshot], path: Path) -> Path:
    """Write a `.gif` or an `.mp4` with a frame for each snapshot, and return the path."""
    if path.suffix == ".gif" and len(snapshots) > MOST_GIF_FRAMES:
        logger.warning(
            "%s shows %d of the %d snapshots; an MP4 would show them all",
            *(path, MOST_GIF_FRAMES, len(snapshots)),
        )
        kept = np.linspace(0, len(snapshots) - 1, MOST_GIF_FRAMES).round().astype(int)
        snapshots = [snapshots[index] for index in kept]
    rate = int(np.clip(len(snapshots) // _MOVIE_SECONDS, *_FRAME_RATES))
    progress = tqdm(snapshots, path.name, unit="frame", leave=False, delay=2, disable=None)
    write = _write_gif if path.suffix == ".gif" else _write_mp4
    with complete_file(path) as partial:
        write(map(_frame, progress), rate, partial)
    return path


def find_ffmpeg() -> str:
    """The ffmpeg on the PATH, or else the one in the imageio-ffmpeg wheel."""
    if found := shutil.which("ffmpeg"):
        return found
    try:
        import imageio_ffmpeg

        return imageio_ffmpeg.get_ffmpeg_exe()
    except (ImportError, RuntimeError):
        raise InputError(
            "an MP4 needs ffmpeg: run `pip install imageio-ffmpeg`, or ask for a gif"
        ) from None


@figure_style()
def _frame(snapshot: Snapshot) -> Image.Image:
    figure = surface_figure([snapshot])
    figure.set_dpi(_MOVIE_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    frame = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    figure.clear()  # frees the images now, not at some later garbage collection
    return frame.crop((0, 0, frame.width // 2 * 2, frame.height // 2 * 2))  # H.264 needs even sides


def _write_gif(frames: Iterator[Image.Image], rate: int, path: Path) -> None:
    reduced = (frame.quantize(method=Image.Quantize.MAXCOVERAGE) for frame in frames)
    next(reduced).save(
        path, "GIF", save_all=True, append_images=reduced, duration=1000 // rate, loop=0
    )


def _write_mp4(frames: Iterator[Image.Image], rate: int, path: Path) -> None:
    first = next(frames)
    command = [
        *(find_ffmpeg(), "-y", "-loglevel", "error", "-f", "rawvideo", "-pixel_format", "rgb24"),
        *("-video_size", f"{first.width}x{first.height}", "-framerate", str(rate), "-i", "-"),
        *("-pix_fmt", "yuv420p", "-movflags", "+faststart", "-f", "mp4", f"file:{path}"),
    ]
    with tempfile.TemporaryFile() as log:
        # If ffmpeg stops reading, its own message says why.
        with (
            contextlib.suppress(BrokenPipeError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as encoder,
        ):
            assert encoder.stdin is not None
            for frame in chain([first], frames):
                encoder.stdin.write(frame.tobytes())
        if encoder.wait():
            log.seek(0)
            reason = " ".join(log.read().decode(errors="replace").split())
            raise ParssError(f"ffmpeg could not write the movie: {reason}")
