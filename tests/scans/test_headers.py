"""Headers give the extent and the units by their meaning, however the file is saved."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parss.surfaces.scan_log import notes, warnings

NM, UM = 1e-9, 1e-6

# Each describes 6x5 cells over 600 x 400 nm. With it, the metres that a number of the table means.
HEADERS = {
    "Gwyddion": ("# Channel: Z\n# Width: 0.6 µm\n# Height: 400 nm\n# Value units: m", 1),
    "translated": ("# Canal: Z\n# Largeur: 600 nm\n# Hauteur: 400 nm\n# Unités: nm", NM),
    "factor": (
        "w=6 h=5\npixel width=1e-007 m\npixel height=8e-008 m\ndata unit=rad\n"
        "height conversion factor (-> m)=2.5e-009",
        2.5 * NM,
    ),
    "SPIP": ("# x-pixels = 6\n# x-length = 600\n# y-length = 400\n# z-unit = um", UM),
    "in counts": ("# x-length = 600\n# y-length = 400\n# Bit2nm = 0.5\n# voidpixels = 0", NM / 2),
    "amplitudes": ("X Amplitude: 600 nm\nY Amplitude: 4000 Angstrom\nZ Amplitude: 110 nm", NM),
    "cells": ('"X Calibration"\t"100"\t"nm"\n"Y Calibration"\t"80"\t"nm"\n"Unit"\t"mm"', 1e-3),
    "pair": ("Scan size: 0.6 x 0.4 microns\nTip width: 9 nm\nX offset: 7 um\nHeight (pm)", 1e-12),
    "run together": ("NX = 6\nNY = 5\nScaleX = 0.1\nScaleY = 0.08\nUnitX = um\nUnitData = nm", NM),
    "unit in label": ("Size X [um]: 0.6\nsize_y_nm: 400\nZ unit: nanometres", NM),
    "one line": ("dx = 100 nm  dy = 80 nm\nHeight units: ㎛", UM),
    "per pixel": ("X resolution: 100 nm/pixel\nY: 80 nm/px\nHeight unit: nm", NM),
    "ångströms": ("Width: 6000 Å\nHeight: 4000 Ångström\nZ unit: Å", NM / 10),
    "units on one line": ("dx = 0.1 dy = 0.08\nXY unit: um, Z unit: nm", NM),
    "units in a row": ("dx = 0.1\ndy = 0.08\nUnits: um um nm", NM),
    "units in words": ("dx = 0.1\ndy = 0.08\nx and y in um; all heights are in pm", 1e-12),
    "all on one line": ("Width: 600 nm, Height: 400 nm, Unit: um", UM),
    "labels with units": ("width_um=0.6 height_um=0.4\nz_unit=nm", NM),
    "vertical": ("Vertical range: 110 nm\ndx = 100 nm\ndy = 80 nm\nX resolution: 10 px/um", NM),
}  # fmt: skip
SAVED_AS = {
    "plain": lambda text: text.encode(),
    "UTF-16 under a title": lambda text: f"Sample 7, run 2\n\n{text}".encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").replace("㎛", "µm").encode("cp1252"),
    "commas": lambda text: text.replace("\t", ",").encode("utf-8-sig"),
    "German": lambda text: text.replace("\t", ";").replace(".", ",").replace("\n", ";\r").encode(),
}


def matrix(phi):
    return "".join("\t".join(map(str, row)) + "\n" for row in phi.T)


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("name", HEADERS)
def test_equal_scales_keep_the_measured_shape(name, form, phi, saved, surface_of):
    header, metres = HEADERS[name]
    path = saved(SAVED_AS[form](f"{header}\n{matrix(phi)}"))
    surface = surface_of(path, length_scale=1e7, height_scale=1e7)
    assert_allclose(surface.length, (6, 4))
    assert_allclose(surface.read(), phi * metres * 1e7)
    assert surface.source.warnings == []


@pytest.mark.parametrize(
    "scales",
    [{"length": "6x4"}, {"length_scale": 1e7}],
    ids=["no extent used", "converted by hand"],
)
def test_heights_are_as_written_where_the_scales_expect_it(scales, phi, saved, surface_of):
    path = saved("# Width: 600 nm\n# Height: 400 nm\n# Value units: nm\n" + matrix(phi))
    assert_array_equal(surface_of(path, height_scale=0.01, **scales).read(), 0.01 * phi)


def test_one_pixel_size_serves_both_axes(phi, saved, surface_of):
    path = saved("h=5 w=6\npixel size=2e-008 m\n" + matrix(phi))
    assert_allclose(surface_of(path, length_scale=1e9).length, (120, 100))


@pytest.mark.parametrize(
    "header",
    ["Scan size: 5 um", "Spot size: 5 x 4 um", "X offset: 5 um\nY offset: 4 um", "Width: 5 um",
     "Dimensions: 5 x 6", "X range: 5 V\nY range: 4 V", "Pixel_size 7 4 0.5", "Step: 2 nm",
     "X range: 2 - 7 um\nY range: 1 - 5 um", "X range (um): 2 to 7\nY range (um): 1, 5",
     "Width: 1 200 nm\nHeight: 1 000 nm", "Width: 1,200.0 nm\nHeight: 1,000.0 nm",
     "Width: 6x10^-7 m\nHeight: 4x10^-7 m", "Pixel area: 4 um^2", "Size: 6 x 5 x 2 um\nUnit: nm",
     "X resolution (pixels/mm): 10\nY resolution (pixels/mm): 10",
     "Scan 4\nX offset: 5 um\nY offset: 4 um\nZ unit: nm",
     "channel: z\niLength: 6\njLength: 5\nunit: m"],
)  # fmt: skip
def test_no_extent_is_guessed(header, phi, saved, refusal_of):
    assert "does not state" in refusal_of(saved(f"{header}\n{matrix(phi)}"), length_scale=1)


def test_a_range_that_is_not_the_tables_gives_no_unit(phi, saved, surface_of):
    assert surface_of(saved("Z range: 110 nm\n" + matrix(phi * NM))).source.height_unit == ""


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("Width: 9 um\nHeight: 5 um\nPixel size: 1 um", "along x as 9e-06 m and 6e-06 m"),
        ("Width: 1,200 nm\nHeight: 1 um", "line 1: the comma in 1,200"),
        ("Unit: m\nZ scale = 1e-9", "line 2: the heights are not multiplied by 1e-9"),
        ("Pixel size: 1 um\nValue units: deg", "heights in deg and its extent in m"),
    ],
)
def test_a_header_with_two_readings_is_warned_of(header, words, phi, saved, surface_of):
    assert words in " ".join(warnings(surface_of(saved(f"{header}\n{matrix(phi)}"))))


def test_a_table_shorter_than_its_header_says(phi, saved, refusal_of):
    path = saved("ncols 6\nnrows 8\n" + matrix(phi))
    assert "line 2: the header states 8 cells along y, and the table has 5" in refusal_of(path)


def test_a_count_of_holes_is_no_mark(phi, saved, surface_of):
    phi[2, 3] = 0
    assert_array_equal(surface_of(saved("Missing points: 0\n" + matrix(phi))).read(), phi)


@pytest.mark.parametrize(
    "label", ["NODATA_value", "_FillValue =", "Bad data:", "Invalid pixels are marked as"]
)
def test_the_headers_no_data_value(label, phi, saved, refusal_of):
    phi[2, 3] = -1
    path = saved(f"cellsize 10\n{label} -1\n" + matrix(phi))
    assert "line 6, column 3 is -1, a no-data value" in refusal_of(path)


def test_the_log_has_the_measures_as_read(saved, surface_of):
    ridges = 3 * (-1.0) ** np.arange(6)[:, None] + np.zeros(5)
    path = saved("Pixel size: 20 nm\nUnit: nm\n" + matrix(ridges))
    lines = notes(surface_of(path, length="12x10", height_scale=0.1))
    assert "as read: extent 120x100 nm, RMS height 3 nm, RMS slope 0.3" in lines
