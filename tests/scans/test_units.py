"""A scan that states its units gives one film, whatever its format and units."""

import gsffile
import numpy as np
import pytest
import xarray
from gwyfile.objects import GwyContainer, GwyDataField, GwySIUnit
from numpy.testing import assert_allclose

from parss.errors import InputError
from parss.surfaces.scan_log import notes, warnings
from parss.units import Units, parse_length_unit, parse_time_unit


def matrix(header, heights):
    return header + "".join(" ".join(map(str, row)) + "\n" for row in heights.T)


def points(phi):
    rows = (f"{100 * i},{80 * j},{z / 1000}\n" for (i, j), z in np.ndenumerate(phi))
    return "x (nm),y (nm),z (um)\n" + "".join(rows)


@pytest.fixture
def files(tmp_path, phi, saved):
    """One scan of 600 x 400 nm, whose heights are `phi` nm."""
    header = {"XReal": 6e-7, "YReal": 4e-7, "XYUnits": "m", "ZUnits": "m"}
    gsffile.write_gsf(tmp_path / "a.gsf", (1e-9 * phi.T).astype(np.float32), header)
    metres = {name: GwySIUnit(unitstr="m") for name in ("si_unit_xy", "si_unit_z")}
    field = GwyDataField(1e-9 * phi.T, xreal=6e-7, yreal=4e-7, **metres)
    GwyContainer({"/0/data": field}).tofile(str(tmp_path / "a.gwy"))
    axes = {
        "x": ("x", np.arange(6) / 10, {"units": "um"}),
        "y": ("y", np.arange(5) * 80, {"units": "nm"}),
    }
    heights = ("y", "x"), 10 * phi.T, {"units": "Angstrom"}
    xarray.Dataset({"z": heights}, axes).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    saved(matrix("# Width: 0.6 um\n# Height: 400 nm\n# Value units: m\n", 1e-9 * phi), "m.txt")
    saved(matrix("Scan size: 600 x 400 nm\nHeight factor: 0.5 nm\n", 2 * phi), "counts.txt")
    saved(points(phi), "points.csv")
    return sorted(tmp_path.glob("*.*"))


@pytest.mark.parametrize(("height_unit", "nanometres"), [(None, 20), ("40 Å", 4), ("1e-8m", 10)])
def test_every_format_gives_the_same_film(height_unit, nanometres, files, phi, surface_of):
    assert len(files) == 6
    for path in files:
        surface = surface_of(path, length_unit="20nm", height_unit=height_unit)
        assert surface.length == (30, 20), path
        assert_allclose(surface.read(), phi / nanometres, rtol=1e-6, err_msg=path.name)
        assert not [line for line in warnings(surface) if "_unit" in line]


def test_a_mirrored_scan_and_its_stored_settings(phi, saved, surface_of):
    settings = {"length_unit": "0.1um", "mirror": True}
    assert surface_of(saved(points(phi)), **settings).length == (12, 8)
    again = surface_of(saved(points(phi)), length="12x8", n="12x10", **settings)
    assert_allclose(again.read()[:6, :5], phi / 100)
    assert "its heights, in µm, are converted to units of 0.1 µm" in notes(again)
    assert warnings(again) == []


def test_scales_keep_their_meaning_beside_units(phi, saved, surface_of):
    path, scales = saved(points(phi)), {"length_scale": 0.01, "height_scale": 0.01, "mirror": True}
    agreeing, other = (surface_of(path, length_unit=unit, **scales) for unit in ("100nm", "50nm"))
    for surface in (agreeing, other):
        assert_allclose(surface.length, (12, 8))
        assert_allclose(surface.read()[:6, :5], phi / 100)
    assert warnings(agreeing) == []
    assert "length_unit is 50 nm, but" in warnings(other)[0]
    assert "one unit of height is 100 nm" in warnings(other)[1]


def test_a_file_without_units_is_only_labelled(phi, saved, surface_of):
    surface = surface_of(saved(phi), length_unit="20nm")
    assert_allclose(surface.read(), phi)
    assert any("length_unit only labels the run" in line for line in warnings(surface))


def test_scales_with_two_readings_name_both(saved, surface_of):
    ramp = 0.1 * np.arange(6)[:, None] + 1.6 * np.arange(5)  # a slope of 0.02002
    path = saved(points(ramp))
    [warning, *_] = warnings(surface_of(path, length_scale=0.01, height_scale=0.5))
    assert "two readings" in warning
    assert "slope of 0.001001;" in warning
    assert "first put into nm it is 1.001." in warning
    for height_scale in (0.01, 0.1, 10):
        found = warnings(surface_of(path, length_scale=0.01, height_scale=height_scale))
        assert "two readings" not in " ".join(found)


def test_spellings():
    lengths = ["20nm", " 20 nanometres", "2e1 NM", "nm", "1.5um", "1.5 μm", "3 Å", "1e-9m"]
    assert [parse_length_unit(word) for word in lengths] == [
        *("20 nm", "20 nm", "20 nm", "1 nm", "1.5 µm", "1.5 µm", "3 Å", "1e-09 m")
    ]
    assert [parse_time_unit(word) for word in ("1.5 s", "2min", "5 ms")] == [
        "1.5 s",
        "2 min",
        "5 ms",
    ]


@pytest.mark.parametrize("value", [20, "20", "0nm", "-2nm", "1e999nm", "2 s", "1,5 nm", "2 nm^2"])
def test_what_is_no_length(value):
    with pytest.raises(InputError, match="as in 20nm"):
        parse_length_unit(value)


def test_the_line_in_the_log():
    assert Units.parse("20 nm", "4 Å", "1.5 s").describe((12.8, 6.4), 100) == (
        "units: length 20 nm (the domain is 256x128 nm), height 4 Å, "
        "time 1.5 s (the run ends at 150 s), slope 0.02"
    )
