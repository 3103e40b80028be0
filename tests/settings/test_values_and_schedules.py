"""Properties of the parsers of values, and of the schedules."""

import math
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import parss
from parss import values
from parss.settings.declarations import DECLARATIONS, parse_setting
from parss.settings.schedules import parse_schedule, reached

times = st.floats(1e-9, 1e9)
near_misses = st.lists(
    st.sampled_from([*"019.:-+,xesmhd _²\0", "log:", "every:", "none", "inf", "nan", "1e308"]),
    max_size=6,
).map("".join)
scalars = st.booleans() | st.integers() | st.floats() | st.text() | near_misses | st.dates()
anything = scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.text(), scalars, max_size=2)


@given(anything)
def test_any_value_is_refused_by_name_or_has_one_stored_form(value):
    for name in DECLARATIONS:
        try:
            parsed = parse_setting(name, value)
        except parss.InputError as error:
            message = str(error)
        else:
            assert parse_setting(name, parsed) == parsed
            continue
        assert message.startswith(f"{name} must be ")


@given(
    n=st.tuples(st.integers(2, 10**6), st.integers(2, 10**6)),
    length=st.tuples(st.floats(1e-300, 1e300), times),
    dt=times,
    seed=st.integers(0, 2**63 - 1),
    snapshots=st.lists(times, max_size=4),
    output=st.text(st.characters(codec="utf-8", exclude_characters="\0\n\r\b\f"), min_size=1),
    max_walltime=st.none() | times,
)
def test_settings_survive_their_config_file(tmp_path_factory, **given):
    settings = parss.Settings(**given)
    path = tmp_path_factory.getbasetemp() / "round_trip.toml"
    path.write_text(settings.to_toml(), encoding="utf-8")
    assert parss.Settings.load(path) == settings


@given(st.integers(0, 2**63 - 1))
def test_whole_numbers_are_exact(number):
    assert {values.integer(0)(form) for form in (number, str(number), f" +{number}")} == {number}


@given(st.integers(0, 30), st.integers(0, 23), st.integers(0, 59), st.integers(1, 59))
def test_every_way_to_write_a_duration_agrees(days, hours, minutes, seconds):
    total = days * 86400 + hours * 3600 + minutes * 60 + seconds
    forms = [
        *(total, f"{total}s", f"{total / 60}m", f"{total / 3600}h", f"{total / 86400}d"),
        f"{days}-{hours}:{minutes:02}:{seconds:02}",
        f"{total // 3600}:{minutes:02}:{seconds:02}",
        f"{total // 60}:{seconds:02}",
        timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds),
        np.timedelta64(total * 10**9, "ns"),
    ]
    parsed = [parse_setting("max_walltime", form) for form in forms]
    assert parsed == pytest.approx([total] * len(forms))


@pytest.mark.parametrize(
    ("parse", "bad"),
    [
        (values.duration, ["", "0", "0:00", "-1m", "1e308d", "10 minutes", True]),
        (values.schedule, ["", "every:0", "log:1.5", "1,,2", "-1", "nan", "weekly", True]),
        (values.integer(1), [0, 1.5, "1e30", True, "inf"]),
        (values.pair(values.positive), ["1x", "1x2x3", [], "0x1"]),
    ],
)
def test_near_misses_are_refused(parse, bad):
    for value in bad:
        with pytest.raises(ValueError, match="must be"):
            parse(value)


def walk(text, count, start=1e-3):
    schedule, due = parse_schedule(values.schedule(text), start), [0.0]
    while len(due) <= count and math.isfinite(due[-1]):
        due.append(schedule(due[-1]))
    return due[1:]


@given(st.decimals("0.001", 100, places=3))
def test_every_gives_the_decimal_multiples(interval):
    assert walk(f"every:{interval}", 50) == [float(k * Decimal(interval)) for k in range(1, 51)]


@given(st.integers(1, 50), st.integers(-6, 2))
def test_log_spacing_hits_every_decade(per_decade, first):
    due = walk(f"log:{per_decade}", 4 * per_decade + 1, start=float(f"1e{first}"))
    assert due[::per_decade] == pytest.approx([10.0 ** (first + k) for k in range(5)], rel=1e-15)


@given(st.lists(st.integers(0, 10**6), min_size=1))
def test_listed_times_come_once_each_in_order(numbers):
    listed = [number / 7 for number in numbers]
    assert walk(listed, len(listed) + 1) == [*sorted(set(listed) - {0}), math.inf]


@given(st.sampled_from(["every:{!r}", "{!r}", "log:{:.0f}"]), st.floats(1, 1e6), times)
def test_the_next_time_is_never_one_that_is_reached(form, amount, now):
    assert not reached(now, parse_schedule(form.format(amount), 1e-3)(now))


@given(st.decimals("0.0001", 1, places=4), st.integers(1, 10**9))
def test_round_off_neither_adds_nor_drops_a_step(dt, steps):
    assert reached(steps * float(dt), float(steps * dt))
    assert not reached((steps - 1) * float(dt), float(steps * dt))
