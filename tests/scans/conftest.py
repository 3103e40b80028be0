import numpy as np
import pytest

from parss.errors import InputError
from parss.settings.declarations import Settings
from parss.surfaces.scan import open_initial


@pytest.fixture
def phi():
    """A field [x, y] with no symmetry, exact in float32 and in short decimals."""
    return np.random.default_rng(0).integers(-999, 999, (6, 5)) / 16


@pytest.fixture
def surface_of():
    return lambda path, **settings: open_initial(Settings(initial=path, **settings))


@pytest.fixture
def refusal_of(surface_of):
    """The one-line message with which a file is refused."""

    def refusal(path, **settings):
        with pytest.raises(InputError) as caught:
            surface_of(path, **settings).read()
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return refusal


@pytest.fixture
def saved(tmp_path):
    """Saves text, bytes or an array, and gives the path."""

    def save(content, name=None):
        if isinstance(content, np.ndarray):
            np.save(tmp_path / "surface.npy", content)
            return tmp_path / "surface.npy"
        path = tmp_path / (name or "surface.txt")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def thin_strips(monkeypatch):
    """Makes small fields take the many passes that large ones do."""
    monkeypatch.setattr("parss.grid.STRIP_CELLS", 40)
