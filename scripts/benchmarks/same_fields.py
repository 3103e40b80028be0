"""Whether the working tree grows the same film as a commit, by default the last release.

Fixed and adaptive runs of each model, on one rank and on two. Each line gives the largest
difference in any cell at the end, over the roughness.

Cost: about five minutes on two cores, much of it compiling; less with --small.

    python scripts/benchmarks/same_fields.py [--against COMMIT] [--small] [--keep FOLDER]
"""

import itertools

import numpy as np
from machine import add_commit, machine_parser, open_machine

EQUATIONS = {
    "slope-selection": [],
    "no-slope-selection": ["--model=no-slope-selection"],
    "square": ["--model=square", "--anisotropy=2"],
    "own energy": ["--energy-density=(p^2 + q^2 - 1)^2 / 4 + 0.1 * (p^3 - 3 * p * q^2)"],
    "source": ["--source=1 + cos(5 * t) * sin(2 * pi * x / 0.8)"],
}
STEPS = {"fixed": ["--t-end=0.2"], "adaptive": ["--adaptive"]}
CASES = {
    **{f"{name}, {kind}": EQUATIONS[name] + STEPS[kind] for name in EQUATIONS for kind in STEPS},
    "multigrid, dt 0.3": ["--dt=0.3", "--t-end=6"],
    "pncg": ["--solver=pncg", "--t-end=0.2"],
}


def main() -> None:
    parser = machine_parser(__doc__)
    add_commit(parser)
    with open_machine(parser.parse_args()) as machine:
        print(f"{machine.baseline.tree.name} / the tree")
        for (name, flags), ranks in itertools.product(CASES.items(), (1, 2)):
            old, new = (one.run(*flags, ranks=ranks) for one in (machine.baseline, machine))
            largest = np.abs(new.phi - old.phi).max() / old.phi.std()
            print(
                f"{name:<30}{ranks} rank(s)   {f'{largest:.1e}' if largest else 'equal':<10}"
                f"steps {old.steps} / {new.steps}, iterations {old.iterations} / {new.iterations}",
                flush=True,
            )


if __name__ == "__main__":
    main()
