"""The manual's site, as `make docs` builds it, but of a few small pages."""

import re
from io import StringIO
from pathlib import Path

import pytest
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

from microbid import envs, plugins
from pages import opened

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:myst_parser")
ROOT = Path(__file__).parents[2]
CONTENTS = "# Manual\n\n## Reference\n\n- [Wear](wear.md)\n- [Command line](commands.md)\n"
WEAR = r"""# Battery wear

It costs $5, or $`\frac{c^{\rm dis}}{2}`$ in [`wear`](../wear.py). See [the contents](index.md#reference).

```math
\sum_t \big( p_t \big) \le \bar P_t
```
"""


def build(folder, **pages):
    """Return the warnings, any one of which fails `make docs`."""
    (folder / "docs").mkdir()
    (folder / "wear.py").write_text('"""Costs."""\ndef wear():\n    return 5\n')
    for name, text in ({"index": CONTENTS, "wear": WEAR, "commands": "# Command line\n"} | pages).items():
        (folder / "docs" / f"{name}.md").write_text(text, "utf-8")
    with docutils_namespace():
        site, warnings = folder / "build", StringIO()
        Sphinx(folder, ROOT / "tools/manual", site, site / ".doctrees", "html", status=None, warning=warnings).build()
    return warnings.getvalue()


def test_each_kind_of_slip_is_a_warning(tmp_path):
    slips = "[a](gone.md) [b](index.md#nowhere) [c](#not-here) [d](../gone.py) ![e](gone.png) $`\\nonsense`$"
    warnings = build(tmp_path, wear=f"{WEAR}\n{slips}\n", unlisted="# Unlisted\n")
    for slip in "gone.md", "nowhere", "not-here", "gone.py", "gone.png", "nonsense", "unlisted.md":
        assert slip in warnings.replace("'gone'", "gone.md"), warnings


def test_search_equations_and_code_work_with_no_network(tmp_path, browser):
    assert build(tmp_path) == ""
    with opened(browser, tmp_path / "build/docs/commands.html") as page:
        assert "microbid run STUDY --out DIR [--set KEY=VALUE] [--force]" in page.inner_text("article")
        page.fill(".sidebar-search", "batteries")
        page.press(".sidebar-search", "Enter")
        page.click("#search-results >> text=Battery wear")
        above, below = (page.locator("mfrac > *").nth(n).bounding_box() for n in (0, 1))
        assert above["y"] < below["y"] and "It costs $5, or" in page.inner_text("article")
        assert "".join(page.text_content("math[display=block]").split()) == "∑t(pt)≤Pˉt"
        assert page.locator("msub mover").count() == 1  # the index is beside the barred letter, and not under it
        page.click("article a:has(code)")
        assert page.inner_text(":target").strip() == "def wear():"


@pytest.mark.parametrize("module", [plugins, envs])
def test_the_api_page_shows_every_public_name_and_no_other(module):
    text = (ROOT / "docs/api.md").read_text("utf-8").split(f"## `{module.__name__}`")[1].split("\n## ")[0]
    assert sorted(re.findall(r"\.\. (?:auto\w+|data):: (\w+)", text)) == sorted(module.__all__)
