"""`parss slurm`, and its scripts run by bash with a launcher that only takes notes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parss.cli import Parser, main
from parss.settings.declarations import Settings
from parss.settings.flags import add_settings_flags, settings_from_flags
from parss.slurm.ready import READY_JOBS
from parss.slurm.request import Job
from parss.slurm.script import job_script
from parss.sweeps.members import plan_members

READY = Path(__file__).parents[2] / "slurm"
PRODUCTION = (READY / "production.sh").read_text()
NOTE_TAKER = """#!/bin/bash
[[ $2 == parss.slurm.verdict ]] && echo "$VERDICT" && exit
[[ ${0##*/} == squeue ]] && echo "$QUEUE" && exit
printf '%s\\0' "${0##*/}" "$@" >>calls && echo >>calls
[[ ${0##*/} == srun && " $* " == *" $FAILING "* ]] && exit "$STATUS"
exit 0
"""
REQUEUE = ["scontrol", "requeue", "7"]


def run_script(script, folder, *arguments, **variables):
    """Its exit status, and the commands that it gave."""
    for name in ("srun", "mpirun", "mpiexec.hydra", "scontrol", "squeue", "python"):
        if not (folder / name).exists():
            (folder / name).write_text(NOTE_TAKER)
        (folder / name).chmod(0o755)
    environment = {
        "PATH": f"{folder}:{os.environ['PATH']}",
        "PARSS_PYTHON": "python",
        "SLURM_JOB_ID": "7",
        "SLURM_JOB_NAME": "name",
        "SLURM_JOB_CPUS_PER_NODE": "2",
        "QUEUE": "RUNNING None",
        "FAILING": "run",
        "STATUS": "0",
    } | {name: str(value) for name, value in variables.items()}
    (folder / "job.sh").write_text(script, encoding="utf-8")
    (folder / "calls").touch()
    done = subprocess.run(["bash", "job.sh", *arguments], cwd=folder, env=environment, timeout=30)
    calls = (folder / "calls").read_text(encoding="utf-8").split("\0\n")[:-1]
    return done.returncode, [call.split("\0") for call in calls]


def printed_script(capsys, *flags):
    assert main(["slurm", *flags]) == 0
    return capsys.readouterr().out


def settings_passed(call):
    parser = Parser()
    add_settings_flags(parser)
    return Settings(**settings_from_flags(parser.parse_args(call[call.index("run") + 1 :])))


def value_of(flag, call):
    return call[call.index(flag) + 1]


def test_ready_scripts_come_from_the_one_source():
    expected = {name: job_script(job) for name, job in READY_JOBS.items()}
    found = {path.name: path.read_text() for path in READY.glob("*.sh")}
    assert found == expected, "run `python -m parss.slurm.ready`"


@pytest.mark.slow
def test_script_carries_the_settings_and_the_request(tmp_path, capsys):
    config = tmp_path / "case.toml"
    config.write_text('n = [96, 64]\nepsilon = 0.1\nadaptive = false\ncheckpoint_every = "1h"')
    request = ["--nodes", "3", "--tasks-per-node", "4", "--time", "1-06:30:00", "--account", "x"]
    assert main(["slurm", str(config), "--preset", "coarsening", "--dt", "1e-5", *request]) == 0
    script = capsys.readouterr().out
    for directive in (
        "job-name=case",
        "nodes=3",
        "ntasks-per-node=4",
        "time=30:30:00",
        "account=x",
    ):
        assert f"\n#SBATCH --{directive}\n" in script
    assert sys.executable in script

    _, [call] = run_script(script, tmp_path, "--tol", "1e-8")
    more = {"dt": 1e-5, "tol": 1e-8, "output": "runs/name", "resume": True}
    assert settings_passed(call) == Settings.load(config, preset="coarsening", **more)


@pytest.mark.slow
@pytest.mark.parametrize("status", [0, 1, 2, 75, 137])
def test_only_status_75_requeues_when_the_state_cannot_be_read(tmp_path, status):
    ended, calls = run_script(PRODUCTION, tmp_path, STATUS=status, VERDICT="")
    assert ended == status
    assert calls[1:] == ([REQUEUE] if status == 75 else [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("verdict", "queue", "requeued", "said"),
    [
        ("75 it stopped", "RUNNING None", True, "requeueing job 7: it stopped\n"),
        ("75 it stopped", "", True, "requeueing job 7: it stopped\n"),
        ("75 it stopped", "COMPLETING TimeLimit", True, "requeueing job 7: it stopped\n"),
        ("75 it stopped", "COMPLETING None", False, "not requeueing job 7: it was cancelled"),
        ("1 `it` * $(failed)", "RUNNING None", False, "not requeueing job 7: `it` * $(failed)\n"),
        ("0 it finished", "RUNNING None", False, ""),
    ],
)
def test_verdict_outranks_the_launcher_and_scancel_outranks_both(
    tmp_path, capfd, verdict, queue, requeued, said
):
    ended, calls = run_script(PRODUCTION, tmp_path, STATUS=143, VERDICT=verdict, QUEUE=queue)
    assert ended == int(verdict.split()[0])
    assert calls[1:] == ([REQUEUE] if requeued else [])
    printed = "".join(capfd.readouterr())
    assert printed.startswith(said)
    assert printed.count("\n") == bool(said)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "ranks", "nodes"),
    [
        ({"JOB_CPUS_PER_NODE": "64(x3),48"}, 240, 4),
        ({"JOB_CPUS_PER_NODE": "10,7(x12)", "CPUS_PER_TASK": 4}, 14, 13),
        ({"JOB_CPUS_PER_NODE": "64(x2)", "NTASKS": 5, "TASKS_PER_NODE": "3,2"}, 5, 2),
        ({"JOB_CPUS_PER_NODE": "64,8", "NTASKS_PER_NODE": 4, "TASKS_PER_NODE": "4(x2)"}, 8, 2),
    ],
)
def test_ranks_fill_unlike_nodes(tmp_path, variables, ranks, nodes):
    named = {f"SLURM_{name}": value for name, value in variables.items()}
    _, [call] = run_script(PRODUCTION, tmp_path, **named)
    assert (value_of("--ntasks", call), value_of("--nodes", call)) == (str(ranks), str(nodes))
    assert value_of("--cpus-per-task", call) == str(variables.get("CPUS_PER_TASK", 1))
    assert ("--ntasks-per-node" in call) == ("NTASKS_PER_NODE" in variables)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mark", "program"), [("", "mpirun"), ("export I_MPI_MPIRUN=mpirun", "mpiexec.hydra")]
)
def test_only_intels_mpirun_is_passed_over(tmp_path, capsys, mark, program):
    (tmp_path / "mpirun").write_text(NOTE_TAKER + mark)
    _, [call] = run_script(printed_script(capsys, "--launcher", "mpirun"), tmp_path)
    assert call[:3] == [program, "-n", "2"]


@pytest.mark.slow
def test_ladder_fills_a_node_then_doubles_nodes_and_outlives_a_failed_rung(tmp_path):
    script = (READY / "strong_scaling.sh").read_text()
    ended, calls = run_script(
        script, tmp_path, SLURM_JOB_CPUS_PER_NODE="6(x3)", FAILING="--ntasks 2", STATUS=137
    )
    rungs = [call for call in calls if call[0] == "srun"]
    placed = [(int(value_of("--ntasks", rung)), int(value_of("--nodes", rung))) for rung in rungs]
    assert placed == [(18, 3), (12, 2), (6, 1), (4, 1), (2, 1), (1, 1)]
    kept = {path.name for path in (tmp_path / "runs/name/timings-7").iterdir()}
    assert kept == {f"ranks-{count}.json" for count in (1, 4, 6, 12, 18)}
    # The table is written after each timing, in case the time limit comes.
    assert [call[0] for call in calls[:4]] == ["srun", "python", "srun", "python"]
    assert calls[-1][:5] == ["python", "-m", "parss", "scaling", "strong"]
    assert ended == 1


@pytest.mark.slow
def test_ladder_repeats_its_own_counts_in_rounds(tmp_path, capsys):
    script = printed_script(capsys, "--scaling=weak", "--counts=2,6,1", "--repeats=2")
    ended, calls = run_script(script, tmp_path, SLURM_JOB_CPUS_PER_NODE="4(x2)")
    rungs = [call for call in calls if call[0] == "srun"]
    assert (ended, [value_of("--ntasks", rung) for rung in rungs]) == (0, ["6", "2", "1"] * 2)
    assert all({"--weak", "--grow-to=auto"} < set(rung) for rung in rungs)
    assert len(list((tmp_path / "runs/name/timings-7").iterdir())) == 6


@pytest.mark.slow
def test_setup_alone_is_shell_code_and_runs_before_the_users_python(tmp_path, capsys):
    container = tmp_path / "bin/in $(box)"
    container.parent.mkdir()
    container.write_text('#!/bin/bash\n[[ $1 == "a;b *" ]] && shift && exec "$@"')
    container.chmod(0o755)
    flags = ["--setup", "export PATH=$PWD/bin:$PATH", "--setup", 'export VERDICT="75 stopped"']
    flags += ["--python", "'in $(box)' 'a;b *' python", "--script", "$HOME/`my` own.py"]
    script = printed_script(capsys, *flags, "--n=16", "--length=0.4")
    ended, [call, requeue] = run_script(script, tmp_path, PARSS_PYTHON="overridden")
    program = ["in $(box)", "a;b *", "python", "$HOME/`my` own.py", "run", "--n=16x16"]
    assert call[call.index("in $(box)") :][:6] == program
    assert (ended, requeue) == (75, REQUEUE)  # The verdict was asked through the container too.


@pytest.mark.parametrize(
    ("option", "directive"),
    [
        ("--qos=long", "--qos=long"),
        ("--mem 2G", "--mem=2G"),
        ("--contiguous", "--contiguous"),
        ("-Cgpu&big", '-C "gpu&big"'),
        ('--comment=a "b" #c', r'--comment="a \"b\" #c"'),
    ],
)
def test_an_option_of_sbatch_is_the_last_directive(capsys, option, directive):
    script = printed_script(capsys, f"--sbatch={option}", "--setup=module purge")
    assert f"\n#SBATCH {directive}\n\nmodule purge\n" in script


@pytest.mark.parametrize("kind", [[], ["--seeds=1-3"], ["--vary=seed=1-3"]])
def test_the_warnings_are_those_of_a_dry_run(tmp_path, capsys, kind):
    film = ["--n=512", "--length=409.6", "--t-end=1e5", "--rtol=1e-3", f"--output={tmp_path}/a"]
    assert main(["run", *film, "--dry-run", "--rank-count=1024"]) == 0
    expected = capsys.readouterr().err
    assert main(["slurm", *film, *kind, "--nodes=8", "--tasks-per-node=128"]) == 0
    assert capsys.readouterr().err == expected
    for words in ("1024 ranks leave", "too coarse", "1e+08 steps", "rtol has no effect"):
        assert expected.count(words) == 1


def test_seeds_of_a_flat_film_differ_by_their_noise(capsys):
    script = printed_script(capsys, "--preset=kpz", "--n=4096x1", "--seeds=1-4")
    assert {"#SBATCH --array=1-4", "    --noise=1.0", "    --n=4096x1"} < set(script.splitlines())


@pytest.mark.slow
def test_ladder_takes_a_tilde_for_the_home_folder(tmp_path):
    script = (READY / "weak_scaling.sh").read_text()
    assert run_script(script, tmp_path, "--output=~/a", HOME=tmp_path / "home")[0] == 0
    assert (tmp_path / "home/a/timings-7/ranks-2.json").exists()
    assert not (tmp_path / "~").exists()


@pytest.mark.slow
@settings(derandomize=True, max_examples=40, deadline=None)
@given(text=st.text("ab é'\"\\$`(){}[];&|<>*?!#~%=-", min_size=1, max_size=12))
def test_any_text_stays_text(tmp_path_factory, text):
    job = Job(
        name=text, nodes=1, seconds=600, python=text, settings={"output": text, "dataset": text}
    )
    _, [call] = run_script(job_script(job), tmp_path_factory.mktemp("text"))
    assert call[call.index("run") + 1 :] == [f"--dataset={text}", f"--output={text}", "--resume"]


@pytest.mark.slow
def test_sweep_is_an_array_whose_tasks_each_judge_their_own_folder(tmp_path, capfd):
    vary = ["seed=1-3", "source=x*y,-x"]
    flags = [f"--vary={text}" for text in vary]
    (config := tmp_path / "case.toml").write_text("n = 16\nseed = 9")
    script = printed_script(capfd, str(config), *flags, "--at-once=2", "--cpus-per-task=2")
    assert {"#SBATCH --array=0-5%2", "#SBATCH --cpus-per-task=2"} <= set(script.splitlines())
    (tmp_path / "python").write_text('#!/bin/bash\necho "75 $3"')
    task = {"SLURM_ARRAY_JOB_ID": 5, "SLURM_ARRAY_TASK_ID": 3}
    _, [call, requeue] = run_script(script, tmp_path, "--output", "all", **task)
    words = ["sweep", *flags, "--n=16x16", "--output=all", "--member=3", "--resume"]
    assert call[call.index("sweep") :] == words
    assert requeue == ["scontrol", "requeue", "5_3"]
    assert f"--output={plan_members(vary, {}, 'all')[3].folder}\n" in capfd.readouterr().out

    (tmp_path / "calls").unlink()
    assert run_script(script, tmp_path, "--vary=dt=1,2", **task) == (2, [])
    assert run_script(script, tmp_path, SLURM_ARRAY_TASK_ID=6) == (1, [])


@pytest.mark.slow
def test_formulas_stay_text(tmp_path, capsys):
    formulas = {
        "energy_density": "(p^2 + q**2 - 1)**2 / 4",
        "source": "-sin(2*pi*x) * (y % 3)",
        "initial_formula": "-x *\n\t(1 - y)",
    }
    flags = [f"--{name.replace('_', '-')}={text}" for name, text in formulas.items()]
    _, [call] = run_script(printed_script(capsys, *flags, "--n=16", "--length=0.4"), tmp_path)
    passed = settings_passed(call)
    for name, text in formulas.items():
        assert getattr(passed, name).split() == text.split()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["initial", "start_from"])
def test_path_is_kept_as_given_with_a_warning_if_nothing_is_there(tmp_path, capsys, name):
    assert main(["slurm", f"--{name.replace('_', '-')}", "not here/$HOME"]) == 0
    script, warning = capsys.readouterr()
    assert "not here/$HOME is not here" in warning
    _, [call] = run_script(script, tmp_path)
    assert getattr(settings_passed(call), name) == "not here/$HOME"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--account", "a\n#SBATCH --nodes=99"], "account must be one line"),
        (["--output", "a\n#PBS -q b"], "output must be one line"),
        (["--partition", ""], "partition must be one line"),
        (["--nodes", "0"], "--nodes: must be a whole number"),
        (["--time", "90"], "--time: must have a unit"),
        (["--time", "soon"], "--time: must be a time"),
        (["--time", "90s"], "at least 3m"),
        (["--seeds", "9-1"], "seeds must be like"),
        (["--seeds", "1-4; ls"], "seeds must be like"),
        (["--seeds", "1-4", "--initial", "smooth"], "would repeat one run"),
        (["--seeds", "1-4", "--scaling", "weak"], "not allowed with"),
        (["--ranks", "4x4", "--tasks-per-node", "8"], "the job has 8 tasks"),
        (["--epsilon", "-1"], "epsilon must be"),
        (["--seeds", "1-4", "--initial-formula", "0*x"], "would repeat one run"),
        (["--vary", "epsilon=0.1,-1"], "epsilon must be"),
        (["--vary", "seed=1-4", "--seeds", "1-4"], "not allowed with"),
        (["--vary", "seed=1-4", "--seed", "1"], "both varied and set"),
        (["--mem", "2G"], "--sbatch=--mem=VALUE"),
        (["--module", "openmpi"], "--setup"),
        (["--licenses", "a"], "--sbatch=OPTION"),
        (["--sbatch", "--qos=long"], "with ="),
        (["--sbatch=qos=long"], "takes one option"),
        (["--sbatch=--qos=a\ntouch b"], "--sbatch must be one line"),
        (["--setup", "a\n#SBATCH --nodes=9"], "--setup must be one line"),
        (["--python", "'open"], "--python"),
        (["--counts", "1,2"], "give --scaling"),
        (["--scaling", "weak", "--counts", "9", "--tasks-per-node", "8"], "has 8 tasks"),
        (["--n", "16", "--tasks-per-node", "1000"], "cannot be split"),
        (["--at-once", "2"], "give --vary or --seeds"),
        (["--seeds", "1-4%2", "--at-once", "3"], "give one"),
    ],
)
def test_bad_request_is_refused_before_the_queue(capsys, flags, words):
    assert main(["slurm", *flags]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert words in printed.err
    assert printed.err.count("\n") == 1
