"""Commands with nowhere to write, in a locale of ASCII alone, and under a launcher."""

import os
import shlex
import subprocess
import sys

import pytest
from launching import ENVIRONMENT
from small_runs import flags

import parss

pytestmark = pytest.mark.slow

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.fixture
def shell(tmp_path):
    def call(arguments, **environment):
        done = subprocess.run(
            f"exec {shlex.quote(sys.executable)} -m parss {arguments}",
            shell=True,
            cwd=tmp_path,
            env=ENVIRONMENT | environment,
            capture_output=True,
            timeout=120,
        )
        return done.returncode, os.fsdecode(done.stdout), os.fsdecode(done.stderr)

    return call


def test_lost_output_is_one_line_and_never_costs_a_run(shell, tmp_path):
    full = "cannot write to standard output: No space left on device\n"
    run = " ".join(flags(output="film"))
    assert shell(f"{run} --dry-run >/dev/full") == (1, "", f"parss: error: {full}")
    assert shell(f"{run} >/dev/full") == (0, "", f"parss: warning: {full}")
    assert parss.open_run(tmp_path / "film").finished
    assert shell("status film >/dev/full", PYTHONUNBUFFERED="1") == (1, "", f"parss: error: {full}")
    status, _, said = shell("--help >&-")
    assert (status, said.count("\n")) == (1, 1)
    assert shell("nonsense 2>/dev/full")[0] == shell("nonsense 2>&-")[0] == 2


def test_any_locale_takes_any_name_and_formula(shell, tmp_path):
    (tmp_path / "case.toml").write_text('output = "Tromsø"', encoding="utf-8")
    status, said, errors = shell(f"{' '.join(flags())} case.toml --source 't²'", **ASCII)
    assert (status, errors) == (0, "")
    assert "Tromsø" in said
    assert parss.open_run(tmp_path / "Tromsø").settings.source == "t²"
    status, said, _ = shell("run --help", PYTHONIOENCODING="latin-1")
    assert (status, r"\u03b5, the width" in said) == (0, True)


def test_a_command_for_one_process_speaks_once_under_a_launcher(launch):
    assert launch("slurm", ranks=2).stdout.count("#!/") == 1
    assert launch("status", "absent", ranks=2, status=2).stderr.count("parss: error") == 1
