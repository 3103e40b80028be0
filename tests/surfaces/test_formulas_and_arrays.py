"""Films that start from a formula, a function or an array."""

import logging
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parss.errors import InputError
from parss.grid import Grid, split_grid
from parss.parallel.field import Domain, Field
from parss.parallel.world import World
from parss.settings.declarations import Settings
from parss.surfaces import functions
from parss.surfaces.initial import describe_start, fill_initial, resolve_grid, tiled

GRID = {"n": (12, 8), "length": (3, 1)}
X, Y = np.meshgrid((np.arange(12) + 0.5) / 4, (np.arange(8) + 0.5) / 8, indexing="ij")
WAVE = "0.1*sin(2*pi*x/3)*cos(4*pi*y) + 2^3"


def wave(x, y):
    return 0.1 * np.sin(2 * np.pi * x / 3) * np.cos(4 * np.pi * y) + 8


def start(**given):
    """The first surface, made as a film makes it."""
    settings, surface = resolve_grid(Settings(**given), World())
    domain = Domain(World(), Grid(settings.n, settings.length), split_grid(settings.n, 1))
    phi = Field(domain, 2)
    assert fill_initial(phi, settings, surface) == settings.t_start
    return phi.cells


def warnings_in(caplog):
    return [record.message for record in caplog.records if record.levelno == logging.WARNING]


@pytest.mark.parametrize(
    "given", [{"initial_formula": WAVE}, {"initial": wave}, {"initial": wave(X, Y)}]
)
def test_each_gives_the_heights_at_the_centres(given, caplog, monkeypatch):
    monkeypatch.setattr(functions, "STRIP_CELLS", 40)
    assert_allclose(start(**given, **GRID), wave(X, Y), rtol=1e-15)
    assert warnings_in(caplog) == []


@pytest.mark.parametrize(
    "given",
    [{"initial_formula": "2"}, {"initial_formula": "sin(x)^2 + cos(x)^2 + 1"},
     {"initial": lambda x, y: 2}],
)  # fmt: skip
def test_a_constant_fills_the_grid_quietly(given, caplog):
    assert_allclose(start(**given, **GRID), np.full((12, 8), 2))
    assert warnings_in(caplog) == []


@pytest.mark.parametrize(
    ("given", "axes"),
    [
        ({"initial_formula": "sin(x)"}, "x"),
        ({"initial_formula": "sin(6.3*y)"}, "y"),
        ({"initial_formula": "log(x) + y"}, "xy"),
        ({"initial_formula": "abs(x - 1.5) + exp(-200*(y - 0.4)^2)"}, ""),
        ({"source": "sin(x)"}, "x"),
        ({"source": "sin(pi*t) * y"}, "y"),
        ({"source": "t + sin(2*pi*(x/3 - t))"}, ""),
        ({"source": "y * max(0, t - 1)"}, ""),
        ({"initial": lambda x, y: x}, "x"),
        ({"initial": lambda x, y: x * y}, "xy"),
        ({"initial": lambda x, y: np.random.default_rng(0).random(x.shape)}, ""),
    ],
)
def test_a_cliff_between_opposite_edges_is_warned_of(given, axes, caplog):
    start(**given, **GRID)
    assert [text.split("not periodic in ")[1][0] for text in warnings_in(caplog)] == list(axes)


def test_an_ordinary_step_of_a_rough_line_is_no_cliff(caplog):
    heights = np.array([[1.0], [1], [0], [1], [0], [1], [0], [0]])
    start(initial=lambda x, y: heights, n="8x1", spacing=0.02)
    assert warnings_in(caplog) == []


def test_a_formula_that_is_not_finite_is_refused_before_the_grid_exists():
    with pytest.raises(InputError, match=r"not finite on the grid: it is nan at x = 2\.0"):
        resolve_grid(Settings(initial_formula="sqrt(2 - x)", n=10**6), World())


