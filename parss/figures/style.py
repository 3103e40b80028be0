"""The style, the axes and the saving of every figure. Needs no display, and never uses pyplot."""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from parss.analysis.ensembles import MeanCurve
from parss.analysis.quantities import unit_of
from parss.errors import InputError
from parss.storage.atomic import written_whole
from parss.units import Units

PAGE_WIDTH = 7.0  # inches: the text width of a two-column journal
PANEL_HEIGHT = 2.8
_LEGEND_ROW = 0.16
_NOTEBOOK_DPI = 120
_LONGEST_LABEL = 44

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "figure.titlesize": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "agg.path.chunksize": 10_000,  # a series may have millions of rows
}
TIME = "time $t$"
LABELS = {
    "time": TIME,
    "energy": "energy $E$",
    "roughness": "roughness $W$",
    "correlation_length": r"correlation length $\xi$",
    "mound_size": r"mound size $\lambda$",
    "slope": r"mean slope $|\nabla\phi|$",
    "axis_size": "size along the axes",
    "diagonal_size": "size along the diagonals",
    "beta": r"$\beta$",
    "alpha": r"$\alpha$",
    "z": "$z$",
    "wavenumber": "wavenumber $k$",
    "structure_factor": "structure factor $S(k)$",
    "distance": "distance $r$",
    "height_correlation": "height correlation $H(r)$",
}
# The lines that show what is expected.
GUIDES: list[dict[str, Any]] = [
    {"color": "0.35", "linestyle": dashes} for dashes in (":", "-.", (0, (5, 3)))
]


class InlineFigure(Figure):
    """A figure that a notebook displays even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", _NOTEBOOK_DPI)


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw in the project's style: `with figure_style():`, or `@figure_style()` on a function."""
    with matplotlib.style.context(["default", "tableau-colorblind10", _STYLE]):
        yield


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots`. Call it under `figure_style`."""
    size = size or (PAGE_WIDTH * (1 if columns > 1 else 0.6), PANEL_HEIGHT * rows)
    figure = InlineFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns)


def group_styles(count: int) -> list[dict[str, Any]]:
    """A colour and a marker for each of several groups. No pair repeats among the first 70."""
    return [{"color": f"C{index % 10}", "marker": "os^vDPX"[index % 7]} for index in range(count)]


def line_styles(count: int) -> list[dict[str, Any]]:
    """As `group_styles`, for dense curves: with a few markers, and only once the colours repeat."""
    markers = {"markevery": 0.2} if count > 10 else {"marker": ""}
    return [style | markers for style in group_styles(count)]


def time_styles(times: Sequence[float], units: Units) -> list[dict[str, Any]]:
    """A colour and a label for each of several times, from dark to light."""
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(times)))
    return [
        {"color": colour, "label": f"$t$ = {units.time.format(time, digits=5)}"}
        for time, colour in zip(times, colours, strict=True)
    ]


def axis_label(quantity: str, units: Units, dimensions: int = 2) -> str:
    """The quantity's name and symbol, with its physical unit if it has one."""
    return unit_of(quantity, units, dimensions).label(LABELS.get(quantity) or literal(quantity))


def draw_curve(axes: Axes, curve: MeanCurve, **style: Any) -> Line2D:
    """A mean curve, in a band of one standard error to either side."""
    (line,) = axes.plot(curve.x, curve.values.ravel(), **style)
    if np.isfinite(curve.standard_error).any():
        low, high = (np.ravel(curve.values + sign * curve.standard_error) for sign in (-1, 1))
        # A band may reach zero, and must not stretch a logarithmic axis.
        band = np.column_stack([np.r_[curve.x, curve.x[::-1]], np.r_[low, high[::-1]]])
        shape = PolyCollection([band[np.isfinite(band[:, 1])]], color=line.get_color(), lw=0)
        axes.add_collection(shape, autolim=False).set_alpha(0.25)
    return line


def literal(text: str) -> str:
    """A user's text, escaped so that matplotlib gives no meaning to `$` or a leading `_`."""
    if len(text) > _LONGEST_LABEL:  # A formula may be longer than the figure is wide.
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[-_LONGEST_LABEL // 2 + 1 :]}"
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def distinct_labels(names: Sequence[str]) -> list[str]:
    """Users' names as labels, numbered in order if shortening would make two of them alike."""
    labels = list(map(literal, names))
    if len(set(labels)) == len(labels):
        return labels
    return [literal(f"{row}: {name}") for row, name in enumerate(names, start=1)]


def legend_above(figure: Figure, names: Sequence[str], styles: Sequence[dict[str, Any]]) -> None:
    """A legend above the panels, where a user's long names cover nothing."""
    labels, lines = distinct_labels(names), [Line2D([], [], **style) for style in styles]
    across = max(1, min(4, 110 // (8 + max(map(len, labels)))))
    figure.legend(lines, labels, loc="outside upper center", ncols=across)
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * math.ceil(len(labels) / across))


def panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with this many panels, in rows of up to three. Call it under `figure_style`."""
    columns = 2 if count in (2, 4) else min(count, 3)
    rows = math.ceil(count / columns)
    width = PAGE_WIDTH * (1 if columns > 1 else 0.6)
    figure, panels = new_figure(rows, columns, size=(width, 0.3 + 2.3 * rows))
    for axes in np.ravel(panels)[count:]:
        axes.remove()
    return figure, list(np.ravel(panels)[:count])


def save_figure(figure: Figure, path: Path, dpi: int | None = None) -> Path:
    """Write a figure in the format that the path's suffix names, and return the path."""
    with complete_file(path) as partial:
        partial.write_bytes(figure_bytes(figure, path.suffix.removeprefix("."), dpi))
    return path


def save_text(text: str, path: Path) -> Path:
    with complete_file(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")
    return path


@figure_style()
def figure_bytes(figure: Figure, kind: str, dpi: int | None = None) -> bytes:
    # Without a date, the same data give the same bytes.
    buffer, metadata = io.BytesIO(), {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    figure.set_layout_engine(None)  # laying out is slow, and the next format should match anyway
    return buffer.getvalue()


@contextmanager
def complete_file(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` once it is written. Makes the folder if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as partial:
            yield partial
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def finish_axes(
    axes: Axes, x_label: str, y_label: str, *, log_x: bool = True, log_y: bool = True
) -> None:
    """Label the axes and make them logarithmic, or say that they are empty."""
    axes.set(xlabel=x_label, ylabel=y_label)
    if not any(np.size(line.get_xdata()) for line in axes.lines):
        axes.text(0.5, 0.5, "nothing to show", ha="center", color="0.4", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    if log_x:  # by default, the labels of a short axis run into each other
        axes.xaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(0, 0)))
    low, high = axes.get_ylim()
    if log_y and high / low < 200 and low > 1e-3 and high < 1e4:  # 0.2, and not 2×10⁻¹
        ticks = (
            LogLocator(subs=(1, 2, 5)) if high / low > 4 else MaxNLocator(5, steps=[1, 2, 5, 10])
        )
        axes.yaxis.set(major_locator=ticks, minor_formatter=NullFormatter())
        axes.yaxis.set_major_formatter("{x:g}")
