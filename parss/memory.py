"""Refusing a grid that cannot fit, before the kernel's OOM killer does it without a word."""

import contextlib
import resource
from pathlib import Path

import psutil

from parss.errors import InputError
from parss.parallel.field import Domain
from parss.settings.declarations import Settings, equation_of

_GIB = 1 << 30


def require_memory(domain: Domain, settings: Settings, cell_bytes: int) -> None:
    """Raise on all ranks if any node or rank has too little for its blocks."""
    rows, columns = domain.block_shape
    needed = cell_bytes * rows * columns
    on_node = sum(domain.world.node.gather(needed))
    own_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    equation, by_newton = equation_of(settings), settings.solver == "newton"
    may_descend = (
        settings.scheme != "exponential" and equation.has_energy and equation.energy.quartic
    )
    leaner = ", or solver pncg, which needs a quarter less" if by_newton and may_descend else ""
    with domain.world.together():
        for place, wanted, limit in (
            ("a node", on_node, min(psutil.virtual_memory().available, *_group_limits())),
            ("a rank", needed, own_limit if own_limit != resource.RLIM_INFINITY else needed),
        ):
            if wanted > limit:
                raise InputError(
                    f"a {'x'.join(map(str, domain.grid.shape))} grid needs {wanted / _GIB:,.1f} "
                    f"GiB of memory on {place}, which has {limit / _GIB:,.1f} GiB free: "
                    f"use more nodes or fewer cells{leaner}"
                )


def _group_limits() -> list[float]:
    """The limits of this process's control groups, which is where SLURM puts `--mem`."""
    limits = [float("inf")]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path("/sys/fs/cgroup", controllers, name.lstrip("/"))
            for folder in (group, *group.parents):
                # A limit on one task is that rank's share, and not the node's.
                if folder.name.startswith("task_"):
                    continue
                for file in ("memory.max", "memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int((folder / file).read_text()))
    return limits
