"""Each preset that roughens runs as it stands, on a small plane and along either axis."""

import pytest

import parss
from parss.settings.presets import ROUGHENING_PRESETS


@pytest.mark.slow
@pytest.mark.parametrize("preset", ROUGHENING_PRESETS)
def test_another_n_is_another_box_of_the_same_cells(preset, tmp_path, caplog):
    for index, cells in enumerate([(24, 16), (64, 1), (1, 64)]):
        settings = parss.Settings.load(preset=preset, n=cells, t_end=40)
        run = parss.run(settings, output=tmp_path / str(index))
        assert run.settings.length == cells
        assert run.series["roughness"][0] < 0.05 < 0.3 < run.series["roughness"][-1] < 10
    assert [one.message for one in caplog.records if one.levelname == "WARNING"] == []
