"""Reading takes time in proportion to a file's size, up to a limit that is refused at once."""

import contextlib
import errno
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gwyfile.objects import GwyContainer, GwyDataField

from parss.errors import InputError
from parss.scans.text import table

TABLE = "0.5 1.5 -2.5 4\n3.5 0.25 7.5 1\n1.25 6.5 0.75 2\n"
PIECES = [" ", "[", "(", '"', "/ ", "#", "1", "1,", "1 ", ", ", "x ", "a", "um ", " #", "1.'", "\t"]


@pytest.mark.parametrize("piece", PIECES)
def test_a_long_line_of_one_thing(piece, saved, surface_of):
    """Quadratic work on 60,000 characters takes a minute."""
    run = piece * (60_000 // len(piece))
    start = time.process_time()
    for text in (f"x y {run}z\n{TABLE}", f"{run}\n{TABLE}", f"{TABLE}1 2 3 {run}4#\n"):
        with contextlib.suppress(InputError):
            surface_of(saved(text))
    assert time.process_time() - start < 3


def test_many_items_before_a_large_image(tmp_path, surface_of):
    items = {f"/0/meta/{number}": number for number in range(10_000)}
    image = GwyDataField(np.zeros((1000, 1000)))
    GwyContainer(items | {"/0/data": image}).tofile(str(tmp_path / "scan.gwy"))
    start = time.process_time()
    assert surface_of(tmp_path / "scan.gwy").shape == (1000, 1000)
    assert time.process_time() - start < 3


def test_limit_on_lines(monkeypatch, saved, refusal_of):
    monkeypatch.setattr(table, "MOST_LINES", 2)
    assert "over 2 lines" in refusal_of(saved(TABLE))


@pytest.mark.parametrize("shape", [(2**27, 2), (2**21, 2**21)])
def test_limit_on_an_array_that_is_read_in_parts(shape, tmp_path, refusal_of):
    with h5py.File(tmp_path / "empty.h5", "w") as file:
        file.create_dataset("z", shape, "f8", chunks=(2, 2))
    assert "the limit is 67,108,864 cells a side" in refusal_of(tmp_path / "empty.h5")


def test_a_struct_is_limited_by_what_it_unpacks_to(monkeypatch, tmp_path, refusal_of):
    path = tmp_path / "zeros.mat"
    scipy.io.savemat(path, {"scan": {"z": np.zeros((400, 400))}}, do_compression=True)
    monkeypatch.setattr("parss.scans.height_map.VALUE_LIMIT", 100_000)
    assert "unpack to 160,0" in refusal_of(path)


@pytest.mark.parametrize("call", ["stat", "open"])
def test_a_forbidden_file_is_not_taken_for_a_missing_one(call, monkeypatch, saved, refusal_of):
    path, allowed = saved(TABLE), getattr(Path, call)

    def forbid(self, *arguments, **options):
        if self == path:
            raise PermissionError(errno.EACCES, "Permission denied")
        return allowed(self, *arguments, **options)

    monkeypatch.setattr(Path, call, forbid)
    assert refusal_of(path) == f"cannot read {path}: Permission denied"
