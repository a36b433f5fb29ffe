"""Open a page in a real Chromium with the network off, and fail on any error in it."""

from contextlib import contextmanager


@contextmanager
def opened(browser, path, width=1100):
    page, faults = browser.new_context(offline=True, viewport={"width": width, "height": 800}).new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.context.close()
    assert not faults


def trace(page, chart, name):
    return page.evaluate(
        "([id, name]) => document.getElementById(id).data.find((t) => t.name === name).y", [chart, name]
    )
