"""The manual does what it says, its links lead somewhere, and its generated page is current."""

import itertools
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from launching import ENVIRONMENT, ROOT

import parss

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^(<!-- not run: [^\n]+ -->\n)?```(sh|python|text)\n(.*?)^```", re.M | re.S)
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def fences(page, *languages):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [(kind, code) for skipped, kind, code in found if kind in languages and not skipped]


def examples(page):
    """Each example as a shell script. Python examples in a row continue one another."""
    for language, group in itertools.groupby(fences(page, "sh", "python"), lambda f: f[0]):
        code = "\n".join(fence[1] for fence in group)
        yield code if language == "sh" else f"python - <<'END_OF_PYTHON'\n{code}END_OF_PYTHON\n"


def is_printed(shown, output):
    """Whether a line of the manual is in the output: `…` stands for anything, and numbers may
    differ by a tenth."""
    parts = re.split(f"({NUMBER})", " ".join(shown.split()))
    words = [re.escape(part).replace("…", ".*") for part in parts[::2]]
    numbers = pytest.approx([float(part) for part in parts[1::2]], rel=0.1, abs=0.005)
    matches = re.finditer(f"({NUMBER})".join(words), re.sub(" +", " ", output))
    return any([float(number) for number in match.groups()] == numbers for match in matches)


def test_a_shown_line_must_have_the_printed_words_and_numbers():
    output = "fit  exponent\n  energy   -0.3301   4 seeds\n"
    assert is_printed("energy -0.3287 … seeds", output)
    assert not is_printed("energy -0.25 … seeds", output)
    assert not is_printed("roughness -0.3287", output)


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda page: page.name)
def test_the_examples_print_and_write_what_the_page_says(page, tmp_path):
    path, output = os.pathsep.join([str(Path(sys.executable).parent), ENVIRONMENT["PATH"]]), ""
    for example in examples(page):
        cluster = [ROOT / "scripts" / "local_slurm.sh"] * ("\nsbatch " in f"\n{example}")
        result = subprocess.run(
            [*cluster, "bash", "-euo", "pipefail", "-c", example],
            cwd=tmp_path,
            env=ENVIRONMENT | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=240,
        )
        assert result.returncode == 0, f"{example}\n{result.stdout}"
        assert not re.search(r"Traceback|\wWarning:", result.stdout), f"{example}\n{result.stdout}"
        output += result.stdout
        for command in example.replace("\\\n", " ").splitlines():
            if not re.search("--dry-run|parss slurm", command):
                for name in re.findall(r"--output[ =]([\w./-]+)(?:\s|$)", command):
                    assert (tmp_path / name).exists(), command

    shown = [line for _, text in fences(page, "text") for line in text.splitlines()]
    assert [line for line in shown if not is_printed(line, output)] == [], output
    for series in tmp_path.rglob("series.csv"):
        roughness = parss.open_run(series.parent).series["roughness"]
        assert roughness.size, series
        assert np.isfinite(roughness).all(), series


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_settings_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "settings_page.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()
