"""Text as people save it gives the clean file's heights, or a message with the cause."""

import itertools
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parss.errors import InputError

ROWS = [[0.001, -1.5, 2.0, 1234.5], [3.0, 0.25, -0.125, 7.0], [12.5, 0.0, 4.75, -2.0]]
CLEAN = "0.001\t-1.5\t2\t1234.5\n3\t0.25\t-0.125\t7\n12.5\t0\t4.75\t-2\n"
COMMAS = CLEAN.replace("\t", ",")
GERMAN = CLEAN.replace(".", ",").replace("\t", ";")
HEADER = "# Kanal: Höhe\n# Breite: 4,00 µm\n# Höhe: 900 nm\n# Werteinheiten: m\n"


def quoted(text):
    return "".join('"' + line.replace(";", '","') + '"\n' for line in text.splitlines())


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": (HEADER + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "commas": COMMAS,
    "commas and spaces": CLEAN.replace("\t", ", "),
    "commas and tabs": CLEAN.replace("\t", ",\t"),
    "aligned": CLEAN.replace("\t", "   ").replace("\n", " \n  "),
    "tabs and spaces": CLEAN.replace("\t-", " -"),
    "semicolons": CLEAN.replace("\t", ";"),
    "decimal commas, semicolons": GERMAN,
    "decimal commas, tabs": CLEAN.replace(".", ","),
    "decimal commas, spaces": GERMAN.replace(";", " "),
    "decimal commas, quotes": quoted(GERMAN),
    "rows ended by semicolons": CLEAN.replace("\n", ";\n"),
    "thousands": CLEAN.replace("1234", "1,234"),
    "German thousands": GERMAN.replace("1234", "1.234"),
    "French thousands": GERMAN.replace("1234", "1\u202f234"),
    "Swiss thousands": CLEAN.replace("1234", "1'234"),
    "Fortran": CLEAN.replace("0.001", "1D-3").replace("12.5", "0.125d+02"),
    "typeset minus": CLEAN.replace("-", "−"),
    "blank rows": "\n \n" + CLEAN.replace("\n", "\n\n"),
    "empty spreadsheet rows": ";;;\n" + GERMAN.replace("\n", "\n;;;\n"),
    "empty outer columns": "," + COMMAS.strip().replace("\n", ",\n,") + ",\n",
    "titles": "Scan 7 of sample B\n2024-01-05\nWidth: 5 um wide\nPoints 4 3\n" + CLEAN,
    "titles with commas": "sep=;\nProbe 3, Größe 1.5;;;\nPunkte;4\n" + GERMAN,
    "column names": "c0,c1,c2,c3\nnm,nm,-,-\n" + COMMAS,
    "comments": "% x along rows, y down\n" + CLEAN.replace("\n", " # ok\n# a note\n", 1),
}


@pytest.mark.parametrize("name", SAME)
def test_same_heights(name, saved, surface_of):
    assert_array_equal(surface_of(saved(SAME[name])).read(), np.transpose(ROWS))


REFUSED = [
    (CLEAN.replace("\t7", ""), "line 2 has 3 values where other rows have 4"),
    (CLEAN.replace("\t1234.5", ""), "line 1 has 3 values"),
    ("4 3\n" + CLEAN, "start it with #"),
    (CLEAN.replace("0.25", ""), "line 2, column 2: the value is missing"),
    (COMMAS.replace("0.001", ""), "line 1, column 1: the value is missing"),
    ("\n# note\n" + CLEAN.replace("4.75", "NaN"), "line 5, column 3 is NaN"),
    (CLEAN.replace("4.75", "1e999"), "line 3, column 3 is infinite"),
    (CLEAN.replace("0.001", "O.001"), "line 1, column 1: 'O.001' is not a number"),
    (CLEAN.replace("0.001", "#N/A"), "line 1, column 1: '#N/A'"),
    (COMMAS.replace("12.5", "#DIV/0!"), "line 3, column 1: '#DIV/0!'"),
    ("NaN\tNaN\tNaN\tNaN\n" + CLEAN, "line 1, column 1 is NaN"),
    ("None\tNone\tNone\t0.5\n" + CLEAN, "line 1, column 1: 'None'"),
    ("null\tnull\tnull\tnull\n" + CLEAN, "line 1, column 1: 'null'"),
    (CLEAN.replace("4.75", "4_75"), "'4_75' is not a number"),
    (CLEAN.replace("4.75", "4,75"), "line 3, column 3: '4,75' does not fit"),
    (GERMAN.replace("4,75", "4.750"), "line 3, column 3: '4.750' does not fit"),
    (CLEAN.replace("1234", "1 234"), "thousands separators"),
    (CLEAN + "mean 3.5\n", "line 4"),
    (HEADER + CLEAN + HEADER + CLEAN, "line 8: a second header"),
    ("0,25,-1,5\n3,05,2,75\n", "both delimiter and decimal mark"),
    ("1,5, 2\n3,5, 4,5\n", "both delimiter and decimal mark"),
    ("1.5 -2.5 3 4\n" + CLEAN, "line 1, column 1"),
    ("1.5,abc\n" + COMMAS, "line 1, column 2"),
    ("0,1,2,3\n" + COMMAS, "look like column numbers"),
    (",0,1\n0,0.5,1.5\n1,2.5,3.5\n", "row and column labels"),
    ("1,0.5,2,1\n2,1.5,7,1\n3,2.5,1,1\n", "look like row numbers"),
    ("1.5 2.5 3.5\n", "at least 2 cells"),
    ("# only a header\n", "no rows of numbers"),
    (CLEAN.encode("utf-16")[:-1], "line 3: the text is not valid UTF-16"),
]


