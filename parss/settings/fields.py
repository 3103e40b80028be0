"""Every setting, declared once. Flags, TOML keys, types and docs/settings.md come from here."""

from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING, Any

from parss import values
from parss.equation.registry import DEFAULT_MODEL, MODELS
from parss.equation.registry import SETTINGS as EQUATION_SETTINGS
from parss.settings.initial import parse_initial
from parss.units import parse_length_unit, parse_time_unit
from parss.values import declarations_of, setting

if TYPE_CHECKING:
    from parss.settings.keywords import EquationAttributes

HIGHEST_ORDER = 5

_length_unit, _time_unit = map(values.accepts("str"), (parse_length_unit, parse_time_unit))


@values.accepts("int | str | Sequence[int]")
def _cells(value: Any) -> tuple[int, int]:
    cells = values.pair(values.integer(1))(value)
    if cells == (1, 1):
        raise ValueError("must be a whole number of at least 2 along one axis or both")
    return cells


@dataclass(frozen=True, kw_only=True)
class _FirstFields:
    """Those listed before the settings that the energies and the terms declare themselves."""

    n: Any = setting(
        None,
        _cells,
        "N|NXxNY",
        "cells; `Nx1` or `1xN` is a line; a file given as `initial` is resampled to it",
        unset="512, or the file's",
    )
    length: Any = setting(
        None,
        values.sizes,
        "L|LXxLY",
        "sides of the periodic domain, as numbers or formulas such as `2*pi`",
        unset="12.8, or the file's",
    )
    spacing: Any = setting(
        None, values.sizes, "H|HXxHY", "width of the cells, in place of `length`"
    )
    epsilon: float = setting(
        0.03, values.not_negative, "EPS", "ε, the width of a ridge; 0 needs a `tension` above 0"
    )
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

    dt: float = setting(
        None,
        values.positive,
        "DT",
        "the step; the first one, if adaptive",
        unset="0.001; derived for the exponential scheme",
    )
    t_start: float = setting(0.0, values.not_negative, "T", "time of the initial surface")
    t_end: float = setting(
        1.0,
        values.not_negative,
        "T",
        "end time; fixed steps end on the first step at or past it",
        fixed=False,
    )
    scheme: str = setting(
        None,
        values.choice("convex", "implicit", "exponential"),
        "NAME",
        "`convex` (the paper's), `implicit` or `exponential`",
        unset="convex where it holds; implicit if adaptive; exponential with noise",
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
    max_dt: float | None = setting(None, values.positive, "DT", "the longest adaptive step")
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
        "random",
        parse_initial,
        "NAME|FILE",
        "`random`, `flat`, `smooth`, `li-liu`, or a height map's file",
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
    seed: int = setting(
        0, values.integer(0, 2**63 - 1), "SEED", "seed of the random start and of the noise"
    )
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
        "none",
        values.choice("none", "plane", "rows"),
        "HOW",
        "`plane` takes the best plane out of a scan; `rows` first aligns its lines",
    )
    fill_voids: bool = setting(False, values.switch, "", "interpolate a scan's missing points")
    mirror: bool = setting(
        False, values.switch, "", "make a scan periodic by reflection, doubling cells and lengths"
    )
    length_unit: str | None = setting(
        None, _length_unit, "UNIT", "one unit of x and y, as in `20nm`"
    )
    height_unit: str | None = setting(
        None, _length_unit, "UNIT", "one unit of φ", unset="that of x and y", word="none"
    )
    time_unit: str | None = setting(None, _time_unit, "UNIT", "one unit of t, as in `1.5s`")
    processes: int | None = setting(
        None,
        values.integer(1),
        "N",
        "start N ranks on this machine, with no `mpirun` typed",
        fixed=False,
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
    snapshots_from: float = setting(
        0.0, values.not_negative, "T", "no scheduled snapshot before this time", fixed=False
    )
    snapshot_precision: str = setting(
        "double",
        values.choice("double", "single"),
        "NAME",
        "`double` or `single`; the first and the last snapshot stay double",
        fixed=False,
    )
    measures: str | None = setting(
        None,
        values.schedule,
        "TIMES",
        "when the run measures its surface, written as `snapshots` is",
        unset="the snapshots' times",
        word="snapshots",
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
