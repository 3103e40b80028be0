"""The public names load lightly, and each documents its arguments, result and errors."""

import inspect
from functools import cached_property

import pytest
from launching import ROOT
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import parss

NAMES = sorted(set(parss.__all__) - {"__version__"})
# numpydoc's checks: a docstring and a summary, known sections in order, every argument with its
# type and meaning, and a described result.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR04", "PR07", "RT01", "RT03"}
CAN_FAIL = ["run", "open_run", "analyze", "Settings", "Settings.load", "Simulation"]
CAN_FAIL += ["Simulation.step", "Simulation.advance", "Run.plot", "Snapshot.read"]


def documented():
    """The public names, and the members of the public classes: properties need only a summary."""
    for name in NAMES:
        yield name, CHECKS
        for member, value in vars(getattr(parss, name)).items():
            if member.startswith("_"):
                continue
            if isinstance(value, property | cached_property):
                yield f"{name}.{member}", {"GL08", "SS01"}
            elif inspect.isfunction(value) or isinstance(value, classmethod):
                yield f"{name}.{member}", CHECKS


DOCUMENTED = list(documented())


@pytest.mark.parametrize(("name", "checks"), DOCUMENTED, ids=[name for name, _ in DOCUMENTED])
def test_arguments_and_results_are_documented(name, checks):
    # docs/settings.md lists the keywords of Settings, and only parss makes the other two.
    if name in ("Settings", "Run", "Snapshot"):
        checks = checks - {"PR01", "PR02", "PR03"}
    assert [error for error in validate(f"parss.{name}")["errors"] if error[0] in checks] == []


@pytest.mark.parametrize("name", CAN_FAIL)
def test_errors_are_documented(name):
    subject = parss
    for part in name.split("."):
        subject = getattr(subject, part)
    assert NumpyDocString(inspect.getdoc(subject))["Raises"]


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in NAMES:
        assert getattr(parss, name).__name__ == name
        assert f"`{name}" in manual
    with pytest.raises(AttributeError):
        parss.Simulatoin  # noqa: B018


@pytest.mark.slow
def test_reading_and_analysing_a_run_load_neither_mpi_nor_numba(launch):
    script = "import sys, parss, parss.cli.analyze; parss.open_run; print(*sys.modules)"
    assert not {"numba", "mpi4py.MPI"} & set(launch(script, program=["-c"]).stdout.split())