def test_a_pole_between_the_sampled_cells_is_found(monkeypatch):
    monkeypatch.setattr(functions, "SAMPLED_LINES", 2)
    with pytest.raises(InputError, match=r"inf at x = 0\.625, y = 0\.0625, .* cell \[2, 0\]"):
        start(initial_formula="1/(x - 0.625)", **GRID)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x, y: x.T, r"shape of x and y, \(12, 8\), not \(8, 12\)"),
        (lambda x, y: y[0], r"not \(8,\)"),
        (lambda x, y: None, "real numbers, not NoneType"),
        (lambda x, y: 1j * x, "real numbers, not complex128"),
        (lambda x, y: np.log(y - 0.1), r"nan at x = 0\.125, y = 0\.0625"),
        (lambda x, y: np.ma.masked_greater(x, 2.8), r"cell \[11, 0\]"),
        (lambda x, y: math.sin(x), r"raised TypeError.*arrays of shape \(12, 8\)"),
        (lambda x: x, r"called as f\(x, y\)"),
    ],
)
def test_what_is_wrong_with_a_function_is_named(function, words):
    with pytest.raises(InputError, match=words):
        start(initial=function, **GRID)


def test_an_array_is_treated_as_a_file_is():
    finer = np.meshgrid((np.arange(18) + 0.5) / 6, (np.arange(10) + 0.5) / 10, indexing="ij")
    assert_allclose(start(initial=wave(X, Y), n=(18, 10), height_scale=2), 2 * wave(*finer))
    assert_array_equal(start(initial=X, mirror=True), np.pad(X, ((0, 12), (0, 8)), "symmetric"))
    with pytest.raises(InputError, match="transpose"):
        start(initial=X.T, **GRID)


@pytest.mark.parametrize(("initial", "words"), [(wave, "a function"), (X, "an array")])
def test_stored_settings_cannot_start_what_was_in_memory(initial, words):
    settings = Settings(initial=initial, **GRID)
    assert describe_start(settings) == words
    with pytest.raises(InputError, match=f"initial was {words} given in Python"):
        start(**settings.to_dict())


def test_a_source_is_checked_at_the_time_of_the_start():
    with pytest.raises(InputError, match=r"1/t is not finite at x = 0\.125, y = 0\.0625, t = 0"):
        resolve_grid(Settings(source="1/t", **GRID), World())
    assert not start(source="1/t", t_start=0.5, initial="flat", **GRID).any()


def test_a_line_takes_its_surface_along_the_long_side(caplog):
    ripple = np.sin(2 * np.pi * (np.arange(12) + 0.5) / 12)
    along_x = {"initial_formula": "sin(2*pi*x/3)", "length": 3}
    assert_allclose(start(**along_x, n="12x1"), ripple[:, None], atol=1e-15)
    assert_allclose(start(initial=lambda x, y: np.sin(y), n="1x12", length="2*pi"), [ripple])
    assert warnings_in(caplog) == []
    start(**along_x, n="1x12")
    assert warnings_in(caplog) == [
        "initial_formula varies with x, but the grid has one cell along x"
    ]


def test_spacing_sets_the_domain_of_a_file(tmp_path):
    np.save(tmp_path / "wave.npy", wave(X, Y))
    given = Settings(initial=tmp_path / "wave.npy", spacing=0.5)
    assert resolve_grid(given, World())[0].length == (6, 4)
    assert resolve_grid(given.replace(n=24), World())[0].length == (12, 12)


def test_tiles_repeat_a_surface_on_any_block():
    heights = np.random.default_rng(0).random((5, 4))
    one = resolve_grid(Settings(initial=heights, spacing=0.5), World())
    settings, tiles = tiled(*one, (3, 2))
    assert (settings.n, settings.length) == ((15, 8), (7.5, 4))
    for block in np.s_[0:15, 0:8], np.s_[5:10, 4:8], np.s_[8:12, 1:3]:
        assert_array_equal(tiles.read(*block), np.tile(heights, (3, 2))[block])
