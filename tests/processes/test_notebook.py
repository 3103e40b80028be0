"""`processes`, and the stop button, in a real notebook kernel."""

import contextlib
import re

import numpy as np
import psutil
import pytest
from launching import Notebook

import parss

pytestmark = pytest.mark.slow

START = """
import os, numpy as np, parss

heights = np.random.default_rng(3).uniform(-0.05, 0.05, (25, 18))
film = {"initial": heights, "length": (0.6, 0.45), "snapshots": "none"}
"""

FAILING = """
class TooRough(Exception):
    pass

def check(film):
    if film.steps == 3 and film.block[0].start > 0:
        raise TooRough("on the second rank")

try:
    parss.run(**film, observers=[check], processes=2)
except TooRough as error:
    print(error, error.__cause__)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebook")


@pytest.fixture(scope="module")
def cell(folder):
    with contextlib.closing(Notebook(folder)) as notebook:
        notebook(START)
        yield notebook


def test_a_kernel_is_known_to_be_interactive(cell):
    assert cell("from parss.progress import is_interactive; print(is_interactive())") == "True\n"


def test_a_run_from_an_array_shows_its_progress_is_interrupted_and_resumes(cell, folder):
    cell("run = parss.run(**film, t_end=1e5, output='a', processes=2, progress=True)", ", step ")
    assert cell("print(run.finished)") == "False\n"
    assert not psutil.Process(int(cell("print(os.getpid())"))).children()

    steps = int(max(folder.glob("a/checkpoints/*.h5")).stem.removeprefix("step_")) + 20
    bar = cell(f"parss.run(output='a', resume=True, t_end={steps}e-3, processes=2, progress=True)")
    assert re.search(rf"\r100%\|[^\r]*\| t = [\d.]+, step {steps} *\n$", bar), bar
    cell(f"parss.run(**film, t_end={steps}e-3, output='alone')")
    resumed, alone = (parss.open_run(folder / name).snapshots[-1] for name in ("a", "alone"))
    np.testing.assert_allclose(resumed.read(), alone.read(), rtol=0, atol=1e-6)


def test_an_exception_on_one_rank_is_raised_in_the_notebook_with_its_traceback(cell):
    printed = cell(FAILING)
    assert printed.startswith("on the second rank")
    assert ", in check\n" in printed


def test_the_stop_button_leaves_a_simulation_ready_to_go_on(cell):
    cell("live, twin = (parss.Simulation(parss.Settings(**film, t_end=1e5)) for _ in 'ab')")
    cell("try: live.advance(progress=True)\nexcept KeyboardInterrupt: live.step()", ", step ")
    assert cell("twin.advance(live.time); print((twin.field() == live.field()).all())") == "True\n"
