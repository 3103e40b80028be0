"""A term is one file: the one that docs/architecture.md shows is added to a copy of parss."""

import re
import shutil

import numpy as np
import pytest
from films import finished
from launching import ROOT

import parss


@pytest.mark.slow
def test_the_manuals_term_runs_with_no_other_change(launch, tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "parss", tmp_path / "parss")  # `python -m` finds this one first.
    term = re.search(r"```python\n(.*?)```", page, re.S)[1]
    (tmp_path / "parss" / "equation" / "terms" / "beam.py").write_text(term, encoding="utf-8")

    film = {"n": 32, "length": 2, "epsilon": 0.1, "t_end": 0.05}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in film.items()]
    result = launch("run", *flags, "--beam=3", "--beam-width=0.15", "--source=1", "--output=fed")
    assert "a beam of 3, 0.15 wide" in result.stdout + result.stderr
    refused = launch("run", "--resume", "--output=fed", "--beam=4", status=2)
    assert "another beam" in refused.stderr

    script = "import numpy, parss; numpy.save('last', parss.open_run('fed').snapshots[-1].read())"
    launch(script, program=["-c"])
    heights = np.load(tmp_path / "last.npy")
    beam = "3 * exp(-((x - 1)^2 + (y - 1)^2) / 0.045) / (0.045 * pi)"
    np.testing.assert_allclose(heights, finished(**film, source=f"1 + {beam}").field(), atol=1e-9)
    start = parss.Simulation(parss.Settings(**film)).field()
    assert (heights - start).mean() == pytest.approx((3 / 2**2 + 1) * 0.05, rel=1e-8)
