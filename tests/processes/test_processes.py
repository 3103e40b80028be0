"""`--processes`: the result of mpirun, despite the launcher's pitfalls, and no rank left."""

import contextlib
import os
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from small_runs import checkpoints, flags, only_error, results, run

import parss
from parss.job.status import read_status
from parss.parallel import mpirun
from parss.processes.parent import call_on_processes

pytestmark = pytest.mark.slow

ENDLESS = flags(t_end=1e6, snapshots="none", output="film", processes=2)

# The tests' own permissions for Open MPI must not hide a pitfall.
FROM_AN_AWKWARD_PARENT = """
import concurrent.futures, os, sys
for name in [name for name in os.environ if name.startswith(("OMPI_", "PRTE_"))]:
    del os.environ[name]
from mpi4py import MPI
from parss.parallel.cores import allowed_processors
from parss.parallel.world import launched_world
from parss.processes.parent import call_on_processes

os.environ |= {"PATH": os.getcwd(), "SLURM_JOB_ID": "81", "SLURM_NODELIST": "localhost"}
work = lambda: launched_world().gather((allowed_processors(), os.environ["SLURM_JOB_ID"]))
with concurrent.futures.ThreadPoolExecutor() as threads:
    assert threads.submit(call_on_processes, 2, work).result() == [(allowed_processors(), "81")] * 2
"""


@pytest.fixture(autouse=True)
def own_temporary_folder(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("tmp")
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    return folder


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def have_ended(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def test_an_uneven_split_in_two_directions_gives_the_bits_of_mpirun(tmp_path, launch):
    film = {"n": "23x19", "ranks": "2x2", "adaptive": True, "rtol": 1e-3}
    typed = launch(*flags(**film, output="typed"), ranks=4)
    started = launch(*flags(**film, output="it's: started", processes=4))
    assert results(tmp_path / "it's: started") == results(tmp_path / "typed")
    assert started.stdout.splitlines()[:5] == typed.stdout.splitlines()[:5]
    assert parss.open_run(tmp_path / "it's: started").settings.processes is None


def test_functions_and_large_arrays_cross_and_what_ranks_print_comes_back(
    tmp_path, capsys, own_temporary_folder
):
    heights = np.random.default_rng(5).uniform(-0.05, 0.05, (400, 330))
    own = {
        "rows": lambda film: len(film.field()),
        "twice": lambda film: 2 * film.diagnostics().roughness,
    }
    observers = (each for each in [lambda film: print("at step", film.steps, end=";")])
    film = {"initial": heights, "length": 10, "t_end": 0.001, "ranks": "2x1", "output": tmp_path}
    done = parss.run(**film, observers=observers, own_measures=own, processes=2)
    assert capsys.readouterr().out.count("at step") == 2
    np.testing.assert_allclose(done.snapshots[0].read(), heights, rtol=0, atol=1e-16)
    assert done.measures["rows"].tolist() == [200, 200]
    assert done.measures["twice"][0] == pytest.approx(2 * heights.std())
    assert not list(own_temporary_folder.iterdir())


def test_a_refusal_by_the_ranks_is_the_same_exception(tmp_path):
    (tmp_path / "notes").touch()
    with pytest.raises(parss.InputError, match="is not empty"):
        run(tmp_path, processes=2)


def test_a_rank_that_dies_is_an_error_and_no_hang():
    with pytest.raises(parss.RunError, match="the processes ended with status"):
        call_on_processes(2, lambda: os.kill(os.getpid(), signal.SIGKILL))


def test_a_stall_ends_the_ranks_and_is_an_exception_here(tmp_path):
    def suspend_the_second_rank(film):
        if film.steps == 3 and film.block[0].start > 0:
            os.kill(os.getpid(), signal.SIGSTOP)

    before = psutil.Process().children(recursive=True)
    with pytest.raises(parss.RunError, match=r"^the job stalled.*--resume") as stall:
        run(tmp_path, suspend_the_second_rank, processes=2, stall_timeout=3)
    assert stall.value.status == 75
    assert psutil.Process().children(recursive=True) == before


def test_a_parent_that_has_started_mpi_in_a_job_with_another_mpi_on_its_path(tmp_path, launch):
    """It calls from a thread too, and its ranks must not be bound to the first cores."""
    (tmp_path / "mpiexec").write_text("#!/bin/sh\necho HYDRA build details\n")
    (tmp_path / "mpiexec").chmod(0o755)
    launch(FROM_AN_AWKWARD_PARENT, program=["-c"])


def test_hardware_threads_count_as_places_for_ranks(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("OMPI_MCA", "PRTE_MCA"))]:
        monkeypatch.delenv(name)
    words, environment = mpirun.launch_command(2)
    options = {"env": environment | {"HWLOC_SYNTHETIC": "core:1 pu:2"}, "timeout": 60}
    plain = subprocess.run([words[0], "-n", "2", "true"], capture_output=True, text=True, **options)
    assert "not enough slots" in plain.stderr
    subprocess.run([*words, "true"], check=True, **options)


def test_ctrl_c_at_a_terminal_stops_with_a_checkpoint(tmp_path, launch):
    """A terminal signals the whole process group, and mpirun would then kill its ranks."""
    process = launch.start(*ENDLESS)
    wait_until((tmp_path / "film" / "snapshots.xdmf").exists)
    os.killpg(process.pid, signal.SIGINT)
    printed = launch.finish(process, status=75).stdout
    assert "stopped by SIGINT" in printed
    assert "parss run --resume --output film --processes 2" in printed
    assert len(checkpoints(tmp_path / "film")) == 1


@pytest.mark.parametrize("when", ["the ranks start", "they step"])
def test_no_rank_outlives_a_killed_parent(tmp_path, launch, own_temporary_folder, when):
    process = launch.start(*ENDLESS, env={"TMPDIR": str(own_temporary_folder)})
    parent = psutil.Process(process.pid)
    if when == "they step":
        wait_until((tmp_path / "film" / "snapshots.xdmf").exists)
    family = wait_until(lambda: len(found := parent.children(recursive=True)) == 3 and found)
    process.kill()
    wait_until(lambda: have_ended(family))
    assert not list(own_temporary_folder.glob("parss-processes-*"))
    if when == "they step":
        assert read_status(tmp_path / "film").reason == "stopped by SIGTERM"


def test_with_no_mpi_the_message_gives_the_command_that_brings_it(tmp_path, launch):
    """tests/install runs that command."""
    result = launch(*ENDLESS, env={"MPI4PY_LIBMPI": "libmpi-not-installed.so"}, status=2)
    assert only_error(result).endswith("-m pip install mpich")
    assert not list(tmp_path.iterdir())


def test_under_a_launcher_processes_must_be_the_number_of_ranks(launch):
    result = launch(*flags(processes=3), ranks=2, status=2)
    assert "processes is 3, but the job has 2 ranks" in only_error(result)
