"""Under mpirun: run into the folder named, and on four ranks count what resuming `wide` reads."""

import json
import sys
from pathlib import Path

import numpy as np
from small_runs import run

import parss
from parss.job.restart import restart
from parss.parallel.world import launched_world
from parss.storage.checkpoints import read_fields
from parss.storage.snapshot import verify_together


def counting(world, work):
    """What the work returns, and the bytes that all the ranks read for it."""
    began = int(Path("/proc/self/io").read_text().split()[1])
    result = work()
    read = int(Path("/proc/self/io").read_text().split()[1]) - began
    return result, world.sum(np.array([read], float))[0]


def count_reads(world):
    settings = parss.open_run("wide").settings.replace(ranks="1x4")
    restart(Path("wide"), settings, world)  # Loads the kernels, which are files too.
    (film, notes), resuming = counting(world, lambda: restart(Path("wide"), settings, world))
    arrays = dict.fromkeys(notes.checkpoint.arrays)
    _, checking = counting(world, lambda: read_fields(notes.checkpoint.path, film.domain, arrays))
    if world.rank == 0:
        Path("read.json").write_text(json.dumps({"resuming": resuming, "checking": checking}))


if __name__ == "__main__":
    finished, world = run(sys.argv[1]), launched_world()
    verify_together(finished.snapshots[-1], world)
    if world.size == 4:
        count_reads(world)
