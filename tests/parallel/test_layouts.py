"""Every layout gives the same answer. Each test starts the tests in `on_ranks.py` under mpirun."""

import re
from pathlib import Path

import numpy as np
import pytest
from films import finished
from hypothesis import given
from hypothesis import strategies as st

import parss
from parss.grid import split_grid
from parss.parallel.field import ghost_pieces
from parss.surfaces.initial import random_heights

ON_RANKS = Path(__file__).with_name("on_ranks.py")


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "chosen"), [(2, "layout"), (3, ""), (4, ""), (6, "layout")])
def test_on_ranks(launch, ranks, chosen):
    """The tests of solvers and models need only one split into strips, and one into blocks."""
    options = "-k", chosen, "--with-mpi", "-xq", "--color=no", "-pno:cacheprovider"
    options += "--noconftest", "-ppytest_mpi"  # Each rank would load the rest.
    # mpi4py's runner aborts the job when one rank fails, where the rest would wait for ever.
    program, env = ("-m", "mpi4py", "-m", "pytest"), {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = launch(ON_RANKS, *options, ranks=ranks, program=program, env=env)
    assert len(re.findall(r"\d+ passed", result.stdout)) == ranks
    assert "skipped" not in result.stdout


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "preconditioner"), [(64, "auto"), (12, "fft")])
def test_many_oversubscribed_ranks(launch, tmp_path, ranks, preconditioner):
    case = {"n": "67x130", "length": "1.7x3.1", "t_end": 0.004, "preconditioner": preconditioner}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in case.items()]
    launch("run", *flags, "--snapshots=none", "--output=out", ranks=ranks, timeout=280)
    field = parss.open_run(tmp_path / "out").snapshots[-1].read()
    assert np.abs(field - finished(**case).field()).max() < 1e-9


@given(st.integers(2, 60), st.integers(2, 60), st.integers(1, 6), st.integers(1, 6), st.booleans())
def test_blocks_tile_the_grid_or_the_limit_is_named(n_x, n_y, along_x, along_y, fft):
    size = along_x * along_y
    if along_x > n_x or along_y > n_y or (fft and size > min(n_x, n_y // 2 + 1)):
        with pytest.raises(parss.InputError, match=r"at most \d+|limit is \d+"):
            split_grid((n_x, n_y), size, (along_x, along_y), fft=fft)
        return
    layout, owners = split_grid((n_x, n_y), size, (along_x, along_y), fft=fft), np.zeros((n_x, n_y))
    for rank in range(size):
        assert owners[layout.block(rank)].size > 0
        owners[layout.block(rank)] += 1
    assert (owners == 1).all()


def test_the_chosen_process_grid_follows_the_grids_shape():
    chosen = [split_grid((512, 512), size).process_grid for size in (1, 2, 3, 4, 6, 64)]
    assert chosen == [(1, 1), (2, 1), (3, 1), (2, 2), (3, 2), (8, 8)]
    assert split_grid((8, 4096), 16).process_grid == (1, 16)


@given(st.lists(st.integers(0, 5), min_size=1, max_size=6).filter(sum), st.integers(1, 40))
def test_ghost_pieces_cover_the_halo_once_even_past_empty_blocks(widths, depth):
    edges = (0, *np.cumsum(widths).tolist())
    for block, width in enumerate(widths):
        found = [
            (piece.target + k, edges[piece.owner] + piece.source + k)
            for piece in ghost_pieces(edges, block, depth)
            for k in range(piece.width)
        ]
        ghosts = [*range(-depth, 0), *range(width, width + depth)]
        assert found == [(ghost, (edges[block] + ghost) % edges[-1]) for ghost in ghosts]


@given(st.integers(0, 2**63 - 1), st.integers(0, 10**6), st.integers(0, 50), st.integers(1, 50))
def test_noise_depends_on_the_seed_and_the_cell_alone(seed, row, start, width):
    part = slice(start, start + width)
    (alone,) = random_heights(seed, slice(row + 1, row + 2), part)
    _, among_others = random_heights(seed, slice(row, row + 2), slice(0, 100))
    assert (alone == among_others[part]).all()


def test_noise_is_uniform_and_uncorrelated():
    from scipy.stats import kstest

    one, other = (finished(n=300, t_end=0, seed=seed).field() for seed in (0, 1))
    assert kstest(one.ravel(), "uniform", (-0.05, 0.1)).pvalue > 0.01
    for neighbour in (other, np.roll(one, 1, 0), np.roll(one, 1, 1), np.roll(one, 4, 1), one.T):
        assert abs(np.corrcoef(one.ravel(), neighbour.ravel())[0, 1]) < 0.02
