"""Observers, Ctrl-C and copies, in one process. groups.py has the same on several ranks."""

import copy
import io
import pickle
import signal

import numpy as np
import pytest
import small_runs
from small_runs import FILM

import parss
from parss.parallel import interrupts

STEPPING = small_runs.STEPPING | {"noisy": {"noise": 1e-4, "dt": 0.001}}


def simulation(**changes):
    return parss.Simulation(parss.Settings(**FILM | {"t_end": 0.01} | changes))


def last_heights(**changes):
    film = simulation(**changes)
    film.advance()
    return film.field()


@pytest.mark.parametrize("value", [1, 0.5, "text", [True], np.ones(3), np.ones(3, bool), object()])
def test_a_chance_value_stops_nothing(value):
    film = simulation()
    film.advance(observers=[lambda _: value])
    assert film.steps == 10


@pytest.mark.parametrize("true", [True, np.True_, np.array(True), np.array([True])])
def test_pythons_and_numpys_true_stop_after_all_observers_have_seen_the_step(true):
    film, seen = simulation(), []
    film.advance(observers=[lambda film: true & (film.steps == 3), seen.append])
    assert film.steps == len(seen) == 3


@pytest.mark.parametrize("holder", [iter, set, np.array, lambda it: dict(enumerate(it)).values()])
def test_any_iterable_of_observers_is_called_at_every_step(tmp_path, holder):
    log = io.StringIO()
    observers = [lambda _: log.write("a"), lambda _: log.write("b")]
    simulation().advance(observers=holder(observers))
    assert parss.run(
        **FILM | {"t_end": 0.01}, output=tmp_path, observers=holder(observers)
    ).finished
    assert sorted(log.getvalue()) == ["a"] * 20 + ["b"] * 20


@pytest.mark.parametrize("observers", [print, [3], "print", 5])
def test_what_is_no_list_of_functions_is_refused_before_any_work(tmp_path, observers):
    with pytest.raises(parss.InputError, match="observers must be a list of functions"):
        parss.run(**FILM, output=tmp_path / "film", observers=observers)
    with pytest.raises(parss.InputError, match="observers must be"):
        simulation().advance(observers=observers)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def during_step(film, number, action):
    scheme, advance = film._film.scheme, film._film.scheme.advance

    def interrupted():
        if film.steps == number - 1:
            action()
        advance()

    scheme.advance = interrupted


@pytest.mark.parametrize("stepping", STEPPING)
def test_ctrl_c_leaves_the_last_whole_step_and_the_film_goes_on_unchanged(ctrl_c, stepping):
    film = simulation(**STEPPING[stepping])
    during_step(film, 3, ctrl_c)
    during_step(film, 4, ctrl_c)
    for steps, call in ((3, film.advance), (4, film.step)):
        with pytest.raises(KeyboardInterrupt):
            call()
        assert film.steps == film.diagnostics().step == steps
    film.advance()
    np.testing.assert_array_equal(film.field(), last_heights(**STEPPING[stepping]))


def test_ctrl_c_does_not_wait_for_an_observer_or_twice_for_a_step(ctrl_c, monkeypatch):
    film, went_on = simulation(), []
    with pytest.raises(KeyboardInterrupt):
        film.advance(observers=[ctrl_c, went_on.append])
    assert (film.steps, went_on) == (1, [])
    monkeypatch.setattr(interrupts, "SECOND_CTRL_C", 0)
    during_step(film, 2, lambda: [ctrl_c(), ctrl_c(), went_on.append(film)])
    with pytest.raises(KeyboardInterrupt):
        film.advance()
    assert not went_on


def test_a_handler_of_the_users_is_called_between_steps(ctrl_c):
    film, seen = simulation(), []
    signal.signal(signal.SIGINT, lambda *_: seen.append(film.diagnostics().step))
    during_step(film, 3, ctrl_c)
    film.advance()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert (seen, film.steps) == ([3], 10)


@pytest.mark.parametrize("stepping", STEPPING)
@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda film: pickle.loads(pickle.dumps(film))]
)
def test_a_copy_goes_on_by_itself_with_the_same_bits(duplicate, stepping):
    changes = STEPPING[stepping] | {"initial": lambda x, y: 0.01 * np.sin(x * np.pi / 0.3) + 0 * y}
    film = simulation(**changes)
    fresh = duplicate(film)
    film.advance(0.0045)
    film.label = ["mine"]
    twin, time = duplicate(film), film.time
    assert (twin.time, twin.steps, twin.label) == (time, film.steps, ["mine"])
    twin.advance()
    assert film.time == time
    for each in (film, twin, fresh):
        each.advance()
        np.testing.assert_array_equal(each.field(), last_heights(**changes))


@pytest.mark.parametrize("until", [float("nan"), "0.002"])
def test_an_end_that_is_no_time_is_refused(until):
    film = parss.Simulation(parss.Settings(n=16, length=0.4))
    with pytest.raises(parss.InputError, match="until must be a time"):
        film.advance(until, observers=[lambda film: True])
