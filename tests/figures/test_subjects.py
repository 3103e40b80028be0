"""The figures of each model and of many runs, read back from their axes."""

import io

import numpy as np
import pytest
from PIL import Image
from synthetic import TIMES, centres, coarsening_waves, write_run

from parss.analyses import analyze
from parss.cli import main
from parss.errors import InputError
from parss.figures.exponents import comparison_figure
from parss.figures.gallery import plot_run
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
