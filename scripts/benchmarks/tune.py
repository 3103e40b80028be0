"""Scan a solver's settings on a small domain at the default spacing: how peers.py got its own.

Each line gives the error at t = 1 against a converged run of the same spatial discretisation, as
the RMS over the seeds and for each seed. `inf` blew up. Dedalus's steppers cost 1 (SBDF2),
2 (RK222) or 4 (RK443) stages a step.

Cost: under a minute on one core; three for Dedalus.

    python scripts/benchmarks/tune.py parss
    python scripts/benchmarks/tune.py etdrk2 [--n 16 --seeds 1]
    OMP_NUM_THREADS=1 dedalus-venv/bin/python scripts/benchmarks/tune.py dedalus
"""

import argparse
from typing import Any

import numpy as np
from case import SPACING, graded_steps, initial_noise, relative_error

CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "parss": [
        {},
        *({"scheme": "implicit", "dt": dt} for dt in (1e-3, 2e-3, 4e-3)),
        *({"adaptive": True, "rtol": rtol} for rtol in (0.3, 0.1, 0.03, 0.01, 0.003)),
    ],
    "etdrk2": [
        {"dt": dt, "kappa": kappa}
        for dt, kappas in (
            (4e-3, (1, 1.25, 1.5)),
            (2.8e-3, (1, 1.1, 1.25)),
            (2e-3, (0.75, 0.9, 1, 1.25)),
            (1.4e-3, (0.6, 0.75, 0.9)),
            (1e-3, (0.5, 0.6, 0.75)),
            (7e-4, (0.35, 0.5)),
            (5e-4, (0.2, 0.35, 0.5)),
        )
        for kappa in kappas
    ],
    "dedalus": [
        {"stepper": stepper, "dt": dt, "kappa": kappa}
        for stepper, dt, kappas in (
            ("RK443", 8e-3, (1.5, 2.5)),
            ("RK222", 4e-3, (1.5, 2.5)),
            ("SBDF2", 2e-3, (2, 3)),
            ("RK443", 4e-3, (1.5,)),
            ("RK222", 2e-3, (1, 1.5)),
            ("SBDF2", 1e-3, (1.5, 2)),
        )
        for kappa in kappas
    ],
}
CONVERGED: dict[str, Any] = {"adaptive": True, "rtol": 1e-6}
CONVERGED_DEDALUS: dict[str, Any] = {"stepper": "RK443", "dt": 1e-3, "kappa": 1.25}


def surface(name: str, cells: int, seed: int, settings: dict[str, Any]) -> np.ndarray:
    """The surface at t = 1. The imports wait, since no environment has all three solvers."""
    if name == "parss":
        import parss

        film = parss.Settings(n=cells, length=cells * SPACING, seed=seed, **settings)
        with parss.Simulation(film) as simulation:
            simulation.advance()
            return simulation.field()
    if name == "etdrk2":
        from etdrk2 import Etdrk2

        solver = Etdrk2(initial_noise(cells, seed), settings["kappa"], "float32")
    else:
        from dedalus_peer import Dedalus

        solver = Dedalus(initial_noise(cells, seed), settings["kappa"], settings["stepper"])
    with np.errstate(all="ignore"):
        for size, count in graded_steps(settings["dt"]):
            for step in range(count):
                solver.step(size)
                if step % 20 == 0 and not np.isfinite(solver.phi).all():
                    return solver.phi.copy()
    return solver.phi.copy()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("solver", choices=CANDIDATES)
    parser.add_argument("--n", type=int, default=64, help="cells a side")
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    arguments = parser.parse_args()
    name, cells, seeds = arguments.solver, arguments.n, range(arguments.seeds)
    judge, converged = ("dedalus", CONVERGED_DEDALUS) if name == "dedalus" else ("parss", CONVERGED)
    references = [surface(judge, cells, seed, converged) for seed in seeds]
    for settings in CANDIDATES[name]:
        errors = [relative_error(surface(name, cells, s, settings), references[s]) for s in seeds]
        each = " ".join(f"{error:.2g}" for error in errors)
        print(f"{settings!s:<55}{np.sqrt(np.mean(np.square(errors))):8.2g}   ({each})", flush=True)


if __name__ == "__main__":
    main()
