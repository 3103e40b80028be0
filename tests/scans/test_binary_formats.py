"""Each format, written by another library, is read the right way round or refused by name."""

import pickle
import struct

import gsffile
import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import xarray
from gwyfile.objects import GwyContainer, GwyDataField
from numpy.testing import assert_allclose, assert_array_equal

from parss.scans.height_map import BINARY_LIMIT, TEXT_LIMIT
from parss.surfaces.scan_log import warnings


def write_hdf5(path, phi):
    with h5py.File(path, "w") as file:
        file.create_dataset("scan/z", data=phi, compression="gzip")
        file["scan/x"] = np.arange(6.0)


def write_snapshot(path, phi, version=1):
    with h5py.File(path, "w") as file:
        file["phi"] = phi
        file.attrs.update(time=2.5, step=7, format_version=version, length=[3.0, 2.0])


def write_netcdf(path, phi, engine="h5netcdf", **encoding):
    coordinates = {"x": np.arange(6) * 0.5, "y": np.arange(5) * 0.4}
    data = xarray.Dataset({"z": (("y", "x"), phi.T)}, coordinates)
    data.to_netcdf(path, engine=engine, encoding={"z": encoding})


def write_gsf(path, phi):
    header = f"Gwyddion Simple Field 1.0\nXRes = {len(phi)}\nYRes = {phi.shape[1]}\n"
    header += "XReal = 3e-6\nYReal = 2e-6\nXYUnits = m\nZUnits = m\n"
    data = b"".join(struct.pack("<f", height) for row in phi.T for height in row)
    path.write_bytes(header.encode() + bytes(4 - len(header) % 4) + data)


def write_gwy(path, phi, others=()):
    container = GwyContainer({"/0/data/title": "Height", **dict(others)})
    container["/0/data"] = GwyDataField(phi.T, xreal=3e-6, yreal=2e-6)
    container.tofile(str(path))


WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, phi: np.save(path, np.asfortranarray(phi)),
    "big-endian.npy": lambda path, phi: np.save(path, phi.astype(">f4")),
    "plain.h5": write_hdf5,
    "snapshot.h5": write_snapshot,
    "y-first.nc": write_netcdf,
    "classic.nc": lambda path, phi: write_netcdf(path, phi, "scipy"),
    "struct.mat": lambda path, phi: scipy.io.savemat(path, {"scan": {"h": 0.1, "Z": phi}}),
    "struct-v73.mat": lambda path, phi: hdf5storage.savemat(
        str(path), {"scan": {"h": 0.1, "Z": phi}}, store_python_metadata=False
    ),
    "v4.mat": lambda path, phi: scipy.io.savemat(path, {"Z": phi}, format="4"),
    "v7.mat": lambda path, phi: scipy.io.savemat(
        path, {"Z": phi, "h": 0.1, "note": "text"}, do_compression=True
    ),
    "v73.mat": lambda path, phi: hdf5storage.savemat(
        str(path), {"Z": phi, "mask": phi > 0, "note": "text"}, store_python_metadata=False
    ),
    "scan.gsf": write_gsf,
    "scan.gwy": write_gwy,
}


@pytest.fixture
def written(tmp_path):
    def write(name, phi):
        WRITERS[name](tmp_path / name, phi)
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", WRITERS)
def test_axes_and_blocks(name, written, phi, surface_of):
    surface = surface_of(written(name, phi))
    assert surface.shape == (6, 5)
    assert_array_equal(surface.read(), phi)
    block = surface.read(slice(1, 5), slice(3, 5))
    assert_array_equal(block, phi[1:5, 3:5])
    assert block.dtype == np.float64
    assert block.flags.c_contiguous


@pytest.mark.parametrize("name", WRITERS)
def test_content_decides_the_format(name, written, phi, surface_of):
    path = written(name, phi)
    path = path.rename(path.with_name("A.MAT" if name == "v4.mat" else "höhe 1.dat"))
    assert_array_equal(surface_of(path).read(), phi)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("hole", [np.nan, 3.4e38])
def test_a_hole_is_refused_with_its_place(name, hole, written, phi, refusal_of):
    phi[4, 1] = hole
    places = {"npy": "[4, 1]", "h5": "[4, 1]", "nc": "z[1, 4]", "mat": "Z(5, 2)"}
    place = places.get(name.partition(".")[2], "row 1, column 4")
    assert place in refusal_of(written(name, phi))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kept", [0.1, 0.5, 0.8])
