"""Run under mpirun by `test_scheme.py`: each case on each process grid, against one rank's film."""

import numpy as np
from films import finished

from parss.parallel.world import launched_world

EVERY_TERM = {"kpz": 1, "conserved_kpz": 0.3, "velocity": "exp(-p^2)*q", "tilt": (0.2, -0.1)}
EVERY_TERM |= {"conserved_noise": 0.001, "source": "sin(x + 2*y + t)", "epsilon": 0.8}
_KPZ = {"model": "linear", "tension": 1, "epsilon": 0, "kpz": 2, "noise": 1, "spacing": 1}
_STEEPENING = {"initial": "flat", "source": "200*sin(2*pi*x/0.6)"}
CASES = [
    EVERY_TERM | {"noise": 0.002, "n": (13, 139), "spacing": (0.9, 1.1), "t_end": 0.2, "dt": 0.01},
    {"noise": 1e-4, "n": (23, 17), "spacing": 0.025, "t_end": 0.008},  # halos wider than blocks
    _STEEPENING | {"noise": 1e-4, "n": (24, 7), "spacing": 0.025, "t_end": 0.008},
    _KPZ | {"n": (18, 21), "t_end": 2},
    _KPZ | {"n": (2101, 1), "conserved_noise": 0.2, "t_end": 2},
    _KPZ | {"n": (1, 77), "t_end": 2},
]

if __name__ == "__main__":
    world = launched_world()
    layouts = [(x, world.size // x) for x in range(1, world.size + 1) if world.size % x == 0]
    for case, alone in zip(CASES, np.load("alone.npz").values(), strict=True):
        for ranks in (ranks for ranks in layouts if all(np.less_equal(ranks, case["n"]))):
            film = finished(**case, ranks=ranks)
            assert (film.field() == alone[film.block]).all(), (case, ranks)
            if world.rank == 0:
                print("same")
