"""Ranks that share a film share its settings, and groups of ranks do runs of their own."""

import functools
from pathlib import Path

import numpy as np
import pytest
from small_runs import run

import parss
from parss.job.status import read_status
from parss.parallel.agreement import _fingerprint

# Through mpi4py, so that a failed assertion on one rank aborts the rest.
GROUPS = ["-m", "mpi4py", Path(__file__).with_name("groups.py")]


@pytest.mark.slow
def test_ranks_agree_and_groups_run_and_fail_on_their_own(tmp_path, launch):
    launch(program=GROUPS, ranks=3, timeout=280)
    failed = read_status(tmp_path / "observer")
    assert failed.state == "failed"
    assert "ZeroDivisionError: in the observer" in failed.reason


def test_comm_must_be_a_communicator(tmp_path):
    with pytest.raises(parss.InputError, match="comm must be an mpi4py intracommunicator, not int"):
        run(tmp_path, comm=2)


def test_functions_are_told_apart_by_the_values_that_they_use():
    def ripple(x, y, k=1):
        return np.sin(k * x)

    def enclosing(k):
        return lambda x, y: np.sin(k * x)

    def from_source(source, k):
        return eval(source, {"k": k, "np": np})

    for make in (
        enclosing,
        lambda k: enclosing(np.full(3, k)),
        lambda k: functools.partial(ripple, k=k),
        lambda k: from_source("lambda x, y: k * x", k),
        lambda k: from_source("lambda x, y: k['a'] * x", {"a": k}),
        lambda k: from_source(f"lambda x, y: {k} * x", 0),
        lambda k: from_source(f"lambda x, y: np.{['sin', 'cos'][k - 1]}(x)", 0),
    ):
        assert _fingerprint(make(1), 4) == _fingerprint(make(1), 4) != _fingerprint(make(2), 4)
    assert _fingerprint(enclosing(object()), 4) == _fingerprint(enclosing(object()), 4)
