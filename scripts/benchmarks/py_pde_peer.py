"""Time py-pde's Euler–Maruyama step of the KPZ equation, and print seconds a step as JSON.

Needs `pip install py-pde`. Its compiled stepper is called directly, so neither compilation nor
its trackers are timed.
"""

import argparse
import json
import time

import pde

parser = argparse.ArgumentParser(description=__doc__)
for name, kind in (("n", int), ("steps", int), ("dt", float), ("kpz", float)):
    parser.add_argument(f"--{name}", type=kind, required=True)
options = parser.parse_args()

pde.config["backend.numba.multithreading"] = "never"
grid = pde.UnitGrid([options.n] * 2, periodic=True)
# Its term is lmbda·|∇h|², and its `noise` is the variance 2D.
equation = pde.KPZInterfacePDE(nu=1, lmbda=options.kpz / 2, noise=2)
seconds = {}
for backend in ("numba", "numpy"):
    film = pde.ScalarField(grid)
    stepper = pde.EulerSolver(equation, backend=backend, adaptive=False).make_stepper(
        film, dt=options.dt
    )
    reached = stepper(film, 0.0, 3 * options.dt)
    began = time.perf_counter()
    end = stepper(film, reached, reached + options.steps * options.dt)
    seconds[backend] = (time.perf_counter() - began) / round((end - reached) / options.dt)
fastest = min(seconds, key=seconds.get)
print(json.dumps({"seconds": seconds[fastest], "label": f"py-pde {pde.__version__}, {fastest}"}))
