"""Sphinx's settings for the manual's site. `make docs` builds it from the same Markdown that the repository shows."""

import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))

project = "microbid"
release = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text("utf-8"))["project"]["version"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "commands_page", "contents", "equations", "source_pages"]

root_doc = "docs/index"
include_patterns = ["docs/*.md", "CHANGELOG.md", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "microbid"]
myst_heading_anchors = 4
smartquotes = False
highlight_language = "text"

default_role = "literal"  # docstrings put code in single backticks
autodoc_default_options = {"members": True, "no-value": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_title = f"microbid {release}"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
templates_path = ["."]
html_additional_pages = {"index": "redirect.html"}
html_show_search_summary = False  # a browser will not fetch the excerpts from a disk
html_copy_source = html_show_copyright = html_domain_indices = False


def setup(app):
    from pygments.lexers.special import TextLexer

    app.add_lexer("csv", TextLexer)
