"""Vectors of 8 and of 16 cells give the same films, whichever this processor has."""

import numpy as np
import pytest
from films import finished

from parss.compiler.target import LANES

pytestmark = pytest.mark.slow

# Rows that are shorter than a vector, longer than a strip, and no multiple of either width.
FIXED = [
    {"n": (9, 619), "t_end": 0.004},
    {"n": (21, 5), "t_end": 0.004, "solver": "pncg"},
    {"n": (35, 43), "t_end": 0.06, "dt": 0.02, "preconditioner": "multigrid"},
]
ADAPTIVE = {"n": (19, 27), "t_end": 0.004, "adaptive": True, "rtol": 1e-4}
NOISY = [
    {"n": n, "t_end": 0.004, "noise": 1e-4, "conserved_noise": 1e-7} for n in [(9, 619), (1, 77)]
]


def fields():
    return [finished(**case, spacing=0.025).field() for case in (*FIXED, ADAPTIVE, *NOISY)]


def test_the_other_width_gives_the_same_films(launch, tmp_path):
    other = 8 if LANES == 16 else 16
    script = (
        "import numpy; from compiler.test_vector_widths import LANES, fields;"
        "numpy.savez('other.npz', *fields()); print(LANES)"
    )
    # These kernels are compiled anew, so they also show that numba's switch is overridden.
    env = {"PARSS_LANES": str(other), "NUMBA_DISABLE_JIT": "1"}
    assert launch(script, program=["-c"], env=env, timeout=280).stdout.strip() == str(other)
    pairs = zip(fields(), np.load(tmp_path / "other.npz").values(), strict=True)
    differences = [abs(own - theirs).max() / own.std() for own, theirs in pairs]
    # The solvers sum over lanes, so their last iterates differ within the tolerance.
    np.testing.assert_array_less(differences[: -len(NOISY)], [1e-9] * len(FIXED) + [1e-4])
    assert differences[-len(NOISY) :] == [0] * len(NOISY)


def test_any_other_width_is_refused(launch):
    result = launch("run", "--n=8", env={"PARSS_LANES": "4"}, status=2)
    assert "PARSS_LANES must be 8 or 16" in result.stderr
    assert "Traceback" not in result.stderr