@pytest.mark.parametrize(("content", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_refused(content, words, saved, refusal_of):
    assert words in refusal_of(saved(content))


@pytest.mark.parametrize(
    ("text", "fraction", "thousands"),
    [("1,250\t2\n3\t4\n", "comma", "point"), ("1.250;2\n3;4\n", "point", "comma")],
)
def test_decimal_settles_ambiguity(text, fraction, thousands, saved, surface_of, refusal_of):
    assert "give --decimal" in refusal_of(saved(text))
    assert surface_of(saved(text), decimal=fraction).read()[0, 0] == 1.25
    assert surface_of(saved(text), decimal=thousands).read()[0, 0] == 1250


def test_whole_numbers_between_commas(saved, surface_of, refusal_of):
    assert surface_of(saved("10,25\n31,7\n")).read().tolist() == [[10, 31], [25, 7]]
    assert surface_of(saved("-1,5\n3,7\n"), decimal="point").read().tolist() == [[-1, 3], [5, 7]]
    assert "cannot be comma" in refusal_of(saved("10,25\n31,7\n"), decimal="comma")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_extent_from_a_translated_header(encoding, saved, surface_of):
    path = saved((HEADER + CLEAN.replace(".", ",")).encode(encoding))
    assert_allclose(surface_of(path, length_scale=1e6).length, (4, 0.9))


@pytest.mark.parametrize("seed", range(10))
def test_random_tables_in_random_dialects(seed, saved, surface_of):
    """Ambiguity may be refused, but nothing else, and nothing may be misread."""
    choices = random.Random(seed)
    for _ in range(60):
        delimiter, mark = choices.choice(
            [(",", "."), (", ", "."), *itertools.product([" ", "\t", ";", "; ", "  "], ".,")]
        )
        form, size = choices.choice(["g", ".3f", ".18e", "+.1f"]), 10 ** choices.randint(-9, 4)
        width, height = choices.randint(2, 6), choices.randint(2, 6)
        rows = [[f"{choices.gauss(0, size):{form}}" for _ in range(width)] for _ in range(height)]
        if len({abs(float(field)) for row in rows for field in row}) < width * height / 2:
            continue  # rounded to a few values, three columns can be points on a grid
        lines = [delimiter.join(row).replace(".", mark) for row in rows]
        text = choices.choice(["", HEADER, "Topography\n"]) + "\n".join(lines)
        try:
            heights = surface_of(saved(text)).read()
        except InputError as error:
            if "may be a decimal mark" not in str(error):
                raise
            heights = surface_of(saved(text), decimal="point" if mark == "." else "comma").read()
        assert_array_equal(heights.T, np.array(rows, float), text)


def points(phi, form="{x:g} {y:g} {z}"):
    return [
        form.format(x=1e-6 + (i + 0.5) * 1e-6 / 6, y=(j + 0.5) * 3e-7 - 6e-7, z=phi[i, j])
        for j in range(phi.shape[1])
        for i in range(phi.shape[0])
    ]


@pytest.mark.parametrize("name", ["scan.xyz", "scan.txt"])
def test_xyz_in_any_order(name, phi, saved, surface_of):
    lines = points(phi)
    random.Random(0).shuffle(lines)
    surface = surface_of(saved("\n".join(lines), name), length_scale=1e6)
    assert_array_equal(surface.read(), phi)
    assert_allclose(surface.length, (1, 1.5), rtol=1e-4)


def test_xyz_columns_by_name(phi, saved, surface_of):
    text = "\n".join(["Height (nm);Y [m];X [m]", *points(phi, "{z};{y:g};{x:g}")])
    assert_array_equal(surface_of(saved(text.replace(".", ","))).read(), phi)


def test_xyz_with_jitter(phi, saved, surface_of):
    jitter = random.Random(0).uniform
    lines = [
        f"{i + jitter(-0.02, 0.02)} {j + jitter(-0.02, 0.02)} {z}"
        for (i, j), z in np.ndenumerate(phi)
    ]
    assert_array_equal(surface_of(saved("\n".join(lines), "a.xyz")).read(), phi)


@pytest.mark.parametrize("name", ["scan.xyz", "scan.txt"])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda lines: lines[:7] + lines[8:], "hole at x = 1.25e-06, y = -1.5e-07: 1 missing"),
        (lambda lines: lines[:6] + lines[12:], "y = -1.5e-07: 6 missing"),
        (lambda lines: lines[:-1], "y = 7.5e-07: 1 missing"),
        (lambda lines: [*lines, lines[2]], "lines 3 and 31"),
        (lambda lines: [*lines[:-1], "1.3e-6 7.5e-7 0"], "line 30, column 1: x = 1.3e-06 is off"),
        (lambda lines: [*lines[:-1], "1.91667e-6 7.5e-7 nan"], "line 30, column 3"),
        (lambda lines: ["x y z", *(line.rpartition(" ")[0] for line in lines)], "has 2 columns"),
    ],
)
def test_damaged_xyz(name, damage, words, phi, saved, refusal_of):
    assert words in refusal_of(saved("\n".join(damage(points(phi))), name))


def test_scattered_points_are_no_matrix(saved, refusal_of):
    rows = np.random.default_rng(0).random((100, 3))
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    assert "off the regular grid" in refusal_of(saved(text))
