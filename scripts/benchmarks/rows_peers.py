"""Rows of measure.py: parss against other solvers, on the default case."""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from case import CELLS, SPACING, relative_error
from lines import Line, in_turns, ratio
from machine import Machine
from peers import compare, fastest, flags

ERROR = 1e-2
# Each from the cheapest on. At full size, the peer's first is just within ERROR.
RTOLS = (2e-3, 1.7e-3, 1.4e-3, 1e-3, 7e-4, 5e-4, 2e-4, 1e-4)
ETDRK2 = ((5e-4, 0.4), (4e-4, 0.35), (2e-4, 0.3), (1e-4, 0.3))

ROUGH_ETDRK2 = ((2.8e-3, 1.1), (2e-3, 1), (1.7e-3, 0.95))  # for the default run's own error

# By the error at most. RKC2's are (share, longest step), along the best line of a scan of both.
RKC2 = {
    1e-2: ((0.17, 0.06), (0.16, 0.06), (0.15, 0.06), (0.14, 0.055), (0.12, 0.05), (0.1, 0.04)),
    1e-3: ((0.05, 0.02), (0.047, 0.02), (0.045, 0.02), (0.04, 0.02), (0.03, 0.012)),
}
RTOLS_BY_ERROR = {bound: [bound * 0.5 * 0.85**k for k in range(25)] for bound in RKC2}
STEPPING_ALONE = """
import sys, time, numpy, parss
n, length, rtol, _, output = sys.argv[1:]
film = parss.Simulation(parss.Settings(n=n, length=length, adaptive=True, rtol=rtol))
began = time.perf_counter()
film.advance()
print(time.perf_counter() - began)
numpy.save(output, film.field())
"""

Solver = Callable[[list[str]], tuple]  # from flags to the seconds, the last surface and more


def etdrk2(machine: Machine) -> Iterator[Line]:
    """One pair alone: each side at the cheapest of its settings that is within the error."""
    reference = machine.run("--adaptive", "--rtol=1e-6").phi

    def peer(words: list[str]) -> tuple:
        return machine.script("etdrk2.py", "--dtype=float32", *words)

    def parss(words: list[str]) -> tuple:
        return machine.run("--adaptive", "--snapshots=none", *words)  # The peer saves only its end.

    theirs, their_error = _cheapest(peer, (flags(dt=dt, kappa=k) for dt, k in ETDRK2), reference)
    ours, our_error = _cheapest(parss, (flags(rtol=rtol) for rtol in RTOLS), reference)
    seconds = in_turns(machine.turns(3), lambda: peer(theirs)[0], lambda: parss(ours)[0])
    yield ratio(f"ETDRK2 over parss --adaptive, error ≤ {ERROR}", *seconds).noting(
        f"{' '.join(theirs)} leaves {their_error:.1e}; {' '.join(ours)} leaves {our_error:.1e}"
    )
    default = machine.run()
    bound = relative_error(default.phi, reference)
    rough = (flags(dt=dt, kappa=k) for dt, k in (*ROUGH_ETDRK2, *ETDRK2))
    theirs, their_error = _cheapest(peer, rough, reference, bound)
    what = f"ETDRK2 over the default run, error ≤ {bound:.2g}"
    line = ratio(what, [peer(theirs)[0]], [default.seconds])
    yield line.noting(f"{' '.join(theirs)} leaves {their_error:.1e}")


def rkc2(machine: Machine) -> Iterator[Line]:
    """The stepping alone, with each side at the cheapest of its settings within each error."""
    reference, side = machine.run("--adaptive", "--rtol=1e-7").phi, machine.side(CELLS)

    def peer(words: list[str]) -> tuple:
        _, phi, report = machine.script("rkc2.py", *words)
        return report["seconds"], phi

    def parss(words: list[str]) -> tuple:
        command = "-c", STEPPING_ALONE, side, side * SPACING, *words
        _, seconds, output = machine.warm(*command, output="phi.npy")
        return float(seconds), np.load(output)

    for bound, steps in RKC2.items():
        settings = (flags(share=share, longest=longest) for share, longest in steps)
        theirs, their_error = _cheapest(peer, settings, reference, bound)
        rtols = ([f"{rtol:.2g}"] for rtol in RTOLS_BY_ERROR[bound])
        ours, our_error = _cheapest(parss, rtols, reference, bound)
        sides = functools.partial(peer, theirs), functools.partial(parss, ours)
        seconds = ([result[0] for result in side] for side in in_turns(machine.turns(5), *sides))
        yield ratio(f"RKC2 over parss --adaptive, stepping, error ≤ {bound}", *seconds).noting(
            f"{' '.join(theirs)} leaves {their_error:.1e}; rtol {ours[0]} leaves {our_error:.1e}"
        )


def _cheapest(
    solver: Solver, candidates: Iterable[list[str]], reference: np.ndarray, bound: float = ERROR
) -> tuple[list[str], float]:
    for words in candidates:
        if (error := relative_error(solver(words)[1], reference)) <= bound:
            return words, error
    raise RuntimeError(f"even {' '.join(words)} leaves an error of {error:.1e}")


def all_peers(machine: Machine) -> Iterator[Line]:
    entries = list(compare(machine))
    default = entries[0]
    for bound in (default.error, ERROR):
        peer, best = (fastest(entries, bound, parss=parss) for parss in (False, True))
        rivals = [("the default run", default)] if bound == default.error else []
        for name, ours in [*rivals, ("parss at its best", best)]:
            what = f"fastest peer over {name}, error ≤ {bound:.2g}"
            if peer and ours:
                line = ratio(what, [peer.seconds], [ours.seconds])
                yield line.noting(f"{peer.label}; {ours.label}")
            else:
                yield Line(what, np.nan, "one side has no run within that error")


def plain_numpy(machine: Machine) -> Iterator[Line]:
    """NumPy's system time is left out: it varies much between machines, and is no arithmetic."""
    ours, theirs = in_turns(
        machine.turns(1), machine.run, lambda: machine.script("numpy_baseline.py")
    )
    own = [seconds - report["system_seconds"] for seconds, _, report in theirs]
    _, phi, report = theirs[0]
    what = "plain NumPy, less its system time, over the default run"
    yield ratio(what, own, [run.seconds for run in ours]).noting(
        f"system time {report['system_seconds']:.4g} s; "
        f"NumPy takes {report['iterations_per_step']:.2f} iterations a step; "
        f"the fields differ by {relative_error(phi, ours[0].phi):.1e}"
    )
