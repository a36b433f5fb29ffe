"""Open a page in a real browser, use it as a reader does, and fail on any error in it. Chromium has its network off."""

import csv
import io
from contextlib import contextmanager
from xml.etree import ElementTree

from firefox import Firefox

SCRIPT, FORMULA, LINK = "<script>x</script>", "=1+1", '<a href="#">%{y}</a>'
"""Names that a page must show as they are."""

_MIDDLE_OF = """(selector) => {
  const element = document.querySelector(selector);
  element.scrollIntoView({ block: "center" });
  const { x, y, width, height } = element.getBoundingClientRect();
  return [x + width / 2, y + height / 2];
}"""
_PLACE_IN = """([id, x]) => {
  const chart = document.getElementById(id), { xaxis } = chart._fullLayout;
  chart.scrollIntoView({ block: "center" });
  const plot = chart.querySelector(".nsewdrag").getBoundingClientRect();
  return [plot.x + xaxis.d2p(x), plot.y + plot.height / 2];
}"""
_TOOLTIP = """async (id) => {
  await new Promise((done) => setTimeout(done, 120)); // Plotly shows at most one tooltip in 50 ms
  const lines = document.querySelectorAll(`#${id} .hoverlayer :is(tspan.line, text:not(:has(.line)))`);
  return [...lines].map((line) => line.textContent);
}"""
_WAIT = """async ([selector, words]) => {
  const shown = () => document.querySelector(selector).textContent;
  for (let n = 0; n < 600 && !shown().includes(words); n++) await new Promise((done) => setTimeout(done, 50));
  return shown();
}"""


@contextmanager
def opened(browser, path, width=1100, address=""):
    if isinstance(browser, Firefox):
        with browser.opened(path.as_uri() + address, width) as page:
            yield page
        return
    page, faults = browser.new_context(offline=True, viewport={"width": width, "height": 800}).new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda asked: asked.url.startswith(("file:", "data:", "blob:")) or faults.append(asked.url))
    page.goto(path.as_uri() + address)
    yield page
    page.context.close()
    assert not faults


def trace(page, chart, name):
    return page.evaluate(
        "([id, name]) => document.getElementById(id).data.find((t) => t.name === name).y", [chart, name]
    )


def wait_for(page, selector, words):
    assert words in page.evaluate(_WAIT, [selector, words])


def click(page, selector):
    page.mouse.click(*page.evaluate(_MIDDLE_OF, selector))


def place(page, chart, x):
    """The point on the screen that is at `x` in a chart."""
    return page.evaluate(_PLACE_IN, [chart, x])


def tooltip(page, chart, x):
    """The lines of the tooltip, with the pointer at `x` in a chart."""
    for _ in range(5):  # Firefox may give a move to what was there before the page scrolled
        left, top = place(page, chart, x)
        page.mouse.move(left, top - 1)
        page.mouse.move(left, top)
        if lines := page.evaluate(_TOOLTIP, chart):
            break
    return lines


def saved(page, selector, tool):
    """The name and content of the file that a chart's or a table's button saves."""
    button = f"figure:has({selector}) [data-tool={tool}]"
    if isinstance(page, Firefox):
        return page.download(lambda: click(page, button))
    with page.expect_download() as download:
        click(page, button)
    return download.value.suggested_filename, download.value.path().read_bytes()


def saved_rows(page, selector):
    """The rows of a saved CSV file, each by its headings."""
    return list(csv.DictReader(io.StringIO(saved(page, selector, "CSV")[1].decode("utf-8-sig"))))


def saved_words(page, selector):
    """Each piece of text in a saved SVG file."""
    picture = ElementTree.fromstring(saved(page, selector, "SVG")[1])
    return ["".join(text.itertext()) for text in picture.iterfind(".//{*}text")]
