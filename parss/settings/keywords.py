"""The settings as typed keywords. Written by scripts/settings_page.py from fields.py."""

from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from os import PathLike
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike


class SettingsKeywords(TypedDict, total=False):
    n: int | str | Sequence[int] | None
    length: float | str | Sequence[float | str] | None
    spacing: float | str | Sequence[float | str] | None
    epsilon: float
    model: Literal["slope-selection", "linear", "no-slope-selection", "square"] | str
    anisotropy: float
    energy_density: str | float | None
    tension: float
    conserved_kpz: float
    conserved_noise: float
    kpz: float
    noise: float
    source: str | float | None
    tilt: str | Sequence[float]
    velocity: str | float | None
    dt: float | None
    t_start: float
    t_end: float
    scheme: Literal["convex", "implicit", "exponential"] | str | None
    stabilizer: float
    adaptive: bool
    rtol: float
    max_order: int
    max_dt: float | None
    solver: Literal["newton", "pncg", "psd", "pncg1", "pncg2"] | str
    tol: float
    max_iterations: int
    preconditioner: Literal["auto", "fft", "polynomial", "multigrid"] | str
    initial: str | PathLike[str] | ArrayLike | Callable[[Any, Any], Any]
    initial_formula: str | float | None
    start_from: str | PathLike[str] | None
    seed: int
    amplitude: float
    dataset: str | None
    decimal: Literal["point", "comma"] | str | None
    height_scale: float
    length_scale: float | None
    level: Literal["none", "plane", "rows"] | str
    fill_voids: bool
    mirror: bool
    length_unit: str | None
    height_unit: str | None
    time_unit: str | None
    processes: int | None
    ranks: str | Sequence[int] | None
    snapshots: float | str | Iterable[float]
    snapshots_from: float
    snapshot_precision: Literal["double", "single"] | str
    measures: float | str | Iterable[float] | None
    series_every: int | None
    output: str | PathLike[str] | None
    resume: bool
    checkpoint_every: float | str | timedelta
    max_walltime: float | str | timedelta | None
    stall_timeout: float | str | timedelta | None


class EquationAttributes:
    anisotropy: float
    energy_density: str | None
    tension: float
    conserved_kpz: float
    conserved_noise: float
    kpz: float
    noise: float
    source: str | None
    tilt: tuple[float, float]
    velocity: str | None