def test_truncated_file_is_refused(name, kept, written, refusal_of, phi):
    path = written(name, phi)
    content = path.read_bytes()
    # The heights are the first variable of v7.mat, and are whole in most of it.
    path.write_bytes(content[: int(kept * (200 if name == "v7.mat" else len(content)))])
    assert name in refusal_of(path)


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("snapshot.h5", 1),
        ("y-first.nc", 1),
        ("classic.nc", 1),
        ("scan.gsf", 1e6),
        ("scan.gwy", 1e6),
    ],
)
def test_extent(name, scale, written, phi, surface_of):
    assert_allclose(surface_of(written(name, phi), length_scale=2 * scale).length, (6, 4))


def test_only_a_snapshot_brings_its_own_length(written, phi, surface_of):
    assert surface_of(written("snapshot.h5", phi)).length == (3, 2)
    assert surface_of(written("snapshot.h5", phi), length=5).length == (5, 5)
    assert surface_of(written("scan.gsf", phi)).length == (12.8, 12.8)


def test_snapshot_of_a_later_format(tmp_path, phi, refusal_of):
    write_snapshot(tmp_path / "new.h5", phi, version=99)
    assert "upgrade" in refusal_of(tmp_path / "new.h5")


def test_gsf_without_extent(tmp_path, phi, surface_of, refusal_of):
    gsffile.write_gsf(tmp_path / "bare.gsf", phi.T.astype(np.float32))
    assert_array_equal(surface_of(tmp_path / "bare.gsf").read(), phi)
    assert "does not state its extent" in refusal_of(tmp_path / "bare.gsf", length_scale=2)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf_in_three_units(engine, tmp_path, phi, surface_of):
    x = ("x", np.arange(6) * 0.5, {"units": "um"})
    y = ("y", np.arange(5) * 400.0, {"units": "nanometers"})
    data = xarray.Dataset({"z": (("x", "y"), phi, {"units": "nm"})}, {"x": x, "y": y})
    data.to_netcdf(tmp_path / "scan.nc", engine=engine)
    surface = surface_of(tmp_path / "scan.nc", length_scale=2, height_scale=2)
    assert_allclose(surface.length, (6, 4))
    assert_allclose(surface.read(), phi * 2e-3)


def test_matrices_deep_in_structs_and_cells(tmp_path, phi, surface_of, refusal_of):
    path, cell = tmp_path / "deep.mat", np.empty(2, object)
    cell[:] = "note", 2 * phi
    passes = np.array([(phi,), (-phi,)], dtype=[("z", object)])
    scipy.io.savemat(path, {"top": 3 * phi, "scan": {"passes": passes, "extra": cell}})
    assert_array_equal(surface_of(path).read(), 3 * phi)
    assert_array_equal(surface_of(path, dataset="scan.passes(2).z").read(), -phi)
    assert_array_equal(surface_of(path, dataset="scan.extra{2}").read(), 2 * phi)
    assert "only top, scan.passes(1).z, " in refusal_of(path, dataset="z")


def test_hdf5_whose_heights_lie_in_other_files(tmp_path, phi, surface_of, refusal_of, monkeypatch):
    write_hdf5(tmp_path / "part.h5", phi)
    layout = h5py.VirtualLayout(phi.shape, "f8")
    layout[:] = h5py.VirtualSource(tmp_path / "part.h5", "scan/z", phi.shape)
    with h5py.File(tmp_path / "whole.h5", "w") as file:
        file.create_virtual_dataset("z", layout)
    surface = surface_of(tmp_path / "whole.h5")
    with monkeypatch.context() as patch:
        patch.setattr(h5py.Dataset, "virtual_sources", None)  # They were checked at the opening.
        assert_array_equal(surface.read(), phi)
    del surface
    (tmp_path / "part.h5").unlink()
    assert "part.h5, which is missing" in refusal_of(tmp_path / "whole.h5")


@pytest.mark.parametrize(
    "attributes", [{"No Data": 0.1}, {"valid_range": [-100, 0]}, {"valid_max": 0}]
)
def test_holes_that_an_attribute_marks(attributes, tmp_path, phi, refusal_of):
    heights = -np.abs(phi).astype(np.float32)
    heights[3, 2] = 0.1
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file.create_dataset("z", data=heights).attrs.update(attributes)
    assert "z[3, 2] is NaN or missing" in refusal_of(tmp_path / "scan.h5")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_packed_netcdf(engine, tmp_path, phi, surface_of, refusal_of):
    packing = {"dtype": "int16", "scale_factor": 1 / 16, "add_offset": 3, "_FillValue": -9999}
    write_netcdf(tmp_path / "packed.nc", phi, engine, **packing)
    assert_array_equal(surface_of(tmp_path / "packed.nc").read(), phi)
    phi[2, 3] = np.nan
    write_netcdf(tmp_path / "hole.nc", phi, engine, **packing)
    assert "z[3, 2] is NaN or missing" in refusal_of(tmp_path / "hole.nc")


