"""Turn GitHub's Markdown equations into MathML at build time, so that a page needs no script and no network."""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util.logging import getLogger

_SYNONYMS = {
    r"\{\\rm ([^{}]*)}": r"{\\mathrm{\1}}",
    r"\\([bB]ig)\(": r"\\\1l(",
    r"\\([bB]ig)\)": r"\\\1r)",
    r"\\dots": r"\\ldots",
    r"\\(bar|hat|tilde|underline) (\w)": r"{\\\1 \2 \\hspace{0em}}",  # or a subscript would go under the accent
}
"""LaTeX that docutils draws properly only in another spelling."""
_BRACKET = r'<mo class="math(open|close)">|<mo>(?=\|</mo>)'


def read_as_myst(app, docname, source):
    source[0] = re.sub(r"\$(`[^`]+`)\$", r"{math}\1", source[0]).replace("```math\n", "```{math}\n")


def write_mathml(writer, node):
    latex, is_block = node.astext(), isinstance(node, nodes.math_block)
    for pattern, synonym in _SYNONYMS.items():
        latex = re.sub(pattern, synonym, latex)
    try:
        mathml = tex2mathml(latex, as_block=is_block)
        mathml = re.sub(_BRACKET, '<mo lspace="0" rspace="0" stretchy="false">', mathml)
        writer.body.append(f'<div class="equations">{mathml}</div>' if is_block else mathml)
    except MathError as error:
        getLogger(__name__).warning("this equation cannot be drawn: %s", error, location=node)
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", read_as_myst)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
