"""Instruments' formats, in files made here from their public descriptions."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parss.scans import instruments
from parss.storage.reader import read_run

BINARY_BODY = b"\\*File list\r\n" + 900 * b"\\Setting: 1\r\n" + bytes(range(1, 256))


@pytest.fixture(scope="module")
def reader():
    """One child for many files, since importing the library takes seconds."""
    program = (
        "import sys; sys.modules['mpi4py'] = None\n"
        "from parss.scans.instruments import serve\n"
        "for folder in sys.stdin: serve(folder[:-1]); print('answered', flush=True)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as child:
        yield child
        child.kill()


@pytest.fixture
def shared_reader(reader, monkeypatch):
    def ask(command, **options):
        print(command[3], file=reader.stdin, flush=True)
        assert "answered\n" in reader.stdout
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(subprocess, "run", ask)


def bcr(phi):
    """SPIP's BCR-STM: a header of 2048 characters, then 16-bit counts, a scan line at a time."""
    header = (
        f"fileformat = bcrstm\nxpixels = {phi.shape[0]}\nypixels = {phi.shape[1]}\n"
        "xlength = 0.6\nylength = 0.4\nxunit = um\nyunit = um\nzunit = nm\nbit2nm = 0.0625\n"
    )
    return header.ljust(2048).encode() + (16 * phi.T).astype("<i2").tobytes()


@pytest.mark.slow
def test_a_scan_levelled_and_mirrored_on_an_uneven_split(tmp_path, phi, saved, launch):
    i, j = np.indices(phi.shape)
    basis = np.column_stack([np.ones(phi.size), i.ravel(), j.ravel()])
    level = phi - (basis @ np.linalg.lstsq(basis, phi.ravel())[0]).reshape(phi.shape)
    result = launch(
        *("run", "--initial", saved(bcr(phi + 20 * i), "scan 1.bcr")),
        *("--level", "plane", "--mirror", "--length-scale", 1e6, "--height-scale", 1e6),
        *("--t-end", 0, "--output", "run", "--ranks", "1x3"),
        ranks=3,
    )
    [start] = read_run(tmp_path / "run").snapshots
    assert_allclose(start.length, (1.2, 0.8))
    assert_allclose(start.read(), 1e-3 * np.pad(level, [(0, 6), (0, 5)], "symmetric"), atol=1e-14)
    as_read = f"as read: extent 600x400 nm, RMS height {(phi + 20 * i).std():.6g} nm"
    assert (result.stdout + result.stderr).count(as_read) == 1


@pytest.mark.slow
def test_iso_text_in_utf_16_under_a_title(phi, saved, surface_of, shared_reader):
    lines = [
        *("Sample 7", "aISO-1.0", "NumPoints = 6", "NumProfiles = 5", "DataType = 7"),
        *("Xscale = 1.0E-7", "Yscale = 8.0E-8", "Zscale = 1.0E-9", "*"),
        *(" ".join(map(str, ten)) for ten in phi.T.reshape(3, 10)),
        "*",
    ]
    surface = surface_of(
        saved("\r".join(lines).encode("utf-16")), length_scale=1e9, height_scale=1e9
    )
    assert_allclose(surface.read(), phi)
    assert_allclose(surface.length, (600, 400))
    assert "SurfaceTopography" not in sys.modules  # Importing it here would start MPI.


@pytest.mark.slow
def test_a_void_pixel_has_its_place(phi, saved, refusal_of, shared_reader):
    phi[4, 1] = 32767 / 16
    assert "point 4 of scan line 1" in refusal_of(saved(bcr(phi), "no suffix"))


@pytest.mark.slow
def test_dataset_chooses_a_channel(tmp_path, phi, surface_of, refusal_of, shared_reader):
    np.savez(tmp_path / "two.npz", Height=phi, Phase=-phi)
    assert "choose --dataset from Height, Phase" in refusal_of(tmp_path / "two.npz")
    assert_array_equal(surface_of(tmp_path / "two.npz", dataset="Phase").read(), -phi)


@pytest.mark.slow
def test_an_unknown_binary_is_called_binary(saved, refusal_of, shared_reader):
    message = refusal_of(saved(BINARY_BODY, "scan.spm"))
    assert "is binary, after a header of text, and in no format that parss reads" in message
    assert message.isascii()
    assert message.isprintable()


def test_a_reader_that_never_ends_is_stopped(monkeypatch, saved, refusal_of):
    monkeypatch.setattr(instruments, "_CHILD", "import time; time.sleep(60)")
    monkeypatch.setattr(instruments, "TIME_LIMIT", 0.05)
    assert "did not finish reading" in refusal_of(saved(BINARY_BODY))


@pytest.mark.parametrize(
    ("content", "kind"),
    [(BINARY_BODY, "binary"), (bytes(range(256)), "binary"), (b"aISO-1.0\n", "an ISO 25178")],
    ids=["text, then binary", "binary", "text"],
)
def test_without_the_extra_the_message_gives_the_command(
    content, kind, monkeypatch, saved, refusal_of
):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    message = refusal_of(saved(content))
    assert f"is {kind}" in message
    assert "pip install 'parss[scans]'" in message


def test_an_address_is_no_file(refusal_of):
    assert "neither a file nor" in refusal_of("http://127.0.0.1:9/scan.spm")
