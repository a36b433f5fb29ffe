"""Make the site's navigation from the lists in docs/index.md. A page that is not listed there fails the build."""

import re


def add_navigation(app, docname, source):
    if docname == app.config.root_doc:
        for heading, text in re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", source[0]):
            entries = "".join(
                f"{title} <{page}>\n" for title, page in re.findall(r"(?m)^- \[(.*?)]\((.*?)\.md\)", text)
            )
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}```\n"


def setup(app):
    app.connect("source-read", add_navigation)
