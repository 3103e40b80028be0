"""A bar on a terminal, and plain lines anywhere else."""

import io
import logging
import re
import sys
import types

import pytest

import parss
from parss import progress
from parss.progress import CommandProgress, Pace


def film(step, kind="polynomial", **settings):
    state = {"steps": step, "start_time": 0.0, "time": step / 1000, "preconditioner": kind}
    return types.SimpleNamespace(settings=parss.Settings(**settings), **state)


def test_plain_lines_thin_out_and_tell_the_time_left(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "parss")
    observer = CommandProgress()
    moving = film(0)
    monkeypatch.setattr(progress, "monotonic", lambda: moving.steps * 3.6)
    for step in range(1, 1001):
        moving.steps, moving.time = step, step / 1000
        observer(moving)
    assert 20 < len(caplog.messages) < 50
    assert caplog.messages[0] == "[0:00:04]   0%  t = 0.002, step 2, about 0:59:53 left"
    assert caplog.messages[-1] == "[0:59:56] 100%  t = 1, step 1000"


@pytest.mark.parametrize(
    ("model", "time"), [("slope-selection", 1 / 32), ("no-slope-selection", 1 / 256)]
)
def test_a_quarter_of_the_work_is_done_sooner_without_slope_selection(model, time):
    assert Pace(film(1000 * time, model=model, adaptive=True), 0.0).share_done() == pytest.approx(
        0.25
    )


def test_a_wavering_preconditioner_does_not_flood_the_log(caplog):
    caplog.set_level(logging.INFO, "parss")
    observer = CommandProgress()
    for step in range(1, 1000):
        kind = "multigrid" if step >= 400 or (step >= 100 and step % 2 == 0) else "polynomial"
        observer(film(step, kind, adaptive=True))
    notes = [message for message in caplog.messages if "preconditioner" in message]
    assert notes[0] == "at t = 0.1: preconditioner multigrid"
    assert notes[-1].endswith("multigrid")
    assert len(notes) <= 4


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("launched", [False, True])
def test_the_bar_is_for_terminals_and_makes_room_for_messages(monkeypatch, launched):
    monkeypatch.setattr(sys, "stdout", screen := Terminal())
    monkeypatch.setattr(logging.getLogger("parss"), "handlers", [logging.StreamHandler(screen)])
    if launched:
        monkeypatch.setenv("PMI_SIZE", "2")
    observer = CommandProgress()
    observer(film(500))
    logging.getLogger("parss.job").warning("a message")
    observer.close()
    assert ("50%|" in screen.getvalue()) != launched
    assert re.search(r"(^|\r +\r+)a message\n", screen.getvalue())
