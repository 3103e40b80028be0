"""Named sets of settings."""

from typing import Any

from parss.errors import InputError
from parss.text import nearest

_PAPER_SNAPSHOTS = "10,100,500,2000,4000,10000"

# These are in units that make the linear terms' coefficients and the cells' width 1. What is left
# to choose is a coupling: docs/exponents.md gives the reasons, none of which is an exponent.
_UNIT_CELLS = {"n": 256, "spacing": 1, "measures": "log:4"}
_NOISY = {**_UNIT_CELLS, "initial": "flat", "noise": 1}
_EVAPORATION = {**_NOISY, "model": "linear", "tension": 1, "epsilon": 0}
_SURFACE_DIFFUSION = {**_NOISY, "model": "linear", "epsilon": 1}
ROUGHENING_PRESETS: dict[str, dict[str, Any]] = {
    "edwards-wilkinson": {**_EVAPORATION, "n": 512, "t_end": 500},
    "mullins-herring": {**_SURFACE_DIFFUSION, "t_end": 10_000},
    "kpz": {**_EVAPORATION, "kpz": 3, "n": 384, "t_end": 400},
    "vlds": {**_SURFACE_DIFFUSION, "conserved_kpz": 0.5, "t_end": 2000},
    "kuramoto-sivashinsky": {
        **_UNIT_CELLS,
        "model": "linear",
        "tension": -1,
        "epsilon": 1,
        "kpz": 1,
        "scheme": "exponential",  # Chaos never slows down, so adaptive steps would stay short.
        "t_end": 1000,
    },
    "noisy-mounds": {**_NOISY, "epsilon": 1, "noise": 0.1, "t_end": 5000},
}

PRESETS: dict[str, dict[str, Any]] = {
    "coarsening": {"t_end": 1e4, "adaptive": True, "snapshots": _PAPER_SNAPSHOTS},
    "coarsening-fixed": {"t_end": 1e4, "adaptive": False, "snapshots": _PAPER_SNAPSHOTS},
    "large-domain": {"n": 2048, "length": 51.2, "t_end": 1000, "adaptive": True},
    "no-slope-selection": {
        "model": "no-slope-selection",
        "epsilon": 0.02,
        "t_end": 3e5,
        "adaptive": True,
        "rtol": 1e-4,  # docs/validation.md: the default's exponents, in under a fifth of its steps
    },
    **ROUGHENING_PRESETS,
}


def preset_settings(name: str) -> dict[str, Any]:
    if name not in PRESETS:
        hint = nearest(str(name).lower(), PRESETS)
        raise InputError(f"unknown preset {name}: choose from {', '.join(PRESETS)}{hint}")
    return PRESETS[name]