@pytest.mark.parametrize(
    "attributes", [{"valid_range": [0, 65000]}, {"valid_range": [1900.0, 2200.0]}]
)
def test_unsigned_counts_with_limits_for_them_or_for_heights(attributes, tmp_path, phi, surface_of):
    counts = (16 * phi + 2**15).astype(np.uint16).view(np.int16)
    packing = {"_Unsigned": "true", "scale_factor": 1 / 16, "units": np.array([b"nm"])}
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file.create_dataset("z", data=counts).attrs.update(packing | attributes)
    surface = surface_of(tmp_path / "scan.h5")
    assert_array_equal(surface.read(), phi + 2**11)
    assert surface.source.height_unit == "nm"


@pytest.mark.parametrize("name", ["two.h5", "two.mat", "two.gwy"])
def test_dataset_chooses_among_several(name, tmp_path, phi, surface_of, refusal_of):
    path = tmp_path / name
    if name == "two.h5":
        with h5py.File(path, "w") as file:
            file.update(Height=phi, Phase=-phi)
    elif name == "two.mat":
        scipy.io.savemat(path, {"Height": phi, "Phase": -phi})
    else:
        write_gwy(path, phi, {"/1/data": GwyDataField(-phi.T), "/1/data/title": "Phase"})
    assert "choose --dataset from" in refusal_of(path)
    assert "did you mean Height?" in refusal_of(path, dataset="height")
    assert_array_equal(surface_of(path, dataset="Height").read(), phi)
    assert_array_equal(surface_of(path, dataset="Phase").read(), -phi)


@pytest.mark.timeout(30)
def test_a_gwy_whose_text_has_lost_its_end_is_refused(tmp_path, phi, refusal_of):
    path = tmp_path / "scan.gwy"
    container = GwyContainer({"/0/data": GwyDataField(phi.T), "/0/data/title": "Height"})
    container.tofile(str(path))
    path.write_bytes(path.read_bytes().replace(b"Height\0", b"Heights"))
    assert "damaged" in refusal_of(path)


def test_gwy_channels_of_one_title_and_masks(tmp_path, phi, surface_of):
    mask = GwyDataField(np.eye(5, 6))
    twin = {"/3/data": GwyDataField(-phi.T), "/3/data/title": "Height", "/3/mask": mask}
    write_gwy(tmp_path / "twins.gwy", phi, twin)
    surface = surface_of(tmp_path / "twins.gwy", dataset="Height/3")
    assert_array_equal(surface.read(), -phi)
    assert "masks 5 of its cells" in warnings(surface)[0]


def test_nothing_is_unpickled(tmp_path, saved, refusal_of):
    class Witness:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    assert "pickled" in refusal_of(saved(np.full((2, 2), Witness())))
    assert "pickle" in refusal_of(saved(pickle.dumps(Witness()), "pickle.npy"))
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (np.zeros(5), "shape (5,)"),
        (np.zeros((2, 3, 4)), "shape (2, 3, 4)"),
        (np.zeros((1, 4)), "at least 2 cells"),
        (np.zeros((0, 4)), "at least 2 cells"),
        (np.zeros((3, 3), complex), "real numbers"),
        (np.full((3, 3), "1"), "real numbers"),
        (np.full((3, 3), -np.inf), "[0, 0] is infinite"),
        (b"", "is empty"),
        (b"PK\x03\x04\0\0", ".npz"),
        (b"\x89PNG\r\n", "an image"),
        (b"CDF\x05\0\0", "nccopy"),
        (np.column_stack([np.arange(9) / 4, np.sin(np.arange(9))]), "a line profile"),
        (np.vstack([np.arange(9) / 4, np.sin(np.arange(9))]), "a line profile"),
        (np.array([[x, y, x * y] for x in range(3) for y in range(4)]), "points x, y and z"),
    ],
)
def test_not_a_surface(content, words, saved, refusal_of):
    assert words in refusal_of(saved(content))


