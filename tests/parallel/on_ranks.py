"""Tests that run on every rank. `test_layouts.py` launches them, and checks that none skips."""

import functools
from unittest import mock

import numpy as np
import pytest
from films import SMOOTH, finished

from parss.grid import Grid, split_grid
from parss.kernels.padding import column_padding
from parss.parallel import world as parallel_world
from parss.parallel.field import Domain, Field
from parss.parallel.world import World, launched_world

pytestmark = pytest.mark.mpi(min_size=2)

SIZE = launched_world().size
LAYOUTS = [(x, SIZE // x) for x in range(1, SIZE + 1) if SIZE % x == 0]
every_layout = pytest.mark.parametrize("ranks", LAYOUTS, ids="layout{}".format)


@functools.cache
def on_one_rank(**settings):
    with mock.patch.object(parallel_world, "launched_world", World), finished(**settings) as film:
        return film.field(), film.diagnostics()


def assert_same(bound, expected, **settings):
    field, row = expected
    with finished(**settings) as film:
        assert np.abs(film.field() - field[film.block]).max() < bound
        assert film.diagnostics().energy == pytest.approx(row.energy, rel=10 * bound)


@every_layout
@pytest.mark.parametrize("depth", [1, 2, 9, 30])
def test_halos_with_corners_at_any_depth(ranks, depth):
    shape = (7, 11)
    whole = np.arange(77.0).reshape(shape)
    domain = Domain(launched_world(), Grid(shape, (1, 1)), split_grid(shape, SIZE, ranks))
    field, (rows, columns) = Field(domain, depth), domain.block
    field.cells[...] = whole[rows, columns]
    field.exchange(depth)
    offset = column_padding(depth) - depth
    seen = field._padded[:, offset : offset + field.cells.shape[1] + 2 * depth]
    wrapped = np.pad(whole, depth, "wrap")
    around = (slice(part.start, part.stop + 2 * depth) for part in (rows, columns))
    assert (seen == wrapped[tuple(around)]).all()


@every_layout
@pytest.mark.parametrize("preconditioner", ["fft", "polynomial", "multigrid"])
def test_the_same_field_as_on_one_rank(ranks, preconditioner):
    case = {"n": (53, 47), "length": (1.3, 1.4), "t_end": 0.02, "preconditioner": preconditioner}
    assert_same(1e-9, on_one_rank(**case), ranks=ranks, **case)


@every_layout
@pytest.mark.parametrize("preconditioner", ["polynomial", "multigrid"])
def test_blocks_narrower_than_the_halo_give_the_ffts_field(ranks, preconditioner):
    case = {"n": (7, 9), "length": (0.2, 0.25), "dt": 0.02, "t_end": 0.1}
    expected = on_one_rank(preconditioner="fft", **case)
    assert_same(1e-8, expected, ranks=ranks, preconditioner=preconditioner, **case)


@pytest.mark.parametrize("solver", ["psd", "pncg", "pncg1", "pncg2"])
def test_the_solvers_agree(solver):
    case = {**SMOOTH, "n": (31, 29), "t_end": 0.03, "tol": 1e-11}
    assert_same(1e-9, on_one_rank(**case), solver=solver, **case)


@every_layout
@pytest.mark.parametrize("dt", [1e-3, 0.3])
def test_newton_on_uneven_blocks_agrees_with_pncg_on_one_rank(ranks, dt):
    case = {"n": (23, 19), "length": (0.3, 0.5), "dt": dt, "t_end": 5 * dt, "tol": 1e-11}
    assert_same(1e-9, on_one_rank(solver="pncg", **case), ranks=ranks, solver="newton", **case)


@pytest.mark.parametrize(
    "case",
    [
        {"model": "no-slope-selection", "adaptive": True},
        {"model": "square", "anisotropy": 2},
        {"energy_density": "(p^2 + q^2 - 1)^2 / 4"},
        {"source": "cos(9*t) + sin(10*x) * y", "adaptive": True},
    ],
    ids=lambda case: next(iter(case)),
)
def test_other_models_and_sources(case):
    case = {"n": (29, 23), "length": 0.7, "t_end": 0.002, **case}
    bound = 1e-6 if "adaptive" in case else 1e-9
    assert_same(bound, on_one_rank(**case), ranks=LAYOUTS[len(LAYOUTS) // 2], **case)


def test_the_reference_value():
    row = finished(n=32, dt=0.001, tol=1e-12, **SMOOTH).diagnostics()
    assert (row.energy, row.roughness) == pytest.approx((1.3804067571, 0.19250527135), abs=1e-8)


def test_adaptive_steps_with_multigrid():
    case = {"n": (45, 38), "length": 1.1, "adaptive": True, "rtol": 1e-4, "t_end": 1}
    case["preconditioner"] = "multigrid"
    assert_same(1e-6, on_one_rank(**case), **case)
