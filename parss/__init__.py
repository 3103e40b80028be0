"""Epitaxial thin-film growth, on MPI ranks.

The names in `__all__` are the whole public API. They load on first use, so that reading a run
needs neither numba nor MPI.
"""

import importlib
from typing import TYPE_CHECKING, Any

from parss.errors import InputError, ParssError, RunError
from parss.version import __version__

if TYPE_CHECKING:
    from parss.analyses import analyze
    from parss.analysis.summary import Analysis
    from parss.running import run
    from parss.runs import Run, open_run
    from parss.settings.declarations import Settings
    from parss.simulation import Simulation
    from parss.stepping.diagnostics import Diagnostics
    from parss.storage.snapshot import Snapshot

__all__ = [
    "Analysis",
    "Diagnostics",
    "InputError",
    "ParssError",
    "Run",
    "RunError",
    "Settings",
    "Simulation",
    "Snapshot",
    "__version__",
    "analyze",
    "open_run",
    "run",
]

_HOMES = {
    "Settings": "settings.declarations",
    "run": "running",
    "Simulation": "simulation",
    "Diagnostics": "stepping.diagnostics",
    "analyze": "analyses",
    "Analysis": "analysis.summary",
    **dict.fromkeys(("Run", "open_run"), "runs"),
    "Snapshot": "storage.snapshot",
}


if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'parss' has no attribute {name!r}")
        return getattr(importlib.import_module(f"parss.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
