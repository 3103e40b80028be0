"""`parss doctor` on this installation, and on copies of it that are broken on purpose."""

import os
import re

import numpy as np
import psutil
import pytest

from parss.cli.doctor import remedy
from parss.doctor import examination
from parss.doctor.trials import TRIALS, attempt


def doctor(launch, **options):
    done = launch("doctor", status=None, **options)
    rows = re.findall(r"^(ok|absent|fault) +(.+?)  ", done.stdout, re.MULTILINE)
    assert [part for _, part in rows] == list(TRIALS), done.stdout + done.stderr
    assert done.stdout.count("mend:") == sum(verdict != "ok" for verdict, _ in rows)
    return done.returncode, [verdict for verdict, _ in rows], done.stdout


def fake_launcher(folder, body):
    launcher = folder / "mpirun"
    launcher.write_text(f"#!/bin/sh\n{body}\n")
    launcher.chmod(0o755)
    return str(launcher)


@pytest.mark.slow
@pytest.mark.parametrize(("launched", "ranks"), [(None, 2), (3, 3)])
def test_full_installation_passes(launch, tmp_path, launched, ranks):
    status, verdicts, report = doctor(launch, ranks=launched)
    assert (status, verdicts) == (0, ["ok"] * 5), report
    assert f"wrote a file in {tmp_path} from {ranks} ranks" in report
    assert f"spectrum on {ranks} ranks" in report
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_foreign_launcher_and_broken_fft_are_faults(launch, tmp_path):
    # Like another MPI's launcher, it starts processes that this MPI does not join.
    fake_launcher(tmp_path, 'shift 2; PMI_SIZE=2 exec "$@"')
    (tmp_path / "mpi4py_fft.py").write_text("raise ImportError('libfftw3.so.3: not found')")
    path = f"{tmp_path}:{os.environ['PATH']}"
    status, verdicts, report = doctor(launch, env={"PATH": path, "PYTHONPATH": str(tmp_path)})
    assert (status, verdicts) == (2, ["ok", "ok", "fault", "ok", "fault"]), report
    assert "does not match" in report
    assert "libfftw3.so.3" in report


@pytest.mark.slow
def test_hanging_launcher_is_given_up_and_ended(tmp_path, monkeypatch):
    launcher = fake_launcher(tmp_path, f"echo $$ >'{tmp_path}/pid'; exec sleep 100")
    monkeypatch.setattr(examination, "TIMEOUT", 1)
    finding = examination._attempt_apart("launcher", launch=[launcher])
    assert finding == ("fault", "no answer within 1 s")
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


@pytest.mark.slow
def test_launcher_that_refuses_is_quoted_and_mended(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("OMPI_MCA_rmaps", "PRTE_MCA_rmaps")):
            monkeypatch.delenv(name)
    too_many = ["mpirun", "--allow-run-as-root", "--host", "localhost:1", "-n", "2"]
    finding = examination._attempt_apart("launcher", launch=too_many)
    assert finding.verdict == "fault"
    assert "--oversubscribe" in remedy("launcher", finding)


def test_wrong_transform_is_a_fault(monkeypatch):
    right = np.fft.rfft2
    monkeypatch.setattr(np.fft, "rfft2", lambda field, norm: right(field[::-1], norm=norm))
    verdict, detail = attempt("distributed FFT", with_mpi=False)
    assert verdict == "fault"
    assert "wrong by 5.0e-01" in detail
