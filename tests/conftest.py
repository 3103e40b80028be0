"""What every test shares: seeded property tests, and a launcher that leaves nothing running."""

import pytest
from hypothesis import settings
from launching import Launcher

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def launch(tmp_path):
    launcher = Launcher(tmp_path)
    yield launcher
    launcher.stop_all()
