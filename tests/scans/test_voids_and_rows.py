"""Voids are filled only when asked, and scan lines are aligned, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from parss.scans import corrections
from parss.surfaces.scan_log import notes, warnings

pytestmark = pytest.mark.usefixtures("thin_strips")

ROW, COLUMN = np.indices((9, 7))
SADDLE = 0.5 * ROW - 0.25 * COLUMN + 0.125 * ROW * COLUMN  # solves Laplace's equation


def text(rows, delimiter):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("seed", range(12))
def test_a_void_is_the_mean_of_its_neighbours_and_nothing_else_changes(seed, saved, surface_of):
    random = np.random.default_rng(seed)
    phi = random.normal(size=random.integers(4, 15, 2))
    is_void = random.random(phi.shape) < 0.25
    marks = random.choice([np.nan, np.inf, 3.4e38, -9999], phi.shape)
    path = saved(np.asarray(np.where(is_void, marks, phi), order="CF"[seed % 2]))
    surface = surface_of(path, fill_voids=True)
    filled = surface.read()
    assert_allclose(filled[~is_void], phi[~is_void])
    around = np.pad(filled, 1, constant_values=np.nan)
    neighbours = [around[2:, 1:-1], around[:-2, 1:-1], around[1:-1, 2:], around[1:-1, :-2]]
    assert_allclose(filled[is_void], np.nanmean(neighbours, axis=0)[is_void], atol=1e-12)
    assert_allclose(surface.read(slice(2, None), slice(1, 3)), filled[2:, 1:3])
    assert (
        f"voids filled by interpolation: {is_void.sum()} of {phi.size} points" in notes(surface)[1]
    )


def test_a_scan_without_voids_is_left_alone(saved, surface_of):
    assert_allclose(surface_of(saved(SADDLE), fill_voids=True).read(), SADDLE, rtol=0)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("cell", ["", "nan", "#N/A", "#DIV/0!", "None"])
def test_voids_in_a_table(cell, delimiter, saved, surface_of, refusal_of):
    rows = SADDLE.T.tolist()
    rows[2][3] = rows[3][3] = cell
    path = saved(text(rows, delimiter))
    assert "line 3, column 4" in refusal_of(path)
    assert "--fill-voids" in refusal_of(path)
    assert_allclose(surface_of(path, fill_voids=True).read(), SADDLE, atol=1e-12)


def test_a_void_at_the_end_of_a_row_is_no_ragged_row(saved, surface_of, refusal_of):
    rows = np.full((4, 5), 1.5).tolist()
    rows[2][4] = ""
    assert_allclose(surface_of(saved(text(rows, ",")), fill_voids=True).read(), 1.5)
    del rows[2][4]
    assert "ragged" in refusal_of(saved(text(rows, ",")), fill_voids=True)


@pytest.mark.parametrize("cell", ["nan", "n/a", "#DIV/0!", "-NaN"])
def test_a_void_in_the_first_cell(cell, phi, saved, surface_of):
    rows = phi.T.tolist()
    rows[0][0], phi[0, 0] = cell, (phi[0, 1] + phi[1, 0]) / 2
    assert_allclose(surface_of(saved(text(rows, ",")), fill_voids=True).read(), phi)


@pytest.mark.parametrize("void", range(4))
def test_a_void_never_makes_another_column_the_heights(void, phi, saved, surface_of, refusal_of):
    rows = [[i, j, z, 7.5] for (i, j), z in np.ndenumerate(phi)]
    rows[void][2] = ""
    path = saved("x,y,z,phase\n" + text(rows, ","))
    assert "--fill-voids" in refusal_of(path)
    assert_allclose(surface_of(path, fill_voids=True).read()[1:], phi[1:])
    assert "from trace, phase" in refusal_of(saved("x,y,trace,phase\n" + text(rows, ",")))


def test_missing_points(saved, surface_of, refusal_of):
    points = [(i, j, z) for (i, j), z in np.ndenumerate(SADDLE) if (i, j) != (4, 2)]
    assert "--fill-voids" in refusal_of(saved(text(points, " ")))
    assert_allclose(surface_of(saved(text(points, " ")), fill_voids=True).read(), SADDLE)


def test_too_many_voids(monkeypatch, saved, refusal_of):
    assert "up to half" in refusal_of(saved(np.where(ROW > 3, np.nan, SADDLE)), fill_voids=True)
    with monkeypatch.context() as patch:
        patch.setattr("parss.scans.height_map.VALUE_LIMIT", 62)
        assert "62: crop it for --fill-voids" in refusal_of(saved(SADDLE), fill_voids=True)
    monkeypatch.setattr(corrections, "MOST_VOIDS", 6)
    assert "6 at most" in refusal_of(saved(np.where(ROW == 3, np.nan, SADDLE)), fill_voids=True)


@pytest.mark.parametrize("order", "CF")
def test_rows_are_levelled_as_least_squares_would(order, saved, surface_of):
    phi = np.random.default_rng(0).normal(size=SADDLE.shape) + SADDLE
    basis = np.column_stack([ROW.ravel(), np.eye(7)[COLUMN.ravel()]])  # a slope, and line offsets
    expected = phi - (basis @ np.linalg.lstsq(basis, phi.ravel())[0]).reshape(phi.shape)
    surface = surface_of(saved(np.asarray(phi, order=order)), level="rows")
    assert_allclose(surface.read(), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_line_offsets_are_warned_of_and_true_surfaces_are_not(seed, saved, surface_of):
    random = np.random.default_rng(seed)
    x, y = 2 * np.pi * np.indices((48, 40)) / np.reshape([48, 40], (2, 1, 1))
    mounds, offsets = np.sin(3 * x) * np.sin(3 * y), 0.3 * random.normal(size=40)

    def advice(phi, **settings):
        return " ".join(warnings(surface_of(saved(phi), **settings)))

    for drift in (offsets, offsets.cumsum()):
        assert "give --level rows" in advice(mounds + drift, level="plane")
        assert "--level rows" not in advice(mounds + drift, level="rows")
    for phi in (mounds, mounds + y, np.sin(4 * y), np.sin(x), random.normal(size=x.shape)):
        assert "--level rows" not in advice(phi)
