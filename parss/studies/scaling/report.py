"""The tables and figures of a measured ladder and of the model."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from parss.analysis.tables import Table
from parss.figures.style import complete_file, figure_style, new_figure, save_figure
from parss.stepping.cost import LEAST_EFFICIENCY, Network
from parss.studies.bench.result import Benchmark, format_pair
from parss.studies.scaling.model import Projection

Row = dict[str, Any]

_FORMATS = {
    "seconds_per_step": ".3e",
    "iterations_per_step": ".2f",
    "speed_up": ".2f",
    "efficiency": ".1%",
    "communication": ".1%",
    "spread": ".1%",
    "messages": ",.1f",
    "bytes": ",.0f",
}


def report_ladder(kind: str, rungs: Sequence[Sequence[Benchmark]], folder: Path) -> str:
    """Write the table and the figure, and return the text to show."""
    base = rungs[0][0]
    rows = [_ladder_row(repeats, base) for repeats in rungs]
    block = (base.n[0] / base.process_grid[0], base.n[1] / base.process_grid[1])
    size = (
        f"{format_pair(block)} cells a rank" if kind == "weak" else f"{format_pair(base.n)} cells"
    )
    title = f"Measured {kind} scaling: {size}\n{_stage(base)}, {base.method}"
    written = _write(folder, kind, rows, _ladder_figure(title, rows))
    return f"{title}\n\n{_table(rows)}\n\n{written}"


def report_model(
    kind: str,
    size: tuple[int, int],
    projections: Sequence[Projection],
    network: Network,
    folder: Path,
) -> str:
    """Write the table and the figure, and return the text to show."""
    rows = [row for one in projections for row in one.rows]
    title = (
        f"A model, not a measurement: {kind} scaling of {format_pair(size)} cells"
        f"{' a rank' if kind == 'weak' else ''}\nassumed latency {1e6 * network.latency:g} µs, "
        f"bandwidth {network.bandwidth / 1e9:g} GB/s a rank"
    )
    written = _write(folder, f"{kind}-model", rows, _model_figure(title, projections, rows))
    return "\n\n".join([title, str(_table(rows)), "\n".join(map(_note, projections)), written])


def _note(one: Projection) -> str:
    wasteful = [row["ranks"] for row in one.rows if row["efficiency"] < LEAST_EFFICIENCY]
    advice = wasteful and f"under {LEAST_EFFICIENCY:.0%} efficient from {wasteful[0]:,} ranks"
    return (
        f"{one.method}: {one.sample.ns_per_cell_step:.1f} ns per cell and step"
        + f" and {one.sample.iterations_per_step:.2f} iterations a step" * one.sample.iterates
        + f", measured on one rank {_stage(one.sample)} at "
        + "; ".join(filter(None, (format_pair(one.sample.n), advice or "", one.limit)))
    )


def _ladder_row(repeats: Sequence[Benchmark], base: Benchmark) -> Row:
    """The fastest of the repeats, and how much slower the slowest was."""
    timing, slowest = repeats[0], repeats[-1]
    speed_up = base.ns_per_cell_step / timing.ns_per_cell_step
    waiting = sum(timing.phase_seconds.get(phase, 0) for phase in ("halos", "reductions"))
    return {
        "ranks": timing.ranks,
        "nodes": timing.nodes,
        "n": format_pair(timing.n),
        "seconds_per_step": timing.seconds / timing.steps,
        "iterations_per_step": timing.iterations_per_step,
        "speed_up": speed_up,
        "efficiency": speed_up * base.ranks / timing.ranks,
        "communication": waiting / timing.seconds,
        "oversubscribed": "yes" if timing.oversubscribed else "no",
        "repeats": len(repeats),
        "spread": slowest.seconds / timing.seconds - 1 if len(repeats) > 1 else None,
    }


def _stage(timing: Benchmark) -> str:
    return "from t = {:.4g} to {:.4g}".format(*timing.times)


def _table(rows: list[Row]) -> Table:
    header = tuple(name.replace("speed_up", "speed-up").replace("_", " ") for name in rows[0])
    return Table(header, [tuple(_cell(*entry) for entry in row.items()) for row in rows])


def _cell(name: str, value: Any) -> str:
    return "-" if value is None else format(value, _FORMATS.get(name, ""))


def _write(folder: Path, stem: str, rows: list[Row], figure: Figure) -> str:
    with complete_file(folder / f"{stem}.csv") as partial, partial.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    for suffix in ("png", "pdf"):
        save_figure(figure, folder / f"{stem}.{suffix}")
    return f"wrote {folder / stem}.csv, .png and .pdf"


@figure_style()
def _ladder_figure(title: str, rows: Sequence[Row]) -> Figure:
    figure, (left, right) = new_figure(1, 2)
    ranks = [row["ranks"] for row in rows]
    left.plot(ranks, [count / ranks[0] for count in ranks], ":", color="grey", label="ideal")
    for answer, style, label in (("no", "C0o-", "measured"), ("yes", "C1x", "oversubscribed")):
        if group := [row for row in rows if row["oversubscribed"] == answer]:
            counts = [row["ranks"] for row in group]
            for axes, name in ((left, "speed_up"), (right, "efficiency")):
                best = np.array([row[name] for row in group])
                worst = best / [1 + (row["spread"] or 0) for row in group]
                axes.errorbar(counts, best, [best - worst, 0 * best], fmt=style, label=label)
    left.set_yscale("log", base=2)
    left.yaxis.set_major_formatter("{x:g}")
    left.set_ylabel(f"speed-up over {ranks[0]} rank{'s' * (ranks[0] > 1)}")
    return _finished(figure, title, rows, "efficiency")


@figure_style()
def _model_figure(title: str, projections: Sequence[Projection], rows: Sequence[Row]) -> Figure:
    figure, (left, right) = new_figure(1, 2)
    for index, (name, own_rows, limit, _) in enumerate(projections):
        ranks = [row["ranks"] for row in own_rows]
        for axes, column in ((left, "seconds_per_step"), (right, "efficiency")):
            points = [row[column] for row in own_rows]
            label = f"{name} (model)" if ranks else f"{name}: cannot run"
            axes.plot(ranks, points, f"C{index}o--", fillstyle="none", label=label)
            if limit and ranks:
                label = f"{name}: cannot run on {2 * ranks[-1]:,} ranks"
                axes.axvline(2 * ranks[-1], color=f"C{index}", linewidth=0.6, label=label)
    left.set(yscale="log", ylabel="predicted seconds a step")
    return _finished(figure, title, rows, "predicted efficiency")


def _finished(figure: Figure, title: str, rows: Sequence[Row], right_label: str) -> Figure:
    left, right = figure.axes
    right.axhline(1, linestyle=":", color="grey")
    right.set(ylabel=right_label, ylim=(0, 1.08 * max(1, *(row["efficiency"] for row in rows))))
    right.yaxis.set_major_formatter(PercentFormatter(1))
    ranks = sorted({row["ranks"] for row in rows})
    ticks = ranks[:: 1 + len(ranks) // 7]
    for axes in (left, right):
        axes.set(xscale="log", xlabel="ranks")
        axes.set_xticks(ticks, [f"{count:,}" for count in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    left.legend()
    figure.suptitle(title)
    return figure