def test_names_that_are_no_file(tmp_path, saved, phi, refusal_of):
    assert "did you mean li-liu?" in refusal_of("Li_Liu")
    assert "did you mean smooth?" in refusal_of("smoth")
    assert f"did you mean {saved(phi)}?" in refusal_of(tmp_path / "surfce.npy")
    assert "is a folder" in refusal_of(tmp_path)
    assert "dataset applies to" in refusal_of(saved(phi), dataset="z")


@pytest.mark.parametrize("name", ["v7.mat", "scan.gsf", "scan.gwy", "matrix.txt"])
def test_size_limits(name, written, saved, phi, refusal_of):
    is_text = name == "matrix.txt"
    path = saved("1 2\n" * 300_000) if is_text else written(name, phi)
    limit = TEXT_LIMIT if is_text else BINARY_LIMIT
    with path.open("r+b") as file:
        file.truncate(limit + 1)
    assert f"is {limit >> 20} MiB: convert it" in refusal_of(path)


def test_compressed_mat_is_limited_by_its_values(monkeypatch, written, phi, refusal_of):
    monkeypatch.setattr("parss.scans.height_map.VALUE_LIMIT", 29)
    assert "has 30 values" in refusal_of(written("v7.mat", phi))


def test_a_gwy_channel_is_chosen_by_its_number(tmp_path, phi, surface_of, refusal_of):
    path = tmp_path / "untitled.gwy"
    write_gwy(path, phi, {"/2/data": GwyDataField(-phi.T), "/2/data/title": ""})
    assert refusal_of(path).endswith("choose --dataset from 2, Height")
    assert_array_equal(surface_of(path, dataset="2").read(), -phi)
    assert_array_equal(surface_of(path, dataset="0").read(), phi)


def test_the_largest_arrays_are_listed_first(tmp_path, phi, refusal_of):
    with h5py.File(tmp_path / "many.h5", "w") as file:
        file.update({f"grains/{number}": np.eye(3) for number in range(30)}, topography=phi)
    assert "choose --dataset from topography, grains/0, " in refusal_of(tmp_path / "many.h5")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_log_beside_a_larger_field_is_not_the_surface(
    engine, tmp_path, phi, surface_of, refusal_of
):
    path, log = tmp_path / "scan.nc", (("event", "field"), np.eye(4))
    xarray.Dataset({"log": log, "z": (("t", "y", "x"), phi.T[None])}).to_netcdf(path, engine=engine)
    assert refusal_of(path).endswith("choose --dataset from z, log")
    assert_array_equal(surface_of(path, dataset="z").read(), phi)
    xarray.Dataset({"z": (("t", "x", "y"), [phi, phi])}).to_netcdf(
        path := tmp_path / "two.nc", engine=engine
    )
    assert "has shape (2, 6, 5)" in refusal_of(path)


def test_flattened_frames_are_no_surface(tmp_path, phi, refusal_of):
    with h5py.File(tmp_path / "video.h5", "w") as file:
        file["Measurement_001/Channel_004/Height"] = np.column_stack([phi.ravel()] * 3)
    assert "one flattened, uncalibrated frame a column" in refusal_of(tmp_path / "video.h5")


@pytest.mark.usefixtures("thin_strips")
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize(("x", "y"), [("x", "y"), ("X_um", "Y_um"), ("dimx", "dimy")])
@pytest.mark.parametrize("order", [1, -1])
def test_labels_give_the_order_and_direction_of_axes(
    engine, x, y, order, tmp_path, phi, surface_of, refusal_of
):
    def save(name):
        array = xarray.DataArray(phi, {x: np.arange(6) / 2, y: np.arange(5) / 4}, name="z")
        array[:, ::-1].transpose(*[x, y][::order]).to_netcdf(tmp_path / name, engine=engine)
        return tmp_path / name

    surface = surface_of(save("scan.nc"), length_scale=1)
    assert surface.length == (3, 1.25)
    assert_array_equal(surface.read(slice(1, 5), slice(0, 3)), phi[1:5, :3])
    phi[2, 1] = np.nan
    assert f"z{[2, 3][::order]} is NaN" in refusal_of(save("void.nc"))


def test_a_line_of_heights_starts_only_a_run_along_it(saved, phi, surface_of, refusal_of):
    path = saved(phi[:, :1])
    surface = surface_of(path, n="6x1")
    assert surface.length == (12.8, 1)
    assert_array_equal(surface.read(), phi[:, :1])
    assert all("aspect" not in line for line in warnings(surface))
    assert "a line profile perhaps" in refusal_of(path, n="1x6")
