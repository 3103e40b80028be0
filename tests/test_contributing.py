"""The energy and the command that CONTRIBUTING.md shows are added to a copy of parss."""

import re
import shutil

import numpy as np
import pytest
from films import finished
from launching import ROOT


@pytest.mark.slow
def test_the_pages_energy_and_command_run_with_no_other_change(launch, tmp_path):
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    energy, command = re.findall(r"```python\n(.*?)```", page, re.S)
    package = shutil.copytree(ROOT / "parss", tmp_path / "parss")  # `python -m` finds it first.
    (package / "equation" / "energies" / "steep.py").write_text(energy, encoding="utf-8")
    (package / "cli" / "times.py").write_text(command, encoding="utf-8")
    listing = package / "cli" / "__init__.py"
    listed = listing.read_text("utf-8").replace("COMMANDS = {", 'COMMANDS = {"times": "list",')
    listing.write_text(listed, encoding="utf-8")

    film = "--n=24", "--length=0.6", "--t-end=0.02", "--snapshots=0.01"
    launch(
        "run", *film, "--model=steep", "--facet=2", "--scheme=implicit", "--dt=1e-4", "--output=a"
    )
    assert launch("times", "a").stdout.split() == ["0", "0.01", "0.02"]

    # Heights twice as large, and times four times as short, are those of plain slope selection.
    launch("export", "a", "--output=last.npy")
    scaled = {"amplitude": 0.025, "epsilon": 0.015, "dt": 4e-4, "t_end": 0.08}
    plain = finished(n=24, length=0.6, scheme="implicit", **scaled).field()
    np.testing.assert_allclose(np.load(tmp_path / "last.npy"), 2 * plain, atol=1e-7)
