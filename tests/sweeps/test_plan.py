"""Which members a sweep has, what they are called, and what is refused before any starts."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_runs import files

from parss import InputError, Settings
from parss.cli import main
from parss.sweeps.folder import open_sweep
from parss.sweeps.members import folder_name, plan_members
from parss.sweeps.workers import Queue, count_workers


def names(*vary):
    return [member.name for member in plan_members(vary, {}, "a")]


def test_every_combination_with_the_last_changing_fastest():
    members = plan_members(["seed=1-2,7", "t-end=5,1e1"], {"n": 32, "seed": 0}, "a")
    assert [member.settings for member in members] == [
        Settings(n=32, seed=seed, t_end=t_end, output=f"a/t_end={t_end}_seed={seed}")
        for seed in (1, 2, 7)
        for t_end in (5.0, 10.0)
    ]


def test_names_depend_on_the_values_alone():
    assert names("seed=01", "epsilon=2e-2") == names(" epsilon = 0.020 ", "--seed=1")
    assert names("n=64,64x32", "adaptive=True") == ["n=64_adaptive=true", "n=64x32_adaptive=true"]


@pytest.mark.parametrize(
    ("vary", "values"),
    [
        ("source=none,1-2,atan2(x, y)", [None, "1-2", "atan2(x, y)"]),
        ("snapshots=[1,10],log:4", ["1.0,10.0", "log:4"]),
        ("anisotropy=-0.5,1e-3", [-0.5, 0.001]),
        ("mirror=on,false", [True, False]),
        ("initial=1-8,[a,b.txt]", ["1-8", "a,b.txt"]),
    ],
)
def test_values_are_read_as_their_flags_read_them(vary, values):
    name = vary.partition("=")[0]
    assert [getattr(member.settings, name) for member in plan_members([vary], {}, "a")] == values


texts = st.text(
    st.characters(codec="utf-8", exclude_categories=["Cc", "Zl", "Zp"]), min_size=1, max_size=300
)
awkward = texts | st.sampled_from(["..", "../x", "/", "A", "a", "a/b", "a-b", "a.", "x" * 300])


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(st.tuples(awkward, awkward), min_size=2, max_size=6, unique=True))
def test_any_values_give_safe_and_distinct_names(pairs):
    found = {folder_name({"initial": f"./{file}", "dataset": dataset}) for file, dataset in pairs}
    assert len(found) == len(pairs)
    assert all(re.fullmatch(r"[a-z][a-z0-9._=+-]{0,118}[a-z0-9]", name) for name in found)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "needs a setting to vary"),
        ("--vary seed", "NAME=VALUES"),
        ("--vary sead=1", "did you mean seed"),
        ("--vary seed=1,,2", "empty value"),
        ("--vary seed=8-1", "backwards"),
        ("--vary seed=1-3,2", "seed = 2 twice"),
        ("--vary seed=1 --vary seed=2", "varied twice"),
        ("--vary seed=1 --seed 2", "both varied and set"),
        ("--vary model=square --energy-density p^2", "overrides --energy-density"),
        ("--vary initial_formula=x,y --start-from a", "overrides --start-from"),
        ("--vary epsilon=0.1,-1", "epsilon must be"),
        ("--vary output=a,b", "cannot vary output"),
        ("--vary adaptive=false,true --scheme convex", "adaptive=true: adaptive steps need"),
        ("--vary seed=1-99999999999999999999", "at most 10000"),
        ("--vary seed=1-5000 --vary n=2-5000", "the limit is 10000"),
        ("--vary seed=1-2 --member 2", "from 0 to 1"),
        ("--vary seed=1-2 --jobs 0", "at least 1"),
        ("--vary seed=1-2 --ranks 2x1", "mpirun"),
    ],
)
def test_mistakes_are_refused_with_nothing_written(flags, message, tmp_path, capsys):
    assert main(["sweep", *flags.split(), "--output", str(tmp_path / "a")]) == 2
    assert message in capsys.readouterr().err
    assert files(tmp_path) == {}


def test_a_dry_run_numbers_the_members(tmp_path, capsys):
    assert main(["sweep", "--vary=seed=4-5", "--dry-run", f"--output={tmp_path}/a"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines == [["0", f"{tmp_path}/a/seed=4"], ["1", f"{tmp_path}/a/seed=5"]]
    assert files(tmp_path) == {}


def test_a_spacing_makes_sizes_of_one_grid():
    members = plan_members(["n=16,32x8,64x1"], {"spacing": 0.25}, "a")
    assert [member.settings.length for member in members] == [(4, 4), (8, 2), (16, 1)]


def test_pairs_are_varied_in_brackets():
    members = plan_members(["tilt=[0,0],[0.1,-0.2]"], {}, "a")
    assert [member.settings.tilt for member in members] == [(0, 0), (0.1, -0.2)]
    with pytest.raises(InputError, match="each pair in brackets"):
        plan_members(["tilt=0.1,0"], {}, "a")


def test_a_dry_run_costs_what_its_members_do(tmp_path, capsys):
    def cost(*words):
        film = ["--preset=kpz", "--t-end=1e6", f"--output={tmp_path}/a"]
        assert main([*words, *film, "--dry-run", "--rank-count=4"]) == 0
        text = "".join(capsys.readouterr()).replace(",", "")
        return np.array(
            re.search(r"(\d+) snapshots.* (\S+) core-hours", text, re.S).groups(), float
        )

    each = cost("run", "--n=256") + cost("run", "--n=262144x1")
    assert cost("sweep", "--vary=n=256,262144x1", "--vary=seed=1-3") == pytest.approx(3 * each, 0.1)


def test_a_dry_run_names_the_member_that_would_be_refused(tmp_path, capsys):
    film = ["--n=16", "--length=0.4", f"--output={tmp_path}/a", "--dry-run"]
    assert main(["sweep", "--vary=t_start=0.5,0", "--source=1/t", *film]) == 2
    assert "t_start=0.0: " in capsys.readouterr().err
    assert main(["sweep", "--vary=start_from=later", *film]) == 0
    assert "later is not here" in capsys.readouterr().err


def test_a_recorded_sweep_may_grow_but_not_change(tmp_path):
    first = open_sweep(tmp_path, ["seed=1-2"], {"n": "8x4", "adaptive": True, "source": "-t"})
    first.save(first.members())
    again = open_sweep(tmp_path, [], {}).members()
    assert [member.settings for member in again] == [one.settings for one in first.members()]
    grown = open_sweep(tmp_path, ["seed=1-3"], {"t_end": 7, "epsilon": "0.03"}).members()
    assert grown[2].settings == again[0].settings.replace(seed=3, t_end=7, output=grown[2].folder)
    with pytest.raises(InputError, match=r"another epsilon: the sweep has 0\.03, not 0\.05"):
        open_sweep(tmp_path, ["seed=3"], {"epsilon": 0.05})
    with pytest.raises(InputError, match="another source: the sweep has -t, not none"):
        open_sweep(tmp_path, ["seed=3"], {"source": "none"})
    with pytest.raises(InputError, match="varies seed"):
        open_sweep(tmp_path, ["dt=1"], {})
    (tmp_path / "sweep.toml").write_text("n = 64")
    with pytest.raises(InputError, match="not written by a sweep"):
        open_sweep(tmp_path, [], {})


def test_resuming_takes_the_same_flags_again_and_none_for_what_is_varied(tmp_path, capsys):
    first = open_sweep(tmp_path, ["seed=1-2"], {"n": "auto", "source": "none"})
    first.save(first.members())
    flags = ["sweep", "--resume", "--dry-run", f"--output={tmp_path}"]
    assert main([*flags, "--n=auto", "--source=none"]) == 0
    assert main([*flags, "--seed=3"]) == 2
    assert "both varied and set" in capsys.readouterr().err


def test_ranks_are_shared_out_as_asked():
    def groups(size, jobs=None, **chosen):
        queue = Queue(plan_members(["seed=1-8"], chosen, "a"), "a", math.inf)
        return count_workers(queue, SimpleNamespace(size=size), jobs)

    assert [groups(4), groups(64), groups(64, 3), groups(64, ranks="4x4")] == [4, 8, 3, 4]
    assert groups(64, ranks="2x2") == 16
    for size, jobs, grid in ((4, 5, None), (6, None, "2x2"), (8, 1, "2x2")):
        with pytest.raises(InputError, match=f"{size} ranks"):
            groups(size, jobs, ranks=grid)
