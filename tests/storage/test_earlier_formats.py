"""Runs of formats 1 and 2 have no measures.h5, and no skewness or kurtosis in their series."""

import shutil

import numpy as np
import pytest
from launching import ROOT
from scipy import stats
from small_runs import files, resume

import parss

SAMPLES = [
    *("format_1/fixed", "format_1/adaptive"),
    *("format_2/fixed", "format_2/adaptive", "format_2/driven"),
]


def assert_analysed_whole(folder):
    before, saved = files(folder), parss.open_run(folder)
    (analysed,) = parss.analyze(folder).to_dict()["runs"]
    assert [each["time"] for each in analysed["snapshots"]] == [s.time for s in saved.snapshots]
    for found, snapshot in zip(analysed["snapshots"], saved.snapshots, strict=True):
        phi = snapshot.read().ravel()
        moments = [found[name] for name in ("roughness", "skewness", "kurtosis")]
        assert moments == pytest.approx([phi.std(), stats.skew(phi), stats.kurtosis(phi)])
    assert files(folder) == before


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_run_is_analysed_and_keeps_all_that_it_has(tmp_path, caplog, sample):
    folder = shutil.copytree(ROOT / "tests/job" / sample, tmp_path / "stored")
    before, stored = files(folder), parss.open_run(folder)
    assert stored.measures == {}
    assert_analysed_whole(folder)

    caplog.clear()
    resumed, after = resume(folder), files(folder)
    assert not [record for record in caplog.records if record.name.startswith("parss.storage")]
    assert after["series.csv"].startswith(before["series.csv"])
    assert list(resumed.series) == list(stored.series)
    assert after["snapshots/phi_00000000.h5"] == before["snapshots/phi_00000000.h5"]
    assert resumed.measures["time"].tolist() == [0.03, 0.04]
    assert_analysed_whole(folder)

    later = parss.run(start_from=folder, t_end=0.045, output=tmp_path / "later")
    (joined,) = parss.analyze(later).runs
    np.testing.assert_equal(joined.series["time"][:3], stored.series["time"])
    assert joined.surfaces[0].time == 0
