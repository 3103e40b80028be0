"""Instruments' formats, in files made here from their public descriptions."""

import importlib.util
import struct
import subprocess
import sys

import numpy as np
import pytest
import xarray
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


@pytest.mark.slow
def test_a_binary_file_with_a_header_in_utf_16(phi, saved, surface_of, shared_reader):
    header = (
        "fileformat = bcrf_unicode\nheadersize = 2048\nxpixels = 6\nypixels = 5\n"
        "xlength = 600\nylength = 400\nbit2nm = 1\n"
    )
    heights = 50 + phi / 7  # with no byte that text could not hold
    content = header.ljust(2048).encode("utf-16-le") + heights.T.astype("<f4").tobytes()
    surface = surface_of(saved(content, "scan.bcrf"), length_unit="nm")
    assert surface.length == (600, 400)
    assert_allclose(surface.read(), heights, rtol=1e-6)


@pytest.mark.slow
def test_an_igor_wave_with_heights_in_another_unit(phi, saved, surface_of, shared_reader):
    header = bytearray(384)
    struct.pack_into("<hhi", header, 0, 5, 0, 320 + 4 * phi.size)
    struct.pack_into("<ih", header, 76, phi.size, 2)
    struct.pack_into("<h32s", header, 90, 1, b"Topography")
    struct.pack_into(
        "<4i8d4s4s4s", header, 132, 6, 5, 1, 0, 0.1, 0.08, *[1] * 6, b"nm", b"um", b"um"
    )
    struct.pack_into("<H", header, 2, -int(np.frombuffer(header, "<u2").sum()) % 2**16)
    path = saved(bytes(header) + phi.T.astype("<f4").tobytes(), "scan.ibw")
    surface = surface_of(path, length_unit="nm")
    assert surface.length == (600, 400)
    assert_allclose(surface.read(), phi[:, ::-1])  # Igor's y rises up the image.


@pytest.mark.slow
def test_a_nanofocus_spacing_is_in_nanometres(phi, saved, surface_of, shared_reader):
    header, counts = bytearray(3468), 16 * phi + 1000
    struct.pack_into("<2d", header, 16, 0, 65.534)  # µm, over 65534 counts
    struct.pack_into("<2I2d", header, 1368, 6, 5, 100, 80)
    path = saved(bytes(header) + counts.T.astype("<u2").tobytes(), "scan.nms")
    surface = surface_of(path, length_unit="nm")
    assert surface.length == (600, 400)
    assert_allclose(surface.read(), counts)


def nanonis(phi):
    """Heights in nm and a current, each scanned forward and backward."""
    header = (
        ":NANONIS_VERSION:\n2\n:SCANIT_TYPE:\n FLOAT MSBFIRST\n:SCAN_PIXELS:\n 6 5\n"
        ":SCAN_RANGE:\n 6E-7 4E-7\n:SCAN_OFFSET:\n 0 0\n:SCAN_DIR:\ndown\n:DATA_INFO:\n"
        "\tChannel\tName\tUnit\tDirection\tCalibration\tOffset\n"
        "\t0\tCurrent\tA\tboth\t1E-9\t0\n\t14\tZ\tm\tboth\t1E-9\t0\n\n:SCANIT_END:\n\n\n\x1a\x04"
    )
    images = 1e-9 * np.array([0 * phi.T, 0 * phi.T, phi.T, 2 * phi[::-1].T])
    return header.encode() + images.astype(">f4").tobytes()


@pytest.mark.slow
def test_nanonis_gives_its_forward_heights(phi, saved, surface_of, refusal_of):
    path = saved(nanonis(phi), "-scan 1.sxm")
    surface = surface_of(path, length_unit="nm")
    assert surface.length == (600, 400)
    assert_allclose(surface.read(), phi, rtol=1e-6)
    assert_allclose(surface_of(path, dataset="Z (Backward)").read(), 2e-9 * phi, rtol=1e-6)
    assert "Gwyddion failed on" in refusal_of(saved(nanonis(phi)[:-9], "short.sxm"))
    phi[:, 4] = np.nan  # as when a scan is stopped early
    assert "row 4, column 0 (counted from 0) is NaN" in refusal_of(saved(nanonis(phi)))


@pytest.mark.slow
@pytest.mark.parametrize("has_log", [False, True])
def test_gxsm_gives_its_field_times_dz(has_log, tmp_path, phi, surface_of):
    angstroms = {"var_unit": "Ang", "unit": "AA"}
    scalars = {"rangex": 6000.0, "rangey": 4000.0, "rangez": 1.0, "dx": 1e3, "dy": 800.0, "dz": 2.5}
    data = xarray.Dataset({name: ((), value, angstroms) for name, value in scalars.items()})
    data["FloatField"] = ("time", "value", "dimy", "dimx"), (4 * phi.T[None, None]).astype("f4")
    if has_log:
        data["Event_User_Bias"] = ("events", "fields"), np.ones((9, 4))
    data.to_netcdf(tmp_path / "scan.nc", engine="scipy", format="NETCDF3_CLASSIC")
    surface = surface_of(tmp_path / "scan.nc", length_unit="nm")
    assert surface.length == (600, 400)
    assert_allclose(surface.read(), phi)


def test_without_gwyddion_the_message_gives_the_command(monkeypatch, phi, saved, refusal_of):
    monkeypatch.setenv("PATH", "")
    assert "apt install gwyddion" in refusal_of(saved(nanonis(phi)))
