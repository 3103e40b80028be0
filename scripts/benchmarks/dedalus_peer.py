"""An optional peer: the default case in Dedalus, with Fourier modes in place of the stencils.

The term κΔφ is moved to the implicit side, which lets the steps be larger. The start is graded,
and nothing is dealiased, which is cheapest. Dedalus needs its own
environment; on Debian, with the package libfftw3-mpi-dev:

    python -m venv dedalus-venv
    CC=mpicc FFTW_PATH=/usr MPI_INCLUDE_PATH=/usr/lib/x86_64-linux-gnu/openmpi/include \\
        MPI_LIBRARY_PATH=/usr/lib/x86_64-linux-gnu/openmpi/lib dedalus-venv/bin/pip install dedalus

Cost: about a minute on one core; seconds with --n 64.

    OMP_NUM_THREADS=1 dedalus-venv/bin/python scripts/benchmarks/dedalus_peer.py \\
        --stepper SBDF2 --dt 1e-3 --kappa 2 [--n 64] [--limit 100]
"""

import logging

import dedalus.public as d3
import numpy as np
from case import EPSILON, SPACING, graded_steps, initial_noise, march, peer_parser

logging.disable(logging.INFO)


class Dedalus:
    def __init__(self, initial: np.ndarray, kappa: float, stepper: str) -> None:
        cells, coordinates = len(initial), d3.CartesianCoordinates("x", "y")
        distributor = d3.Distributor(coordinates, dtype=np.float64)
        bases = [d3.RealFourier(coordinates[axis], cells, (0, cells * SPACING)) for axis in "xy"]
        self._field = phi = distributor.Field(name="phi", bases=bases)
        slope = d3.grad(phi)
        implicit = EPSILON**2 * d3.lap(d3.lap(phi)) + (1 - kappa) * d3.lap(phi)
        problem = d3.IVP([phi])
        problem.add_equation((d3.dt(phi) + implicit, d3.div((slope @ slope - kappa) * slope)))
        self.step = problem.build_solver(stepper).step
        phi["g"] = initial

    @property
    def phi(self) -> np.ndarray:
        return self._field["g"]


def main() -> None:
    parser = peer_parser(__doc__)
    parser.add_argument("--dt", type=float, required=True)
    parser.add_argument("--kappa", type=float, required=True)
    parser.add_argument("--stepper", required=True, help="SBDF2, RK222, RK443, ...")
    arguments = parser.parse_args()
    initial = initial_noise(arguments.n, arguments.seed)
    solver = Dedalus(initial, arguments.kappa, arguments.stepper)
    march(graded_steps(arguments.dt), solver.step, arguments.limit)
    if arguments.output:
        np.save(arguments.output, solver.phi)


if __name__ == "__main__":
    main()
