"""Bad input ends with status 2 before any work, and a failure with status 1: once, and no hang."""

import json
import types

import pytest
from small_runs import ON_RANKS, files, flags, only_error, resume, run

import parss
from parss import memory
from parss.parallel import launcher

BAD_INPUT = {
    "unknown key": (["typo.toml"], "epsilon"),
    "negative": (["--dt=-1"], "dt must be"),
    "too many ranks": (["--n=2"], "the limit is 2 along x"),
    "too large": (["--n=3000000"], "GiB of memory"),
    "unwritable": (["--output=typo.toml/film"], "cannot write to typo.toml/film"),
    "occupied": (["--output=."], "is not empty"),
}


@pytest.mark.slow
def test_bad_input_is_told_once_and_leaves_nothing(tmp_path, launch):
    """The last command is the process's own, and fails before MPI has started."""
    (tmp_path / "typo.toml").write_text("epsilom = 0.1\n")
    commands = [["run", *arguments] for arguments, _ in BAD_INPUT.values()]
    errors = errors_of_each(launch, commands, ranks=3, status=2)
    for error, (_, cause) in zip(errors, BAD_INPUT.values(), strict=True):
        assert cause in error
    result = launch("run", "--t-edn=1", ranks=3, status=2)
    assert "--t-end" in only_error(result)
    assert not result.stdout
    assert list(files(tmp_path)) == ["typo.toml"]


def errors_of_each(launch, commands, ranks, status):
    """The one message of each command. One launch serves them all."""
    result = launch(
        "each_command", json.dumps(commands), program=ON_RANKS, ranks=ranks, status=status
    )
    for line in result.stdout.splitlines():
        statuses, printed, errors = zip(*json.loads(line), strict=True)
        assert statuses == (status,) * ranks
        assert status != 2 or not any(printed)
        yield only_error(types.SimpleNamespace(stderr="".join(errors)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        *(
            ({name: value}, f"{name} must be")
            for name in ("epsilon", "t_end", "length", "n")
            for value in ("-1", "nan", "inf")
        ),
        ({"ranks": "2x2"}, "ranks"),
        ({"n": 10**7}, "memory"),
        ({"epsilon": 1e200}, "out of range"),
        ({"dt": 1e300, "t_end": 1e301}, "out of range"),
        ({"initial": "missing.npy"}, "missing.npy"),
        ({"output": None, "resume": True}, "resume needs output"),
        ({"output": "caf\udce9"}, "UTF-8"),
        ({"output": "a/b/" + "c" * 300}, "too long"),
    ],
)
def test_the_api_refuses_bad_input_and_leaves_nothing(tmp_path, monkeypatch, changes, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(parss.InputError, match=cause):
        run("deep/down/film", **changes)
    assert not files(tmp_path)


def test_nothing_of_the_users_is_overwritten(tmp_path):
    run(tmp_path / "film")
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "config.toml").write_text("# Mine.\nn = 16\n")
    before = files(tmp_path)
    with pytest.raises(parss.InputError, match="already holds a run"):
        run(tmp_path / "film")
    with pytest.raises(parss.InputError, match="was not written by a run"):
        resume(tmp_path / "notes")
    with pytest.raises(parss.InputError, match="is a file"):
        run(tmp_path / "notes" / "config.toml")
    assert files(tmp_path) == before


def test_a_control_groups_memory_limit_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_group_limits", lambda: [2**29])
    with pytest.raises(parss.InputError, match=r"which has 0\.5 GiB"):
        run(tmp_path, n=4096)


@pytest.mark.parametrize(
    ("solver", "dt", "needed"),
    [("newton", 1e-3, 96), ("newton", 1e3, 120), ("pncg", 1e-3, 72), ("pncg", 1e3, 90)],
)
def test_a_stiff_grid_needs_more_memory(tmp_path, monkeypatch, solver, dt, needed):
    """With 2³⁰ cells, bytes a cell are GiB."""
    monkeypatch.setattr(memory, "_group_limits", lambda: [2**29])
    with pytest.raises(parss.InputError, match=rf"needs {needed}\.0 GiB") as refusal:
        run(tmp_path, n=2**15, length=2**15 / 40, dt=dt, t_end=dt, solver=solver)
    assert ("pncg" in str(refusal.value)) == (solver == "newton")


@pytest.mark.slow
def test_a_mismatched_launcher_is_told_once(tmp_path, launch):
    """Each process sees a launcher's variables, and MPI sees none that it can use."""
    jobs = [
        launch.start(*flags(), env={"MV2_COMM_WORLD_SIZE": "2", "MV2_COMM_WORLD_RANK": rank})
        for rank in "01"
    ]
    first, second = (launch.finish(job, status=2) for job in jobs)
    assert "the launcher started 2 processes" in only_error(first)
    assert not second.stderr + second.stdout
    assert not files(tmp_path)


@pytest.mark.parametrize(
    ("environment", "several", "rank"),
    [
        ({}, False, 0),
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "3"}, False, 0),
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "3"}, True, 3),
        ({"SLURM_STEP_NUM_TASKS": "1", "PMI_SIZE": "4", "PMI_RANK": "2"}, True, 2),
        ({"SLURM_STEP_NUM_TASKS": "4", "OMPI_COMM_WORLD_SIZE": "1"}, False, 0),
    ],
)
def test_a_batch_shell_is_not_taken_for_a_launcher(monkeypatch, environment, several, rank):
    monkeypatch.setattr(launcher, "os", types.SimpleNamespace(environ=environment))
    assert (launcher.under_launcher(), launcher.launcher_rank()) == (several, rank)


@pytest.mark.slow
def test_a_failed_solve_ends_the_job(tmp_path, launch):
    causes = {
        "iteration": {"max_iterations": 1},
        "finite": {"amplitude": 1e200, "measures": "none"},
    }
    commands = [flags(output=cause, **changes) for cause, changes in causes.items()]
    for error, cause in zip(errors_of_each(launch, commands, 2, status=1), causes, strict=True):
        assert "step 1 " in error
        assert cause in error
        assert not parss.open_run(tmp_path / cause).finished
        assert not (tmp_path / cause / ".lock").exists()


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        (["one_rank_fails", "raise"], "ZeroDivisionError: only on the second rank"),
        (["one_rank_fails", "exit"], "rank 1 called sys.exit"),
        (["one_rank_fails_while_stepping"], "ZeroDivisionError: only on the first rank"),
        (["one_cell_turns_nan"], "RunError: step 4"),
        (["bad_setting"], "InputError: dt must be"),
    ],
)
@pytest.mark.slow
def test_a_failure_in_a_script_ends_every_rank(launch, program, cause):
    result = launch(*program, program=ON_RANKS, ranks=2, status=1, timeout=90)
    assert result.stderr.count(cause) == 1
    assert result.stderr.count("parss: ") == 1
