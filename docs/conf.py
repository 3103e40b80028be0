"""Sphinx's settings for the manual, which scripts/manual.sh builds.

The pages are plain Markdown. What Sphinx needs beyond that is added here as they are read.
"""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import parss

project, version, copyright = "parss", parss.__version__, "The parss developers"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/images/*"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"

html_theme = "furo"
html_title = f"parss {version}"
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"  # Browsers draw it themselves, so the manual needs no network.


def table_of_contents(readme: str) -> str:
    """From the README's table of pages, whose first column starts each section."""
    sections: dict[str, list[str]] = {}
    for section, title, page in re.findall(r"^\|([^|]*)\| \[(.*?)\]\((.*?)\.md\)", readme, re.M):
        if section.strip():
            pages = sections[section.strip()] = []
        pages.append(f"{title} <{page}>")
    return "".join(
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {section}", *pages, "```\n"])
        for section, pages in sections.items()
    )


def api_reference() -> str:
    text = ""
    for name in sorted(
        set(parss.__all__) - {"__version__"}, key=lambda n: ("Error" in n, n.lower())
    ):
        directive = f".. autofunction:: parss.{name}"
        if isinstance(getattr(parss, name), type):
            directive = f".. autoclass:: parss.{name}{'(**settings)' * (name == 'Settings')}"
            directive += "\n   :members:"
        text += f"\n```{{eval-rst}}\n{directive}\n```\n"
    return text


def complete_page(_: Any, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += table_of_contents(source[0])
    elif name == "docs/api":
        source[0] += api_reference()


def write_equation(writer: Any, node: nodes.Element) -> None:
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def add_index_page(app: Any, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))
    app.connect("source-read", complete_page)
    app.connect("build-finished", add_index_page)
