"""One timing: as JSON, which `parss scaling` reads back, and as text."""

import dataclasses
import json
import math
import reprlib
import typing
from pathlib import Path
from typing import Any

from parss.errors import InputError
from parss.text import read_bytes, text_of_file

FORMAT_VERSION = 1
PHASES = ("stencils", "preconditioner", "halos", "reductions", "other")
_DERIVED = (
    "iterations_per_step",
    "ns_per_cell_step",
    "ns_per_cell_iteration",
    "peak_bytes_per_cell",
)
_MIB = 1 << 20
LARGEST_FILE = 4 * _MIB


@dataclasses.dataclass(frozen=True, kw_only=True)
class Benchmark:
    """docs/scaling.md describes each field."""

    parss_version: str
    processor: str
    ranks: int
    nodes: int
    oversubscribed: bool
    process_grid: tuple[int, int]
    n: tuple[int, int]
    length: tuple[float, float]
    settings: dict[str, Any]
    preconditioner: str
    warm_up: int
    steps: int
    iterations: int
    times: tuple[float, float]
    loading_seconds: float
    set_up_seconds: float
    warm_up_seconds: float
    seconds: float
    output_seconds: float
    phase_seconds: dict[str, float]
    messages: int
    bytes_sent: int
    reductions: int
    peak_bytes: int
    interpreter_bytes: int
    grow_to: float = 0.0  # missing from older results

    @property
    def iterates(self) -> bool:
        """Whether the scheme solves an equation at each step, and so has a preconditioner."""
        return self.settings.get("scheme") != "exponential"

    @property
    def method(self) -> str:
        kind = "preconditioner" if self.iterates else "exponential scheme,"
        return f"{kind} {self.preconditioner}"

    @property
    def mean_step(self) -> float:
        return (self.times[1] - self.times[0]) / self.steps

    @property
    def cells(self) -> int:
        return self.n[0] * self.n[1]

    @property
    def iterations_per_step(self) -> float:
        return self.iterations / self.steps

    @property
    def ns_per_cell_step(self) -> float:
        return 1e9 * self.seconds / (self.cells * self.steps)

    @property
    def ns_per_cell_iteration(self) -> float | None:
        """None if there were no iterations, as on a flat film."""
        return 1e9 * self.seconds / (self.cells * self.iterations) if self.iterations else None

    @property
    def peak_bytes_per_cell(self) -> float:
        """Without the memory of Python and its libraries."""
        return (self.peak_bytes - self.interpreter_bytes) / self.cells

    def to_json(self) -> str:
        derived = {name: getattr(self, name) for name in _DERIVED}
        return json.dumps({"format_version": FORMAT_VERSION, **vars(self), **derived})

    def __str__(self) -> str:
        sharing = ", oversubscribed" if self.oversubscribed else ""
        each = self.ns_per_cell_iteration
        solver = f"{self.settings['solver']}, " if self.iterates else ""
        sends = self.ranks * self.steps
        lines = [
            f"film        {format_pair(self.n)} cells on {format_pair(self.length)}",
            f"ranks       {self.ranks} ({format_pair(self.process_grid)}) on {self.nodes} x "
            f"{self.processor}{sharing}",
            f"solver      {solver}{self.method}",
            f"steps       {self.steps}, from t = {self.times[0]:.6g} to {self.times[1]:.6g}"
            + f", {self.iterations_per_step:.2f} iterations a step" * self.iterates,
            f"cost        {self.ns_per_cell_step:.2f} ns per cell and step"
            + (f", {each:.2f} per cell and iteration" if each else ""),
            f"traffic     {self.messages / sends:.1f} messages, {self.bytes_sent / sends:,.0f} "
            f"bytes and {self.reductions / self.steps:.1f} reductions per rank and step",
            f"memory      {self.peak_bytes / _MIB:,.1f} MiB at the peak; less the interpreters "
            f"{(self.peak_bytes - self.interpreter_bytes) / _MIB:,.1f} MiB, "
            f"{self.peak_bytes_per_cell:.1f} bytes a cell",
            "",
            f"{'phase':<22}{'seconds':>10}{'share':>8}",
            f"{'loading':<22}{self.loading_seconds:10.4f}",
            f"{'set-up':<22}{self.set_up_seconds:10.4f}",
            f"{'warm-up':<22}{self.warm_up_seconds:10.4f}",
            f"{'timed steps':<22}{self.seconds:10.4f}",
            *(
                f"  {phase:<20}{seconds:10.4f}{seconds / self.seconds:8.1%}"
                for phase, seconds in self.phase_seconds.items()
            ),
            f"{'output (one snapshot)':<22}{self.output_seconds:10.4f}",
        ]
        return "\n".join(lines)


def format_pair(pair: tuple[float, float]) -> str:
    return f"{pair[0]:g}x{pair[1]:g}"


def read_benchmark(path: Path) -> Benchmark:
    """The result in a file. Lines that a launcher or a job's prologue added are passed over."""
    refusal = f"{path} is not a result of `parss bench --json`"
    content = read_bytes(path, LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise InputError(f"{refusal}: it is larger than {LARGEST_FILE // _MIB} MiB")
    text = text_of_file(path, content)
    marked = [line for line in text.splitlines() if line.startswith('{"format_version"')]
    if len(marked) > 1:
        raise InputError(f"{path} holds {len(marked)} results: keep each in a file of its own")
    try:
        table = json.loads(marked[0] if marked else text)
        if table["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has format {table['format_version']}: upgrade parss")
        table = {"grow_to": 0.0} | table
        kinds = typing.get_type_hints(Benchmark)
        result = Benchmark(**{name: _checked(name, table[name], kinds[name]) for name in kinds})
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{refusal}: it has no {error.args[0]}") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{refusal}: {error}") from None
    if min(result.ranks, result.steps, result.seconds, *result.n, *result.process_grid) <= 0:
        raise InputError(f"{refusal}: its ranks, steps, seconds and cells must be above 0")
    return result


def _checked(name: str, value: Any, kind: Any) -> Any:
    base = typing.get_origin(kind) or kind
    if base is tuple and isinstance(value, list) and len(value) == 2:
        return tuple(_checked(name, part, typing.get_args(kind)[0]) for part in value)
    if base is float and isinstance(value, int | float) and math.isfinite(value):
        return float(value)
    if base is int and isinstance(value, int) and 0 <= value < 2**63:
        return value
    if base is dict and isinstance(value, dict) and typing.get_args(kind)[1] is float:
        return {key: _checked(name, part, float) for key, part in value.items()}
    if base not in (float, int) and isinstance(value, base):
        return value
    raise ValueError(f"its {name} is {reprlib.repr(value)}")
