"""Instruments' own formats, read whole by SurfaceTopography in a process of its own.

Importing that library starts MPI, and takes seconds. In a child it does neither to the run's
processes, and a reader that crashes or loops on a damaged file cannot take the run with it.
"""

import importlib.util
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.parallel.world import World
from parss.scans.height_map import HeightMap, require_small

INSTALL = "python -m pip install 'parss[scans]' (in a checkout, '.[scans]')"
TIME_LIMIT = 300  # seconds

# With mpi4py hidden, the library falls back on its own stand-in for MPI.
_CHILD = (
    "import sys; sys.path[:] = sys.argv[2:]; sys.modules['mpi4py'] = None; "
    "from parss.scans.instrument_reader import serve; serve(sys.argv[1])"
)


def open_instrument(path: Path, wanted: str | None, kind: str, world: World) -> HeightMap:
    """Collective: rank 0 reads the file for all. `kind` says what the file seems to be."""
    found = world.on_first(lambda: _ask_library(path, wanted, kind))
    place = "point {} of scan line {} (counted from 0)".format
    return HeightMap(path, axes="x along a scan line", place=place, **found)


def _ask_library(path: Path, wanted: str | None, kind: str) -> dict[str, Any]:
    if importlib.util.find_spec("SurfaceTopography") is None:
        raise InputError(
            f"{path} is {kind}. Instruments' formats need SurfaceTopography: {INSTALL}; "
            "or export the heights as .gsf, .npy or text"
        )
    require_small(path, "an instrument's file")
    with tempfile.TemporaryDirectory(prefix="parss-") as folder:
        Path(folder, "request.json").write_text(json.dumps([str(path), wanted, kind]))
        command = [sys.executable, "-c", _CHILD, folder, *sys.path]
        try:
            child = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=TIME_LIMIT
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"SurfaceTopography did not finish reading {path} in {TIME_LIMIT} s: "
                "it is damaged perhaps"
            ) from None
        if child.returncode:
            last_line = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            cause = last_line[:200] or f"status {child.returncode}"
            raise InputError(f"SurfaceTopography failed on {path}: {cause}")
        found = json.loads(Path(folder, "result.json").read_bytes())
        if "error" in found:
            raise InputError(found["error"])
        extent = found["extent"] and tuple(found["extent"])
        return found | {"extent": extent, "stored": np.load(Path(folder, "heights.npy"))}
