"""The figures of each model and of many runs, read back from their axes."""

import io
import itertools

import numpy as np
import pytest
from PIL import Image
from scipy import special, stats
from synthetic import TIMES, centres, coarsening_waves, wave, write_linear_run, write_run

from parss.analyses import analyze
from parss.analysis.convergence import Convergence, Refinement
from parss.analysis.groups import average
from parss.analysis.summary import Analysis
from parss.cli import main
from parss.errors import InputError
from parss.figures.exponents import comparison_figure, convergence_figure
from parss.figures.gallery import plot_run
from parss.figures.laws import coarsening_figure
from parss.figures.subjects import MOST_SECTIONS, sections_of
from parss.storage.reader import read_run


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_negative_energy_is_drawn_whole_above_its_bound(tmp_path):
    energy = -20 - 40 * np.log(TIMES)
    left, right = plot_run(
        read_run(write_run(tmp_path, model="no-slope-selection", energy=energy))
    ).axes
    data, _, bound = left.lines
    assert (left.get_xscale(), left.get_yscale()) == ("log", "linear")
    assert data.get_ydata() == pytest.approx(energy)
    assert bound.get_ydata()[0] == pytest.approx(-609.2, abs=0.1)
    assert labels(right)[-1] == "$t^{1/2}$"


def test_a_source_leaves_no_guides(tmp_path):
    figure = plot_run(read_run(write_run(tmp_path, source="x")))
    assert [len(axes.lines) for axes in figure.axes] == [2, 2]


def test_local_exponents_are_drawn_beside_the_expected_ones(tmp_path):
    run = read_run(write_run(tmp_path, energy=TIMES**-0.2))
    axes = plot_run(run, "exponents").axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx(6 * [-0.2])
    assert (axes.lines[-1].get_ydata()[0], labels(axes)) == (-1 / 3, ["−1/3"])


def test_slopes_are_drawn_with_p_across_and_q_upward(tmp_path):
    x, y = centres((64, 64), (12.8, 12.8))
    run = write_run(tmp_path, model="square", surfaces={1: abs(x - 6.4) + 0 * y})
    (image,) = plot_run(read_run(run), "symmetry").axes[0].images
    rows, columns = np.nonzero(image.get_array() > image.get_array().max() / 2)
    assert (set(rows), set(columns)) == ({30}, {10, 50})


def test_the_comparison_has_each_groups_exponent_and_error(tmp_path):
    for name, n, seed, power in (("a", 32, 1, 0.2), ("b", 32, 2, 0.3), ("c", 64, 1, 0.4)):
        write_run(tmp_path / name, n=n, seed=seed, roughness=0.01 * TIMES**power)
    energy, roughness, _ = comparison_figure(analyze(tmp_path).groups).axes[3:]
    assert [label.get_text() for label in energy.get_yticklabels()] == ["n 32", "n 64"]
    bars = [bar.lines[2][0].get_segments()[0][:, 0] for bar in roughness.containers]
    assert np.ravel(bars) == pytest.approx([0.2, 0.3, 0.4, 0.4])


def test_long_labels_that_differ_in_the_middle_are_told_apart(tmp_path):
    for k in (1, 2):
        write_run(tmp_path / str(k), source=f"sin(2*pi*x/12.8) + cos({k}*t) + sin(2*pi*y/12.8) + 1")
    rows = comparison_figure(analyze(tmp_path).groups).axes[3].get_yticklabels()
    assert [label.get_text()[:9] for label in rows] == ["1: source", "2: source"]


