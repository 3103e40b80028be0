"""A run's surfaces in turn, as a GIF or an MP4."""

import contextlib
import logging
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from tqdm import tqdm

from parss.errors import InputError, ParssError
from parss.figures.style import (
    complete_file,
    figure_style,
)
from parss.figures.surfaces import Frame, surface_figure

MOST_GIF_FRAMES = 200  # Pillow holds every frame of a GIF until it writes them
_MOVIE_DPI = 160
_MOVIE_SECONDS = 10
_FRAME_RATES = (2, 25)

logger = logging.getLogger(__name__)


def save_movie(frames: Sequence[Frame], path: Path) -> Path:
    """Write a `.gif` or an `.mp4`, and return the path."""
    if path.suffix == ".gif" and len(frames) > MOST_GIF_FRAMES:
        logger.warning(
            "%s shows %d of the %d snapshots; an MP4 would show them all",
            *(path, MOST_GIF_FRAMES, len(frames)),
        )
        kept = np.linspace(0, len(frames) - 1, MOST_GIF_FRAMES).round().astype(int)
        frames = [frames[index] for index in kept]
    rate = int(np.clip(len(frames) // _MOVIE_SECONDS, *_FRAME_RATES))
    progress = tqdm(frames, path.name, unit="frame", leave=False, delay=2, disable=None)
    write = _write_gif if path.suffix == ".gif" else _write_mp4
    with complete_file(path) as partial:
        write(map(_image, progress), rate, partial)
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
def _image(frame: Frame) -> Image.Image:
    figure = surface_figure([frame])
    figure.set_dpi(_MOVIE_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    figure.clear()  # frees the images now, not at some later garbage collection
    return image.crop((0, 0, image.width // 2 * 2, image.height // 2 * 2))  # H.264 needs even sides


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
