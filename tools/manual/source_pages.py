"""Give each file of code that the manual links to a page in the site, and land on the definition that a link names."""

import re
from html import escape
from pathlib import Path

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_for_filename
from sphinx.addnodes import download_reference

linked: set[str] = set()


def link_to_pages(app, doctree, docname):
    for link in list(doctree.findall(download_reference)):
        file, _ = app.env.relfn2path(link["reftarget"], docname)
        if file.endswith((".py", ".yaml")):
            linked.add(file)
            text = Path(app.srcdir, file).read_text("utf-8")
            found = re.search(rf"(def|class) {re.escape(link.astext())}\b", text)
            line = text.count("\n", 0, found.start()) + 1 if found else 0
            uri = app.builder.get_relative_uri(docname, f"source/{file}") + (f"#line-{line}" if line else "")
            link.replace_self(nodes.reference("", "", *link.children, refuri=uri, internal=True))


def pages(app):
    while linked:
        file = linked.pop()
        text = Path(app.srcdir, file).read_text("utf-8")
        code = highlight(text, get_lexer_for_filename(file), HtmlFormatter(linespans="line"))
        yield f"source/{file}", {"title": escape(file), "body": f"<h1>{escape(file)}</h1>{code}"}, "page.html"


def setup(app):
    app.connect("doctree-resolved", link_to_pages)
    app.connect("html-collect-pages", pages)
