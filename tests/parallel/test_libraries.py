"""MPI libraries, launchers and profilers, as clusters have them."""

import subprocess
import sys
import types

import pytest
from launching import ENVIRONMENT, ROOT

import parss
from parss.parallel import launcher, library

FFT_RUN = "run", "--n=16", "--length=0.4", "--t-end=0.002", "--preconditioner=fft"

# Like a sweep, it starts children that inherit its environment. They and it all start MPI.
WITH_CHILDREN = """
import os, subprocess, sys
from parss.cli import main

before = dict(os.environ)
command = [sys.executable, "-m", "parss", *sys.argv[1:]]
children = [subprocess.Popen([*command, f"--output={name}"]) for name in "ab"]
assert main([*sys.argv[1:], "--output=c"]) == 0 and os.environ.items() >= before.items()
assert [child.wait() for child in children] == [0, 0]
"""

# The batch script inherits the variables of a step of two tasks.
ON_SLURM = """
set -e
srun --mpi=none -n 1 "$@" --output=no-mpi
srun --mpi=pmi2 -n 2 sh -c '[ $SLURM_PROCID = 1 ] || sbatch -n 2 --wrap "$* --output=stale"' sh "$@"
while squeue --noheader | grep -q .; do sleep 0.2; done
"""

PROFILER = """
#include <mpi.h>
#include <stdio.h>
int MPI_Startall(int count, MPI_Request *requests) {
    puts("saw MPI_Startall");
    return PMPI_Startall(count, requests);
}
int MPI_Allreduce(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
    if (in != MPI_IN_PLACE) puts("saw MPI_Allreduce");
    return PMPI_Allreduce(in, out, n, type, op, comm);
}
"""


@pytest.mark.slow
def test_a_lone_process_and_its_children_use_the_fft_under_mpirun(launch):
    printed = launch(WITH_CHILDREN, *FFT_RUN, program=["-c"], ranks=1).stdout
    assert printed.count("through mpi4py-fft") == printed.count("finished t = 0.002") == 3


@pytest.mark.slow
def test_a_lone_process_runs_without_sruns_mpi_and_with_stale_variables(tmp_path):
    command = [ROOT / "scripts/local_slurm.sh", "bash", "-c", ON_SLURM, "bash", sys.executable]
    subprocess.run(
        [*command, "-m", "parss", *FFT_RUN], cwd=tmp_path, env=ENVIRONMENT, check=True, timeout=200
    )
    assert "ranks    1 (1x1)" in next(tmp_path.glob("slurm-*.out")).read_text()
    assert all(parss.open_run(tmp_path / name).finished for name in ("no-mpi", "stale"))


@pytest.mark.parametrize(
    ("parents", "tasks_here", "several"),
    [
        (["bash script", "slurmstepd: [7.batch]"], "0,1", False),
        (["bash script", "slurmstepd: [7.0]"], "0,1", True),
        (["hydra_pmi_proxy", "mpiexec", "bash script", "slurmstepd: [7.batch]"], "0", True),
        (["bash script"], "0", False),
        (["bash script"], "0,1", True),
    ],
)
def test_a_batch_script_is_told_from_a_task(monkeypatch, parents, tasks_here, several):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_STEP_TASKS_PER_NODE": "2(x2)", "PMI_SIZE": "4"}
    for name, value in (step | {"SLURM_GTIDS": tasks_here}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(launcher, "_parents", lambda: [(0, line.split()) for line in parents])
    assert launcher.under_launcher() == several


@pytest.mark.slow
def test_a_profiler_sees_the_solvers_messages(tmp_path, launch):
    compile_it = ["mpicc", "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "profiler.so"]
    subprocess.run(compile_it, input=PROFILER, text=True, check=True, timeout=60)
    preload = {"OMPI_MCA_mca_base_env_list": f"LD_PRELOAD={tmp_path / 'profiler.so'}"}
    printed = launch(*FFT_RUN[:-1], ranks=2, env=preload).stdout
    assert printed.count("saw MPI_Startall") > 4
    assert printed.count("saw MPI_Allreduce") > 4


def mpi_library(vendor, version, started_at=None):
    return types.SimpleNamespace(
        get_vendor=lambda: (vendor, version),
        Query_thread=lambda: started_at,
        THREAD_MULTIPLE="multiple",
        THREAD_FUNNELED="funneled",
    )


@pytest.mark.parametrize(
    ("vendor", "version", "is_sound"),
    [
        ("Open MPI", (4, 1, 6), False),
        ("Open MPI", (4, 1, 7), True),
        ("Open MPI", (5, 0, 0), False),
        ("Open MPI", (5, 0, 5), False),
        ("Open MPI", (5, 0, 6), True),
        ("MPICH", (4, 0, 2), True),
    ],
)
def test_a_faulty_open_mpi_writes_collectively_only_at_the_highest_thread_level(
    monkeypatch, vendor, version, is_sound
):
    monkeypatch.setattr(library, "_threads_may_call", False)
    level = library.thread_level(mpi_library(vendor, version))
    assert level == ("funneled" if is_sound else "multiple")
    for started_at, is_safe in (("multiple", True), ("funneled", is_sound)):
        monkeypatch.setattr(library, "load_mpi", lambda: mpi_library(vendor, version, started_at))  # noqa: B023
        assert library.collective_writes_are_safe() == is_safe


def test_a_script_and_the_user_decide_the_thread_level(monkeypatch):
    assert library.thread_level(mpi_library("MPICH", (4, 0, 2))) == "multiple"
    monkeypatch.setenv("MPI4PY_RC_THREAD_LEVEL", "funneled")
    assert library.thread_level(mpi_library("Open MPI", (4, 1, 6))) == "funneled"
