"""Job scripts as the releases wrote them. One may sit in a queue while parss is upgraded.

`srun`, `squeue` and `scontrol` are stand-ins: the subject is what the scripts ask of parss.
"""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from launching import ENVIRONMENT

from parss import open_run

SAMPLES = Path(__file__).parent
RELEASES = ["release_0_1", "release_43a2600"]
STAND_INS = {
    "srun": """
        while [[ $1 != "$PARSS_PYTHON" ]]; do
            [[ $1 == --ntasks ]] && tasks=$2
            shift
        done
        exec mpirun -n "$tasks" "$@"
    """,
    "squeue": "echo RUNNING None",
    "scontrol": 'echo "$@" >>scontrol.log',
}

pytestmark = pytest.mark.slow


@pytest.fixture
def submit(launch, tmp_path):
    """Starts a script as SLURM would on one node, and gives its process."""
    (tmp_path / "bin").mkdir()
    for name, body in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    def start(script, *arguments, tasks, **variables):
        job = {"SLURM_JOB_ID": "7", "SLURM_JOB_NAME": "parss", "SLURM_JOB_NUM_NODES": "1"}
        job |= {"SLURM_NTASKS": str(tasks), "PARSS_PYTHON": sys.executable}
        job |= {"SLURM_JOB_CPUS_PER_NODE": str(tasks), "SLURM_TASKS_PER_NODE": str(tasks)}
        process = subprocess.Popen(
            ["bash", SAMPLES / script, *arguments],
            cwd=tmp_path,
            env=ENVIRONMENT | job | variables | {"PATH": f"{tmp_path}/bin:{ENVIRONMENT['PATH']}"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        launch.started.append(process)
        return process

    return start


@pytest.mark.parametrize("release", RELEASES)
def test_a_run_is_warned_requeued_and_finished(submit, launch, tmp_path, release):
    job, folder = submit(f"{release}/job.sh", tasks=2), tmp_path / "runs" / "my film"
    deadline = time.monotonic() + 200
    while not list(folder.glob("snapshots/phi_*.h5")):
        assert job.poll() is None, job.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.1)
    job.send_signal(signal.SIGUSR1)
    launch.finish(job, status=75)
    assert (tmp_path / "scontrol.log").read_text() == "requeue 7\n"

    steps = int(max(folder.glob("checkpoints/step_*.h5")).stem.removeprefix("step_")) + 10
    launch.finish(submit(f"{release}/job.sh", "--t-end", str(steps / 1000), tasks=2))
    run = open_run(folder)
    assert (run.finished, run.series["step"][-1]) == (True, steps)
    assert (tmp_path / "scontrol.log").read_text() == "requeue 7\n"


@pytest.mark.parametrize("release", RELEASES)
def test_a_task_of_an_array_runs_its_seed(submit, launch, tmp_path, release):
    task = {"SLURM_ARRAY_JOB_ID": "5", "SLURM_ARRAY_TASK_ID": "3"}
    launch.finish(submit(f"{release}/seeds.sh", tasks=1, **task))
    run = open_run(tmp_path / "runs" / "parss" / "seed-3")
    assert (run.finished, run.settings.seed, run.settings.adaptive) == (True, 3, True)


def test_a_task_of_an_array_runs_its_member_of_a_sweep(submit, launch, tmp_path):
    task = {"SLURM_ARRAY_JOB_ID": "5", "SLURM_ARRAY_TASK_ID": "2"}
    launch.finish(submit("release_43a2600/sweep.sh", tasks=1, **task))
    run = open_run(tmp_path / "runs" / "parss" / "epsilon=0.03_seed=2")
    assert (run.finished, run.settings.seed, run.settings.epsilon) == (True, 2, 0.03)
    assert run.settings.source == "-t * sin(2*pi*x/0.6)"


def test_a_run_that_fails_is_not_requeued(submit, launch, tmp_path):
    job = submit("release_43a2600/job.sh", "--max-iterations", "1", tasks=1)
    assert "not requeueing job 7: the run failed" in launch.finish(job, status=1).stderr
    assert not (tmp_path / "scontrol.log").exists()


@pytest.mark.parametrize(("release", "kind"), [(RELEASES[0], "weak"), (RELEASES[1], "strong")])
def test_a_ladder_times_each_rung_and_collects_them(submit, launch, tmp_path, release, kind):
    launch.finish(submit(f"{release}/ladder.sh", "--steps", "2", "--output", "ladder", tasks=2))
    rows = (tmp_path / "ladder" / f"{kind}.csv").read_text().splitlines()[1:]
    assert [row.partition(",")[0] for row in rows] == ["1", "2"]
