"""The manual builds without a warning, with its equations, API reference and search index."""

import re
import subprocess

import pytest
from launching import ENVIRONMENT, ROOT

import parss


@pytest.mark.slow
def test_the_manual_builds(tmp_path):
    command = ROOT / "scripts" / "manual.sh", tmp_path
    built = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=240)
    assert built.returncode == 0, built.stderr

    def text(name):
        return (tmp_path / name).read_text(encoding="utf-8")

    assert "<math" in text("index.html")
    assert "Δ<sub>h</sub>" in text("docs/method.html")
    assert "t<sup>−1/3</sup>" in text("docs/models.html")
    assert "checkpoint" in text("searchindex.js")
    for name in set(parss.__all__) - {"__version__"}:
        assert f'id="parss.{name}"' in text("docs/api.html")
    for page in (ROOT / "docs").glob("*.md"):
        assert f'href="docs/{page.stem}.html"' in text("index.html")
        assert not re.search(r'src="https?:', text(f"docs/{page.stem}.html"))
