"""Coordinates in a table are never taken for heights, nor a tilted surface's edge for an axis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parss.surfaces.scan_log import notes, warnings

DISTANCE = np.arange(20) * 0.05
HEIGHT = np.sin(7 * DISTANCE).round(3)


def text(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def points(phi):
    return text((i, j, z) for (i, j), z in np.ndenumerate(phi))


PROFILES = {
    "named": "distance_um\theight_um\n" + text(zip(DISTANCE, HEIGHT, strict=True)),
    "called x and y": "x,y\n" + text(zip(DISTANCE, HEIGHT, strict=True), ","),
    "short": text(zip(DISTANCE[:5], HEIGHT, strict=False)),
    "uneven": text(zip(DISTANCE**2, 0.01 * HEIGHT, strict=True)),
    "backward": text(zip(HEIGHT, -DISTANCE, strict=True)),
    "in rows": text([DISTANCE, HEIGHT]),
    "heights alone": text(zip(HEIGHT)),
    "along x": text(zip(DISTANCE, 0 * DISTANCE, HEIGHT, strict=True)),
    "along y": text(zip(0 * DISTANCE, DISTANCE, HEIGHT, strict=True)),
    "diagonal": "x y z\n" + text(zip(DISTANCE, 2 * DISTANCE, HEIGHT, strict=True)),
    "unnamed diagonal": text(zip(DISTANCE, DISTANCE, HEIGHT, strict=True)),
    "several": text(zip(DISTANCE, HEIGHT, -HEIGHT, HEIGHT**2, strict=True)),
    "two pairs": text(zip(DISTANCE, HEIGHT, DISTANCE, -HEIGHT, strict=True)),
    "coarsely printed": text(zip((DISTANCE / 3.4).round(2), HEIGHT, -HEIGHT, -HEIGHT, strict=True)),
    "retraced": text(zip([*DISTANCE, *DISTANCE[::-1]], [*HEIGHT, *HEIGHT[::-1]], strict=True)),
    "tilted": text(zip(DISTANCE, DISTANCE + 0.01 * HEIGHT, strict=True)),
    "channels": "Height (nm)\tPhase (deg)\n" + 2 * text(zip(HEIGHT, HEIGHT**2, strict=True)),
}


@pytest.mark.parametrize("name", PROFILES)
def test_a_line_profile_is_refused(name, saved, refusal_of):
    assert "line profile" in refusal_of(saved(PROFILES[name])).partition("surface.txt")[2]


@pytest.mark.parametrize("shape", [(2, 12), (12, 2), (4, 12), (20, 20)])
@pytest.mark.parametrize("noise", [0, 0.02, 0.05, 1])
def test_a_tilted_surface_is_a_surface(shape, noise, saved, surface_of):
    i, j = np.indices(shape)
    for seed, tilt in enumerate([i + 0.5, j + 0.5, 0.3 * i - j]):
        phi = tilt + noise * np.random.default_rng(seed).normal(size=shape)
        assert_array_equal(surface_of(saved(text(phi.T))).read(), phi)


def test_a_tilted_surface_in_whole_counts(saved, surface_of):
    phi = np.array([[0, 1, 2, 3], [1, 1, 3, 3], [0, 2, 2, 4], [1, 1, 2, 4], [0, 1, 3, 3]])
    assert_array_equal(surface_of(saved(text(phi.T))).read(), phi)


def test_a_narrow_zigzag_under_a_title_is_a_surface(saved, surface_of):
    phi = np.outer([1, -1], np.abs(np.arange(40) - 19.5))
    assert_array_equal(surface_of(saved("Heights in nm\n" + text(phi.T))).read(), phi)


def test_a_raster_of_points_is_no_retraced_profile(saved, surface_of):
    phi = np.random.default_rng(0).normal(size=(20, 20))
    assert_array_equal(surface_of(saved(points(phi))).read(), phi)


def test_points_with_several_channels_are_no_matrix(phi, saved, refusal_of):
    rows = [(i, j, z, -z) for (i, j), z in np.ndenumerate(phi)]
    assert "has 4 columns, where XYZ has 3" in refusal_of(saved(text(rows)))


def with_margins(phi, corner, delimiter="\t"):
    top = [*corner, *(10 + 0.5 * np.arange(len(phi)))]
    return text([top, *([20 + 0.25 * j, *row] for j, row in enumerate(phi.T))], delimiter)


@pytest.mark.parametrize("delimiter", ["\t", " ", ",", ";"])
@pytest.mark.parametrize("corner", [["nan"], [""], [], [0], [6], ["y\\x"], ["y/x [um]"]], ids=str)
def test_axes_in_the_margins(corner, delimiter, phi, saved, surface_of):
    surface = surface_of(saved("Scan 3\n" + with_margins(phi, corner, delimiter)), length_scale=2)
    assert_array_equal(surface.read(), phi)
    assert surface.length == (6, 2.5)


def test_margins_that_fall_or_have_x_down_the_side(phi, saved, surface_of):
    top, *rows = with_margins(phi, ["x\\y"]).splitlines()
    surface = surface_of(saved("\n".join([top, *rows[::-1]])), length_scale=2)
    assert_array_equal(surface.read(), phi.T)
    assert surface.length == (2.5, 6)


def test_a_hole_between_margins_has_its_place(phi, saved, refusal_of):
    phi[4, 1] = np.nan
    assert "line 3, column 6 is NaN" in refusal_of(saved(with_margins(phi, [""])))


@pytest.mark.parametrize("corner", [["nan"], [""], [0]], ids=str)
def test_an_uneven_margin_is_refused(corner, phi, saved, refusal_of):
    path = saved(with_margins(phi, corner).replace("\n20.5\t", "\n20.6\t"))
    assert "the first row runs steadily" in refusal_of(path)


def test_coarsely_printed_margins_are_no_heights(saved, refusal_of):
    table = np.random.default_rng(0).normal(size=(13, 13))
    table[0] = table[:, 0] = (0.0146 * np.arange(13)).round(2)
    assert "runs steadily" in refusal_of(saved(text(table)))


def test_margins_of_an_array_are_no_heights(phi, saved, refusal_of):
    table = np.loadtxt(saved(with_margins(phi, [0])))
    assert "coordinates in its first row and column" in refusal_of(saved(table))


@pytest.mark.parametrize(
    ("header", "corner", "length"),
    [
        ("Unit: nm", "y/x [um]", (3, 1.25)),
        ("XY unit: um", "Height (nm)", (3, 1.25)),
        ("Z unit: nm", "y [mm] \\ x [um]", (3, 1250)),
    ],
)
def test_units_in_the_corner(header, corner, length, phi, saved, surface_of):
    surface = surface_of(saved(f"{header}\n{with_margins(phi, [corner])}"), length_scale=1)
    assert_allclose(surface.length, length)
    assert_allclose(surface.read(), 1e-3 * phi)


@pytest.mark.parametrize("layout", [points, lambda phi: with_margins(phi, [""])])
def test_coordinates_are_held_against_the_header(layout, phi, saved, surface_of, refusal_of):
    assert "states 8 cells along y" in refusal_of(saved("NX = 6\nNY = 8\n" + layout(phi)))
    [doubt] = surface_of(saved("Pixel size: 20 nm\n" + layout(phi))).source.warnings
    assert "header gives an extent of 120x100 nm, and its coordinates one of" in doubt


def test_a_header_may_count_the_lines_of_points(phi, saved, surface_of):
    assert_array_equal(surface_of(saved("rows: 30\ncolumns: 3\n" + points(phi))).read(), phi)


@pytest.mark.parametrize(
    ("names", "words"),
    [("x[mm] y[mm] z[uin]", "heights in uin"), ("x[mm] y[in] z[mm]", "y is in in")],
)
def test_a_column_in_an_unknown_unit_is_warned_of(names, words, phi, saved, surface_of):
    assert words in warnings(surface_of(saved(f"{names}\n{points(phi)}"), length_scale=1))[0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850", "mac-roman"])
def test_angstroms_in_a_code_page(encoding, phi, saved, surface_of):
    path = saved(f"Tilt 2°\nX[nm] Y[nm] Z[Å]\n{points(phi)}".encode(encoding))
    assert_allclose(surface_of(path, length_scale=1).read(), 0.1 * phi)


@pytest.mark.parametrize(
    "header",
    ["X[µm]\tY[nm]\tZ[nm]", "x (um) y (nm) z (nm)", "x_um,y_nm,height_nm", "X/µm;Y/nm;Z/nm",
     "x y z\num nm nm", "# x um y nm z nm", "x, um\ty, nm\tz, nm",
     "X[um] Y[nm] Z[nm]\n----- ----- -----", "# x-unit: um\n# y-unit: nm\n# Value units: nm"],
)  # fmt: skip
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_columns_in_different_units(header, encoding, phi, saved, surface_of):
    delimiter = next((mark for mark in "\t,;" if mark in header), " ")
    rows = [(0.5 * i, 400 * j, z) for (i, j), z in np.ndenumerate(phi)]
    path = saved(f"{header}\n{text(rows, delimiter)}".encode(encoding))
    surface = surface_of(path, length_scale=2, height_scale=2)
    assert_allclose(surface.length, (6, 4))
    assert_allclose(surface.read(), 2e-3 * phi)
    slope = np.sqrt(np.mean((np.diff(phi, axis=0) / 500) ** 2) + np.mean((np.diff(phi) / 400) ** 2))
    assert any(note.endswith(f"nm, RMS slope {slope:.4g}") for note in notes(surface))


def test_a_profile_under_settings_that_look_like_rows(saved, refusal_of):
    header = "Recipe\nSample,7\nStylus,2\nSpeed,5.0 um/s\n\nDistance um,Height nm\n"
    assert "line profile" in refusal_of(
        saved(header + text(zip(DISTANCE, HEIGHT, strict=True), ","))
    )


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("remarks", [["ok"], ["", "tip changed at 5 pm", "ok"]])
@pytest.mark.parametrize("mark", ["", "# "])
def test_points_with_a_column_of_remarks(delimiter, remarks, mark, phi, saved, surface_of):
    rows = [(7, i, j, z, remarks[j % len(remarks)]) for (i, j), z in np.ndenumerate(phi)]
    names = delimiter.join(["scan", "x (nm)", "y (nm)", "z (um)", "remark"])
    surface = surface_of(saved(f"{mark}{names}\n{text(rows, delimiter)}"), length_unit="nm")
    assert surface.length == (6, 5)
    assert_allclose(surface.read(), 1000 * phi)


def test_named_points_with_several_channels(phi, saved, surface_of, refusal_of):
    rows = [[i, j, z, -z] for (i, j), z in np.ndenumerate(phi)]
    path = saved("x\ty\ttrace\tretrace\n" + text(rows))
    assert refusal_of(path).endswith("choose --dataset from trace, retrace")
    assert_array_equal(surface_of(path, dataset="retrace").read(), -phi)
    rows[4][3] = "oops"
    path = saved("x\ty\tphase\tz\n" + text(rows))
    assert "line 6, column 4: 'oops'" in refusal_of(path)


@pytest.mark.parametrize("title", ["x along rows y down", "x and y in um", "x 1 y 2 z", "x y size"])
def test_a_title_that_speaks_of_x_and_y_names_no_columns(title, phi, saved, surface_of):
    assert_array_equal(surface_of(saved(f"{title}\n{text(phi.T)}")).read(), phi)
