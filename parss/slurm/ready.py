"""The ready scripts. `python -m parss.slurm.ready`, in a checkout, writes them to slurm/."""

from functools import partial
from pathlib import Path

from parss.slurm.request import Job
from parss.slurm.script import job_script

HOUR = 3600

_job = partial(Job, python=".venv/bin/python")
READY_JOBS = {
    "production.sh": _job(name="parss", nodes=2, seconds=12 * HOUR),
    "seeds.sh": _job(name="seeds", nodes=1, tasks_per_node=16, seconds=12 * HOUR, seeds="1-16"),
    "strong_scaling.sh": _job(name="strong-scaling", nodes=4, seconds=HOUR, scaling="strong"),
    "weak_scaling.sh": _job(name="weak-scaling", nodes=4, seconds=HOUR, scaling="weak"),
}

if __name__ == "__main__":
    for file_name, job in READY_JOBS.items():
        Path("slurm", file_name).write_text(job_script(job), encoding="utf-8")
