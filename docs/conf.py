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
smartquotes_action = "D"  # Dashes alone: quoted values in docstrings must stay as Python has them.
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"

html_theme = "furo"
html_title = f"parss {version}"
html_static_path, html_css_files = ["manual.css"], ["manual.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"  # Browsers draw it themselves, so the manual needs no network.

# In plain text: a subscript as in Δ_h, and a superscript as in t^β or t^(1/3).
SCRIPTS = re.compile(r"(?<![a-z]{2})_([a-z])(?![a-z_])|\^(\w\b|\([^()]*\))")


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
    names = set(parss.__all__) - {"__version__"}
    for name in sorted(names, key=lambda name: ("Error" in name, name[0].isupper(), name)):
        directive = f".. autofunction:: parss.{name}"
        if isinstance(getattr(parss, name), type):
            signature = {"Settings": "(**settings)", "Analysis": "()"}.get(name, "")
            directive = f".. autoclass:: parss.{name}{signature}\n   :members:"
        text += f"\n```{{eval-rst}}\n{directive}\n```\n"
    return text


def complete_page(_: Any, name: str, source: list[str]) -> None:
    source[0] = source[0].replace(" ± ", "\xa0±\xa0")  # A value and its error stay on one line.
    if name == root_doc:
        source[0] += table_of_contents(source[0])
    elif name == "docs/api":
        source[0] += api_reference()


def set_scripts(_: Any, page: nodes.document) -> None:
    """Lower the subscripts and raise the superscripts in the pages' prose."""
    for text in list(page.findall(nodes.Text)):
        if isinstance(text.parent, nodes.paragraph) and SCRIPTS.search(text):
            first, *rest = SCRIPTS.split(text)
            pieces: list[nodes.Node] = [nodes.Text(first)]
            for below, above, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
                script = nodes.subscript if below else nodes.superscript
                pieces += [script(text=(below or above).strip("()")), nodes.Text(after)]
            text.parent.replace(text, pieces)


def write_equation(writer: Any, node: nodes.Element) -> None:
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def add_index_page(app: Any, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))
    app.connect("source-read", complete_page)
    app.connect("doctree-read", set_scripts)
    app.connect("build-finished", add_index_page)
