"""The decisions of scripts/setup.sh, on mock modules and a Python that only takes notes.

The real installation is tested by CI, which begins with it.
"""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
NOTE_TAKER = """#!/bin/bash
[[ $* == "-m pip "* || $0 == *mpirun ]] && echo "$* | $CC $HDF5_LIBDIR" >>"$HOME/calls"
[[ $* == *--wheel-dir* ]] && touch "${!#}/built.whl"
echo 1
"""


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def clone(folder):
    shutil.copytree(CHECKOUT / "scripts", folder / "scripts")
    shutil.copy(CHECKOUT / "pyproject.toml", folder)
    write(folder / ".venv/bin/python", NOTE_TAKER)
    return folder


@pytest.fixture
def site(tmp_path):
    for program in ("mpicc", "mpirun", "h5pcc", "fftw-wisdom"):
        write(tmp_path / "modules/bin" / program, NOTE_TAKER)
    write(tmp_path / "modules/include/H5pubconf.h", "#define H5_HAVE_PARALLEL 1\n")
    write(tmp_path / "modules/lib64/libhdf5.so")
    write(tmp_path / "modules/lib/libfftw3.so")
    return tmp_path


def run(site, *command, **variables):
    """The finished process, and what it asked of pip and mpirun."""
    write(site / "calls")
    path = f"{site}/modules/bin:{os.environ['PATH']}"
    environment = {"HOME": str(site), "PATH": path, "LOADEDMODULES": "mpi", **variables}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=30)
    return done, (site / "calls").read_text().splitlines()


def set_up(site, checkout, *flags):
    """How many packages it compiled, and whether it installed anything."""
    done, calls = run(site, checkout / "scripts/setup.sh", *flags)
    assert done.returncode == 0, done.stderr
    builds = [call for call in calls if "--wheel-dir" in call]
    assert all(f"| {site}/modules/bin/mpicc {site}/modules/lib64" in build for build in builds)
    return len(builds), bool(calls)


def test_only_what_changed_is_done_again(site):
    checkout = clone(site / "my clone")
    assert set_up(site, checkout) == (3, True)
    assert set_up(site, checkout) == (0, False)

    assert set_up(site, checkout, "--test") == (0, True)
    assert set_up(site, checkout) == set_up(site, checkout, "--test") == (0, False)

    with (checkout / "pyproject.toml").open("a") as file:
        file.write("# changed\n")
    assert set_up(site, checkout) == (0, True)
    assert set_up(site, clone(site / "second")) == (0, True)

    with (site / "modules/include/H5pubconf.h").open("a") as file:
        file.write('#define H5_VERSION "99"\n')
    assert set_up(site, checkout) == (3, True)


@pytest.mark.parametrize(
    ("emptied", "removed", "words"),
    [
        ("include/H5pubconf.h", None, "no parallel HDF5"),
        (None, "lib64/libhdf5.so", "set HDF5_LIBDIR"),
        (None, "lib/libfftw3.so", "load an FFTW module"),
    ],
)
def test_missing_module_is_named_before_any_work(site, emptied, removed, words):
    if emptied:
        write(site / "modules" / emptied)
    else:
        (site / "modules" / removed).unlink()
    done, calls = run(site, clone(site / "clone") / "scripts/setup.sh")
    assert (done.returncode, calls) == (2, [])
    assert words in done.stderr


def test_run_script_sets_up_and_passes_its_flags_on(site):
    checkout = clone(site / "clone")
    done, calls = run(site, checkout / "scripts/run.sh", "--n", "64", RANKS="3")
    assert done.returncode == 0, done.stderr
    assert "--editable .[mpi]" in calls[-2]
    assert calls[-1].startswith(f"-n 3 {checkout}/.venv/bin/python -m parss run --n 64 |")
