#!/usr/bin/env python
"""Draw the pictures of docs/gallery.md: each preset's film, at up to three times.

The runs take about five minutes of one core. They are kept under runs/, and never made twice.
Those of the presets that roughen are the first seeds of `parss study exponents`.
"""

import logging
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from parss.figures.style import PAGE_WIDTH, figure_style, new_figure, save_figure
from parss.figures.surfaces import frames_of
from parss.settings.presets import PRESETS, ROUGHENING_PRESETS
from parss.storage.reader import StoredRun, read_run
from parss.studies.exponents.study import FULL, Case
from parss.sweeps.members import Member
from parss.sweeps.running import exit_status, run_members

ROOT = Path(__file__).parent.parent
RUNS, IMAGES = ROOT / "runs", ROOT / "docs" / "images"
DPI = 110

# The presets that take hours are stopped early. The others just save other times.
CHANGES = {
    "coarsening": {"snapshots": "1,100"},
    "coarsening-fixed": {"t_end": 10, "snapshots": "0.1,1"},
    "large-domain": {"t_end": 1, "snapshots": "none"},
    "no-slope-selection": {"snapshots": "30,3000"},
}


def member(preset: str) -> Member:
    if preset in ROUGHENING_PRESETS:
        return FULL.member(Case(preset, dimensions=2), 0, RUNS / "exponents")
    return Member(RUNS / "gallery" / preset, PRESETS[preset] | CHANGES.get(preset, {}))


@figure_style()
def heights_figure(run: StoredRun) -> Figure:
    """The heights less their mean, at the saved times, or over the last two decades."""
    frames = [frame for frame in frames_of(run) if frame.time]
    if len(frames) > 3:
        times = np.array([frame.time for frame in frames])
        frames = [frames[abs(times - times[-1] * part).argmin()] for part in (0.01, 0.1, 1)]
    size = (PAGE_WIDTH, 2.1) if len(frames) > 1 else (5.3, 4.3)
    figure, panels = new_figure(1, len(frames), size=size)
    for axes, frame in zip(np.ravel(panels), frames, strict=True):
        heights = frame.fields()[0]
        image = axes.imshow((heights - heights.mean()).T, origin="lower")
        smoothed = "" if heights.shape == frame.grid.shape else ", smoothed"
        axes.set(title=f"$t$ = {float(f'{frame.time:.3g}'):,g}{smoothed}", xticks=[], yticks=[])
        figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
    return figure


def main() -> int:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("parss").setLevel(logging.INFO)
    members = {preset: member(preset) for preset in PRESETS}
    if status := exit_status(run_members(list(members.values()), RUNS / "gallery")):
        return status
    for preset, one in members.items():
        save_figure(heights_figure(read_run(one.folder)), IMAGES / f"preset-{preset}.jpg", DPI)
    return 0


if __name__ == "__main__":
    sys.exit(main())
