"""Every setting, declared once. Flags, TOML keys, types and docs/settings.md come from here."""

from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING, Any

from parss import values
from parss.equation.registry import DEFAULT_MODEL, MODELS
from parss.equation.registry import SETTINGS as EQUATION_SETTINGS
from parss.settings.initial import parse_initial
from parss.values import declarations_of, setting

if TYPE_CHECKING:
    from parss.settings.keywords import EquationAttributes

HIGHEST_ORDER = 5


@dataclass(frozen=True, kw_only=True)
class _FirstFields:
    """Those listed before the settings that the energies and the terms declare themselves."""

    n: Any = setting(
        None,
        values.pair(values.integer(2)),
        "N|NXxNY",
        "cells; a file given as `initial` is resampled to it",
        unset="512, or the file's",
    )
    length: Any = setting(
        None,
        values.pair(values.positive),
        "L|LXxLY",
        "sides of the periodic domain",
        unset="12.8, or the file's",
    )
    epsilon: float = setting(0.03, values.positive, "EPS", "ε, the width of a ridge")
    model: str = setting(
        DEFAULT_MODEL, values.choice(*MODELS), "NAME", ", ".join(f"`{name}`" for name in MODELS)
    )


if TYPE_CHECKING:

    class _EquationFields(_FirstFields, EquationAttributes): ...

else:
    _EquationFields = make_dataclass(
        "_EquationFields",
        [(name, Any, one.as_field()) for name, one in EQUATION_SETTINGS.items()],
        bases=(_FirstFields,),
        frozen=True,
        kw_only=True,
    )


@dataclass(frozen=True, kw_only=True)
class Fields(_EquationFields):
    """The fields of `Settings`. After changing one, run scripts/settings_page.py."""

    dt: float = setting(0.001, values.positive, "DT", "the step; the first one, if adaptive")
    t_end: float = setting(
        1.0,
        values.not_negative,
        "T",
        "end time; fixed steps end on the first step at or past it",
        fixed=False,
    )
    scheme: str = setting(
        None,
        values.choice("convex", "implicit"),
        "NAME",
        "`convex` (the paper's) or `implicit`",
        unset="convex where it holds; implicit if adaptive",
    )
    stabilizer: float = setting(
        0.0625, values.not_negative, "A", "A of the `convex` scheme, stable from 1/16 up"
    )
    adaptive: bool = setting(False, values.switch, "", "error-controlled `implicit` steps")
    rtol: float = setting(
        1e-6, values.fraction, "RTOL", "local error of an adaptive step, relative to the roughness"
    )
    max_order: int = setting(
        4, values.integer(1, HIGHEST_ORDER), "Q", "highest BDF order of adaptive steps"
    )
    solver: str = setting(
        "newton",
        values.choice("newton", "pncg", "psd", "pncg1", "pncg2"),
        "NAME",
        "`newton`, `pncg`, or the paper's `psd`, `pncg1`, `pncg2`",
        fixed=False,
    )
    tol: float = setting(
        1e-9,
        values.fraction,
        "TOL",
        "residual of a fixed step, relative to the roughness",
        fixed=False,
    )
    max_iterations: int = setting(
        1000, values.integer(1), "COUNT", "iterations after which a solve has failed", fixed=False
    )
    preconditioner: str = setting(
        "auto",
        values.choice("auto", "fft", "polynomial", "multigrid"),
        "NAME",
        "`auto`, `fft`, `polynomial` or `multigrid`",
        fixed=False,
    )
    initial: str = setting(
        "random", parse_initial, "NAME|FILE", "`random`, `smooth`, `li-liu`, or a height map's file"
    )
    initial_formula: str | None = setting(
        None, values.formula("x", "y"), "FORMULA", "φ at the start, in `x` and `y`"
    )
    start_from: str | None = setting(
        None,
        values.path,
        "RUN|SNAPSHOT",
        "start with its surface, time and settings; given settings override those",
    )
    seed: int = setting(0, values.integer(0, 2**63 - 1), "SEED", "seed of the random numbers")
    amplitude: float = setting(
        0.05, values.not_negative, "A", "a random start is uniform in ±amplitude"
    )
    dataset: str | None = setting(
        None,
        values.text,
        "NAME",
        "the array or channel to read from the file",
        unset="the only one",
    )
    decimal: str | None = setting(
        None,
        values.choice("point", "comma"),
        "MARK",
        "decimal mark of a text file: `point` or `comma`",
        unset="detected",
    )
    height_scale: float = setting(1.0, values.positive, "FACTOR", "multiplies the file's heights")
    length_scale: float | None = setting(
        None, values.positive, "FACTOR", "sets `length` to the file's extent times this"
    )
    level: str = setting(
        "none", values.choice("none", "plane"), "HOW", "`plane` takes the best plane out of a scan"
    )
    mirror: bool = setting(
        False, values.switch, "", "make a scan periodic by reflection, doubling cells and lengths"
    )
    ranks: Any = setting(
        None, values.pair(values.integer(1), square=False), "PXxPY", "process grid",
        unset="chosen", fixed=False,
    )  # fmt: skip
    snapshots: str = setting(
        "log:2",
        values.schedule,
        "TIMES",
        "`10,100,500`, `every:5`, `log:4` (a decade) or `none`; first and last state always",
        fixed=False,
    )
    series_every: int | None = setting(
        None,
        values.integer(1),
        "STEPS",
        "steps between rows of series.csv; first and last state always",
        unset="log-spaced",
        word="log",
        fixed=False,
    )
    output: Any = setting(
        None,
        values.path,
        "FOLDER",
        "the run's folder; a run is never overwritten",
        unset="a new folder under runs/",
        word="",
        fixed=False,
    )
    resume: bool = setting(
        False, values.switch, "", "continue the run in `output`, or start it", fixed=False
    )
    checkpoint_every: float = setting(
        "10m",
        values.duration,
        "TIME",
        "wall time between checkpoints: `90s`, `10m`, `12:00:00`",
        fixed=False,
    )
    max_walltime: float | None = setting(
        None,
        values.duration,
        "TIME",
        "stop with a checkpoint and status 75 within this wall time",
        fixed=False,
    )
    stall_timeout: float | None = setting(
        None,
        values.duration,
        "TIME",
        "wall time without a finished step, after which the job ends itself",
        unset="30m; more on huge grids",
        fixed=False,
    )


DECLARATIONS = declarations_of(Fields)
