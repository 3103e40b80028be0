"""What cannot cross to other processes is refused with the reason, before any of them starts."""

import functools
import io
import threading

import numpy as np
import pytest
from small_runs import FILM, run

import parss
from parss.processes import parent, transfer

SEEN = []


def counting():
    count = 0

    def observer(_):
        nonlocal count
        count += 1

    return observer


def through_a_helper(film):
    return remember(film.time)


def remember(time):
    SEEN.append(time)


class Tally:
    def __call__(self, film):
        self.last = film.time


@pytest.mark.parametrize(
    ("observer", "name"),
    [
        ([].append, "its list"),
        (through_a_helper, "`SEEN`"),
        (counting(), "`count`"),
        (lambda film, rows=np.zeros(3): rows.fill(film.time), "`rows`"),  # noqa: B008
        (functools.partial(print, file=io.StringIO()), "the observer itself"),
        (Tally(), "the observer itself"),
    ],
)
def test_an_observer_whose_records_would_be_lost(tmp_path, observer, name):
    with pytest.raises(parss.InputError, match=f"changes to {name} would not come back"):
        run(tmp_path / "film", observer, processes=2)
    assert not list(tmp_path.iterdir())


def test_an_observer_may_use_constants_and_libraries():
    limits, weights = (0.1, "high"), np.ones(3)
    weights.flags.writeable = False

    def observer(film, scale=2.0):
        found = [np.abs(film.field()).max() * scale * weight for weight in weights]
        return max(found) > limits[0]

    for each in (observer, print, functools.partial(observer, scale=3)):
        assert transfer.refuse_stateful(each) is None


def test_a_function_that_cannot_be_copied(tmp_path):
    lock = threading.Lock()
    with pytest.raises(parss.InputError, match=r"copied to other processes, but .*lock"):
        run(tmp_path, initial=lambda x, y: lock.locked() * x * y, processes=2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"processes": 0}, "processes must be"),
        ({"processes": 10**6}, "this machine takes at most"),
        ({"processes": 2, "dt": -1}, "dt must be"),
    ],
)
def test_bad_settings(tmp_path, changes, cause):
    with pytest.raises(parss.InputError, match=cause):
        run(tmp_path, **changes)


def test_a_simulation_lives_in_one_process():
    with pytest.raises(parss.InputError, match="cannot use processes"):
        parss.Simulation(parss.Settings(**FILM, processes=2))


def test_the_ranks_share_one_copy_of_a_large_start(tmp_path):
    heights = np.random.default_rng(0).random((400, 330))
    transfer.save(parss.Settings(initial=heights, length=1).initial, tmp_path / "work")
    initial = transfer.load(tmp_path / "work", mapped=True)
    source = parss.Settings(initial=initial, length=1).initial.source
    assert isinstance(source.base, np.memmap)
    np.testing.assert_array_equal(source, heights)


def test_a_message_that_is_half_written_waits(tmp_path):
    path = tmp_path / "messages"
    path.write_text('["a"]\n["b')
    with path.open("rb") as messages:
        assert list(parent._received(messages)) == [["a"]]
        path.write_text('["a"]\n["b"]\n')
        assert list(parent._received(messages)) == [["b"]]
