"""Time py-pde's Euler–Maruyama step of the KPZ equation, and print each backend's time as JSON.

Needs `pip install py-pde jax`. Each backend that is installed is timed, on one core. JAX and
PyTorch work in float32. The stepper is called directly, so compilation and trackers are not timed.
"""

import argparse
import importlib.util
import json
import os
import time

import pde

parser = argparse.ArgumentParser(description=__doc__)
for name, kind in (("n", int), ("steps", int), ("dt", float), ("kpz", float)):
    parser.add_argument(f"--{name}", type=kind, required=True)
options = parser.parse_args()

if hasattr(os, "sched_setaffinity"):  # JAX has no setting for its number of threads.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
pde.config["backend.numba.multithreading"] = "never"
grid = pde.UnitGrid([options.n] * 2, periodic=True)
# Its term is lmbda·|∇h|², and its `noise` is the variance 2D.
equation = pde.KPZInterfacePDE(nu=1, lmbda=options.kpz / 2, noise=2)
seconds = {}
for backend in filter(importlib.util.find_spec, ("numpy", "numba", "jax", "torch")):
    film = pde.ScalarField(grid)
    stepper = pde.EulerSolver(equation, backend=backend, adaptive=False).make_stepper(
        film, dt=options.dt
    )
    reached = stepper(film, 0.0, 3 * options.dt)
    began = time.perf_counter()
    end = stepper(film, reached, reached + options.steps * options.dt)
    seconds[backend] = (time.perf_counter() - began) / round((end - reached) / options.dt)
print(json.dumps({"version": pde.__version__, "seconds": seconds}))
