"""series.csv goes by its header: earlier releases wrote fewer columns, and later ones add more."""

import numpy as np
import pytest

from parss.storage.series import append_row, read_series, repair_series

OLD = [
    *("step", "time", "dt", "energy", "modified_energy", "roughness", "mean"),
    *("iterations", "total_iterations"),
]
NEW = [*OLD, "skewness", "kurtosis"]


def row(step, columns):
    values = [step, step / 8, 0.125, 3.0, 3.0, 0.1, 0.0, 12, 12 * step, 0.25, -1 / 3e5 * step]
    return dict(zip(columns, values, strict=False))


def write(path, columns, steps):
    for step in steps:
        append_row(path, row(step, columns))
    return path.read_bytes()


def test_a_series_with_fewer_columns_goes_on_as_it_began(tmp_path, caplog):
    before = write(tmp_path / "series.csv", OLD, range(3))
    assert repair_series(tmp_path / "series.csv", NEW) == row(2, OLD)
    after = write(tmp_path / "series.csv", NEW, [3])
    assert after == before + b"3,0.375,0.125,3.0,3.0,0.1,0.0,12,36\n"
    assert [path.name for path in tmp_path.iterdir()] == ["series.csv"]
    assert not caplog.text


@pytest.mark.parametrize("columns", [OLD, NEW])
def test_a_row_cut_at_any_byte_is_dropped_and_a_whole_one_kept(tmp_path, columns):
    path = tmp_path / "series.csv"
    before, whole = write(path, columns, range(10)), write(path, columns, [10])
    for size in range(len(before), len(whole) + 1):
        path.write_bytes(whole[:size])
        last = 10 if size >= len(whole) - 1 else 9
        assert {name: column[-1] for name, column in read_series(path).items()} == row(
            last, columns
        )
        assert repair_series(path, NEW) == row(last, columns)
        assert path.read_bytes() == (whole if last == 10 else before)


def test_rows_under_two_headers_are_all_kept(tmp_path):
    path = tmp_path / "series.csv"
    path.write_bytes(write(tmp_path / "a", OLD, [0, 1]) + write(tmp_path / "b", NEW, [2]))
    read = read_series(path)
    np.testing.assert_equal(read["skewness"], [np.nan, np.nan, 0.25])
    assert repair_series(path, NEW) == row(2, NEW)
    np.testing.assert_equal(read_series(path), read)


def test_a_spreadsheet_may_round_the_last_column_and_drop_the_last_newline(tmp_path):
    lines = [NEW, *(map(str, row(step, NEW).values()) for step in (0, 3))]
    (tmp_path / "series.csv").write_text("\n".join(map(";".join, lines)))
    assert read_series(tmp_path / "series.csv")["kurtosis"] == pytest.approx([0, -1e-5])
