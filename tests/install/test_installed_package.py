"""parss as pip installs it into a new environment: wheels alone, and nothing from the checkout."""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest
from launching import Notebook

from parss.storage.reader import read_run

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[2]
SMALL_JOB = ("run", "--n", "48", "--length", "1.2", "--t-end", "0.02")
# mpi4py then tries this one name, and fails as on a machine without MPI.
NO_MPI = {"MPI4PY_LIBMPI": "libmpi-not-installed.so"}
# Keeps MPICH's ranks off the machine's network.
ONE_HOST = {"UCX_TLS": "self,sm", "FI_PROVIDER": "shm"}
OPEN_MPI = {"MPI4PY_LIBMPI": "libmpi.so.40", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
MPIRUN = ("mpirun", "--allow-run-as-root", "--oversubscribe", "-n", 2)

UNSET = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
OUTSIDE = {name: value for name, value in os.environ.items() if name not in UNSET}

ON_TWO_CORES = """
import parss
from mpi4py import MPI

own = {"ranks": lambda _: MPI.COMM_WORLD.size, "is_mpich": lambda _: "MPICH" in MPI.get_vendor()}
run = parss.run(n=48, length=1.2, t_end=0.02, output="run", processes=2, own_measures=own)
print(parss.__file__, run.measures["ranks"][-1], run.measures["is_mpich"][-1])
"""
ENDLESS = "parss.run(n=48, length=1.2, t_end=1e6, processes=2, progress=True, output='endless')"


def call(*words, cwd, status=0, **variables):
    done = subprocess.run(
        list(map(str, words)),
        cwd=cwd,
        env=OUTSIDE | variables,
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def last_field(folder):
    run = read_run(folder)
    assert run.finished
    return run.snapshots[-1].read()


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("source")
    listing = call(
        "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT
    )
    for name in listing.stdout.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for words in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Copy"]):
        call("git", *words, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def programs(source, tmp_path_factory):
    """The bin/ of an environment that has the built wheel, and what it asks for."""
    folder = tmp_path_factory.mktemp("installed")
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", source, cwd=folder)
    venv.create(folder / "environment", symlinks=True, with_pip=True)
    [wheel] = folder.glob("parss-*.whl")
    call(folder / "environment/bin/pip", "install", "--no-compile", wheel, "ipykernel", cwd=folder)
    yield folder / "environment/bin"
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def mpiexec(programs):
    """It comes with the command that parss gives where there is no MPI."""
    job = programs / "parss", *SMALL_JOB, "--processes", 2
    refusal = call(*job, cwd=programs, status=2, **NO_MPI).stderr
    call(*shlex.split(refusal.partition("with no root:")[2]), cwd=programs)
    return programs / "mpiexec", "-n", 2


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The field from the checkout's own installation."""
    folder = tmp_path_factory.mktemp("expected")
    call(sys.executable, "-m", "parss", *SMALL_JOB, "--output", "run", cwd=folder)
    return last_field(folder / "run")


@pytest.mark.parametrize("preconditioner", ["auto", "fft"])
def test_wheel_runs_the_main_job_without_mpi(programs, expected, tmp_path, preconditioner):
    flags = ("--preconditioner", preconditioner, "--output", "run")
    call(programs / "parss", *SMALL_JOB, *flags, cwd=tmp_path, **NO_MPI)
    np.testing.assert_allclose(last_field(tmp_path / "run"), expected, rtol=0, atol=1e-9)


def test_wheel_sweeps_another_model_and_analyses_it(programs, tmp_path):
    film = "--model", "square", "--n", 24, "--length", 0.6, "--t-end", 0.05
    sweep = "sweep", *film, "--vary", "seed=1-2", "--output", "seeds"
    call(programs / "parss", *sweep, cwd=tmp_path, **NO_MPI)
    assert call(programs / "parss", "status", "seeds", cwd=tmp_path).stdout.count("finished") >= 2
    script = "import parss; print(len(parss.analyze('seeds', window=(0.005, None)).runs))"
    assert call(programs / "python", "-c", script, cwd=tmp_path).stdout == "2\n"
    assert list(programs.parent.glob("lib/*/site-packages/parss/py.typed"))


def test_wheel_writes_job_scripts(programs, tmp_path):
    script = call(programs / "parss", "slurm", cwd=tmp_path).stdout
    assert str(programs) in script
    assert "scontrol requeue" in script


def test_doctor_finds_parts_absent_and_no_fault(programs, tmp_path):
    report = call(programs / "parss", "doctor", cwd=tmp_path, PATH=str(tmp_path), **NO_MPI).stdout
    assert report.count("\nabsent ") == report.count("mend:") == 4
    assert "is serial" in report


def test_main_job_under_mpich_with_serial_hdf5(programs, mpiexec, expected, tmp_path):
    facts = "import h5py; from mpi4py import MPI; print(MPI.get_vendor()[0], h5py.get_config().mpi)"
    said = call(programs / "python", "-c", facts, cwd=tmp_path, **ONE_HOST).stdout
    assert said == "MPICH False\n"
    log = call(
        *mpiexec, programs / "parss", *SMALL_JOB, "--output", "run", cwd=tmp_path, **ONE_HOST
    )
    assert "block by block" in log.stdout
    np.testing.assert_allclose(last_field(tmp_path / "run"), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("own_launcher", "flags", "variables", "words"),
    [
        (False, (), NO_MPI, "cannot load an MPI library"),
        (True, ("--preconditioner", "fft"), {}, "needs mpi4py-fft"),
        (True, (), OPEN_MPI, "does not match mpi4py's Open MPI"),
        (False, (), {}, "does not match mpi4py's MPICH"),
    ],
    ids=["no MPI library", "no mpi4py-fft", "MPICH's launcher", "Open MPI's launcher"],
)
def test_missing_part_under_a_launcher_is_one_error(
    programs, mpiexec, tmp_path, own_launcher, flags, variables, words
):
    command = (*(mpiexec if own_launcher else MPIRUN), programs / "parss", *SMALL_JOB)
    done = call(*command, *flags, cwd=tmp_path, status=2, **ONE_HOST, **variables)
    assert done.stderr.count("parss: error:") == 1
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.glob("runs/*"))


@pytest.mark.parametrize("origin", ["wheel", "git URL"])
@pytest.mark.usefixtures("mpiexec")
def test_a_notebook_grows_a_film_on_two_cores(programs, source, expected, tmp_path, origin):
    """The kernel's PATH lacks its own environment's launcher, and holds Open MPI's."""
    if origin == "git URL":
        url = f"git+{source.as_uri()}"
        call(programs / "pip", "install", "--force-reinstall", "--no-deps", url, cwd=tmp_path)
    with contextlib.closing(Notebook(tmp_path, programs / "python", OUTSIDE | ONE_HOST)) as cell:
        file, ranks, is_mpich = cell(ON_TWO_CORES).split()
        if origin == "wheel":
            cell(f"assert not {ENDLESS}.finished", interrupt_at=", step ")
    assert Path(file).is_relative_to(programs.parent)
    assert (float(ranks), float(is_mpich)) == (2, 1)
    np.testing.assert_allclose(last_field(tmp_path / "run"), expected, rtol=0, atol=1e-9)
