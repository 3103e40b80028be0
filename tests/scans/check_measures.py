"""The figures of docs/scans.md.

    python tests/scans/check_measures.py           random surfaces whose correlation is known
    python tests/scans/check_measures.py FILE...   scans, against Gwyddion and SurfaceTopography

Write FILE:CHANNEL to choose a channel. It needs what `scripts/setup.sh --test` installs.
"""

import ctypes
import subprocess
import sys
import tempfile

import gwyfile
import numpy as np
from test_scan_measures import SPACING, self_affine

from parss.grid import Grid
from parss.measures.correlation import HeightCorrelation, correlation_length
from parss.measures.measurement import measure
from parss.scans.measures import FunctionSurface, ScanSurface, measure_scan

LENGTH, SEEDS = 16, 64
CUTS = {"periodic": None, "28 wide": (451, 335), "12 wide": (193, 147), "4 wide": (65, 49)}


def check_random_surfaces() -> None:
    print("α, surface: mean ± standard deviation of roughness, correlation length / true, α")
    for alpha in (0.5, 0.75, 1.0):
        wholes = [self_affine(seed, (525, 405), LENGTH, alpha) for seed in range(SEEDS)]
        for name, cut in CUTS.items():
            found = np.array([measured(whole, cut) for whole in wholes], float)
            columns = zip(np.nanmean(found, 0), np.nanstd(found, 0, ddof=1), strict=True)
            figures = [f"{mean:.2f} ± {spread:.2f}" for mean, spread in columns]
            print(alpha, name, *figures, f"{np.isnan(found[:, 2]).sum()} without α", sep=" | ")


def measured(whole: np.ndarray, cut: tuple[int, int] | None) -> list[float | None]:
    heights = whole[: cut[0], : cut[1]] if cut else whole
    length = SPACING[0] * heights.shape[0], SPACING[1] * heights.shape[1]
    periodic = FunctionSurface(Grid(whole.shape, length), whole.__getitem__)
    result = measure(ScanSurface(heights, length) if cut else periodic)
    relative = result.correlation_length and result.correlation_length / LENGTH
    return [result.roughness, relative, result.roughness_exponent]


def gwyddion_moments(path: str, channel: str | None) -> list[float] | None:
    """The RMS height, skewness and kurtosis of a file that Gwyddion reads, by its own library."""
    with tempfile.NamedTemporaryFile(suffix=".gwy") as converted:
        command = ["gwyddion", f"--convert-to-gwy={converted.name}", path]
        if subprocess.run(command, capture_output=True).returncode:
            return None
        fields = gwyfile.util.get_datafields(gwyfile.load(converted.name))
    heights = np.ascontiguousarray(fields[channel or next(iter(fields))].data)
    ctypes.CDLL("libgwyddion2.so.0", ctypes.RTLD_GLOBAL)
    library, one = ctypes.CDLL("libgwyprocess2.so.0"), ctypes.c_double(1)
    library.gwy_data_field_new.restype = library.gwy_data_field_get_data.restype = ctypes.c_void_p
    field = ctypes.c_void_p(library.gwy_data_field_new(*heights.shape[::-1], one, one, 0))
    ctypes.memmove(library.gwy_data_field_get_data(field), heights.ctypes.data, heights.nbytes)
    results = [ctypes.c_double() for _ in range(5)]
    library.gwy_data_field_get_stats(field, *map(ctypes.byref, results))
    return [result.value for result in results[2:]]


def check_scan(path: str, channel: str | None = None) -> None:
    from SurfaceTopography import Topography, open_topography

    ours = measure_scan(path, dataset=channel).measures
    print(f"{path}: roughness {ours.roughness:.8g}; relative differences:")
    if moments := gwyddion_moments(path, channel):
        own = ours.roughness, ours.skewness, ours.kurtosis
        print("  Gwyddion's roughness, skewness, kurtosis", np.divide(own, moments) - 1)

    reader = open_topography(path)
    index = next(one.index for one in reader.channels if channel in (None, one.name))
    read = reader.topography(channel_index=index).to_unit("m")
    theirs = Topography(read.heights(), read.physical_sizes, periodic=False)
    print("  SurfaceTopography's roughness", ours.roughness / theirs.rms_height_from_area() - 1)
    if min(theirs.nb_grid_pts) < 32:
        return

    theirs, ours = (
        theirs.detrend("height"),
        measure_scan(path, dataset=channel, level="plane").measures,
    )
    print("  levelled: roughness", ours.roughness / theirs.rms_height_from_area() - 1)
    # Its H(r) covers one quadrant of directions, and that of the mirror image the other.
    both = theirs, Topography(theirs.heights()[::-1], theirs.physical_sizes, periodic=False)
    curves = [one.autocorrelation_from_area(False, nb_points_per_decade=20) for one in both]
    r, values = (np.ma.filled(x, np.nan) for x in (curves[0][0], curves[0][1] + curves[1][1]))
    r, values = r[np.isfinite(values)], values[np.isfinite(values)]
    used = (r >= 4 * max(theirs.pixel_size)) & (r <= min(theirs.physical_sizes) / 4)
    own_curve = np.interp(r[used], *vars(ours.height_correlation).values())
    print("  H(r), at most", np.abs(own_curve / values[used] - 1).max())
    length = correlation_length(HeightCorrelation(r, values), theirs.rms_height_from_area() ** 2)
    print("  correlation length", ours.correlation_length / length - 1, "of", length)
    p, q = theirs.derivative(1)
    where_cells_meet = np.hypot(p[:-1, :-1] + p[:-1, 1:], q[:-1, :-1] + q[1:, :-1]) / 2
    for name, slopes in (("one-sided", np.hypot(p, q)), ("where cells meet", where_cells_meet)):
        print("  mean slope,", name, ours.slopes.mean / slopes.mean() - 1)
    k, power = theirs.power_spectrum_from_area(reliable=False, nb_points_per_decade=20)
    k, power, factor = np.ma.filled(k, np.nan), np.ma.filled(power, np.nan), ours.structure_factor
    used = (k > 8 * np.pi / min(theirs.physical_sizes)) & (k < np.pi / max(theirs.pixel_size))
    ratios = np.interp(k[used], factor.wavenumber, factor.values) / power[used]
    print("  S(k): quartiles of the ratio", np.nanpercentile(ratios, [25, 50, 75]))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        check_scan(*argument.split(":"))
    if not sys.argv[1:]:
        check_random_surfaces()