@pytest.mark.slow
def test_a_folder_of_runs_is_plotted_into_itself_whatever_its_members(tmp_path):
    write_run(tmp_path / "a", model="square", surfaces=coarsening_waves())
    write_run(tmp_path / "b", source="+".join(40 * ["x**2"]), energy=-TIMES)
    (write_run(tmp_path / "empty", seed=1) / "series.csv").unlink()
    (write_run(tmp_path / "garbled") / "config.toml").write_text("<b> =")
    assert main(["plot", str(tmp_path), "--format", "html"]) == 0
    page = (tmp_path / "figures" / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 8
    assert "Left out: garbled" in page
    assert "+".join(40 * ["x**2"]) in page


@pytest.mark.parametrize(
    ("subject", "cause"),
    [("surface", "surfaces"), ("symmetry", "square model"), (3, "choose from")],
)
def test_a_figure_that_does_not_exist_is_refused(tmp_path, subject, cause):
    with pytest.raises(InputError, match=cause):
        plot_run(read_run(write_run(tmp_path, surfaces={1: np.eye(4)})), subject)


def test_a_notebook_can_show_a_figure_by_itself(tmp_path):
    figure = plot_run(
        read_run(write_run(tmp_path, surfaces=coarsening_waves())), "surfaces", times=100
    )
    assert np.asarray(Image.open(io.BytesIO(figure._repr_png_()))).std() > 10


def test_the_figures_stay_few_however_many_the_runs(tmp_path):
    (run,) = analyze(write_run(tmp_path)).runs
    groups = [average(f"n {n}", {}, 3 * [run], run.window) for n in range(100)]
    sections = sections_of(Analysis(300 * [run], groups, []), several=True)
    assert len({section.folder for section in sections}) == MOST_SECTIONS
    assert (sections[0].group, sections[-1].group) == (groups[0], groups[-1])


def test_a_lines_slopes_are_drawn_as_their_smooth_density(tmp_path):
    # A saturated Edwards–Wilkinson line has independent slopes of unit variance.
    run = write_linear_run(tmp_path, (4096, 1), 1, 0, np.array([1e9]), seed=0)
    slope, density = plot_run(read_run(run), "spectra").axes[2].lines[0].get_data()
    exact, count = 2 * stats.norm.pdf(slope), 4096 * (slope[2] - slope[1])
    assert count > 200
    assert np.all(abs(density - exact) < 4 * np.sqrt(exact / count) + 2 / count)


def test_a_lines_profile_is_drawn_without_its_mean(tmp_path):
    line = wave((64, 1), (64, 1), (1, 0))
    run = write_run(tmp_path, n=(64, 1), length=64, surfaces={1: line, 2: 500 + line})
    for drawn in plot_run(read_run(run), "surfaces").axes[0].lines:
        assert drawn.get_ydata() == pytest.approx(line.ravel())


def test_the_collapse_of_a_film_that_scales_is_one_curve(tmp_path):
    waves = {t: phi for t, phi in coarsening_waves((256, 8), (12.8, 12.8)).items() if t > 1}
    figure = plot_run(read_run(write_run(tmp_path, n=(256, 8), surfaces=waves)), "collapse")
    assert len(figure.legends[0].get_texts()) == 3
    for line in figure.axes[0].lines:
        assert line.get_xdata()[np.nanargmax(line.get_ydata())] == pytest.approx(2 * np.pi)
    for line in figure.axes[1].lines:
        distance, values = line.get_data()
        assert values == pytest.approx(1 - special.j0(2 * np.pi * distance))


def test_differences_of_second_order_run_beside_their_guide_at_any_ratios():
    sizes = (0.8, 0.6, 0.3, 0.2)
    pairs = [Refinement("a", "b", h, k, h**2 - k**2, 2) for h, k in itertools.pairwise(sizes)]
    measured, guide = convergence_figure([Convergence("n", 1, pairs)]).axes[0].lines
    assert measured.get_ydata() == pytest.approx(2 * guide.get_ydata())


@pytest.mark.parametrize("end", [10, 100])
def test_fits_over_different_times_say_so(tmp_path, end):
    write_run(tmp_path / "a", n=32, time=np.geomspace(0.1, end, 9))
    write_run(tmp_path / "b", n=64)
    figure = coarsening_figure(analyze(tmp_path).groups)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["n 32", "n 64"]
    assert labels(figure.axes[1])[0].endswith("0.1 ≤ $t$ ≤ 10") == (end == 10)


def test_the_density_of_physical_slopes_integrates_to_one_under_a_legend_that_fits(tmp_path):
    units = {"length_unit": "20nm", "height_unit": "2nm"}
    run = write_run(tmp_path, model="square", surfaces=coarsening_waves(), **units)
    figure = plot_run(read_run(run), "symmetry")
    (image,) = figure.axes[0].images
    left, right, _, _ = image.get_extent()
    density = image.get_array()
    density = np.where(density > density.min(), density, 0)  # Empty bins are drawn at a floor.
    assert density.mean() * (right - left) ** 2 == pytest.approx(1)
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1


def test_steps_that_are_all_alike_get_no_figure(tmp_path, capsys):
    run = write_run(tmp_path, model="linear", noise=1, initial="flat")
    assert main(["plot", str(run), "--only", "steps"]) == 2
    assert "needs a run with implicit steps" in capsys.readouterr().err
