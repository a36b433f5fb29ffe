"""Drive the system's Firefox over WebDriver BiDi, since Playwright drives only its own build.

A page has the few methods of Playwright's that pages.py uses.
"""

import json
import subprocess
import time
from contextlib import contextmanager
from types import SimpleNamespace

from websockets.sync.client import connect

_PATIENCE_S = 120


def _wait_for(find):
    deadline = time.monotonic() + _PATIENCE_S
    while not (found := find()):
        assert time.monotonic() < deadline, "Firefox did not answer"
        time.sleep(0.05)
    return found


@contextmanager
def launched(program, profile):
    downloads, address = profile / "downloads", profile / "WebDriverBiDiServer.json"
    downloads.mkdir()
    prefs = {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
    prefs["browser.download.alwaysOpenPanel"] = prefs["browser.download.viewableInternally.enabledTypes"] = False
    (profile / "user.js").write_text("".join(f'user_pref("{key}", {json.dumps(v)});\n' for key, v in prefs.items()))
    command = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            server = json.loads(_wait_for(lambda: address.exists() and address.read_text()))
            url = "ws://{ws_host}:{ws_port}/session".format(**server)
            with connect(url, proxy=None, open_timeout=_PATIENCE_S, ping_interval=None, max_size=None) as socket:
                yield Firefox(socket, downloads)
        finally:
            process.terminate()


class Firefox:
    def __init__(self, socket, downloads):
        self.socket, self.downloads, self.faults = socket, downloads, []
        self.mouse = SimpleNamespace(move=self._move, click=self._click)
        self._send("session.new", capabilities={})
        self._send("session.subscribe", events=["log.entryAdded"])

    @contextmanager
    def opened(self, url, width):
        self.tab, self.faults = self._send("browsingContext.create", type="tab")["context"], []
        self._send("browsingContext.setViewport", context=self.tab, viewport={"width": width, "height": 800})
        self._send("browsingContext.navigate", context=self.tab, url=url, wait="complete")
        yield self
        self._send("browsingContext.close", context=self.tab)
        assert not self.faults

    def evaluate(self, function, argument=None):
        expression = f"(async () => JSON.stringify(await ({function})({json.dumps(argument)}) ?? null))()"
        answer = self._send("script.evaluate", expression=expression, target={"context": self.tab}, awaitPromise=True)
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def download(self, act):
        """Return the name and content of the file that `act` saves."""

        def finished():
            files = list(self.downloads.iterdir())
            return len(files) == 1 and files[0].suffix != ".part" and files[0].stat().st_size and files[0]

        act()
        content = (file := _wait_for(finished)).read_bytes()
        file.unlink()
        return file.name, content

    def _move(self, x, y, *then):
        actions = [{"type": "pointerMove", "x": round(x), "y": round(y)}, *then]
        self._send(
            "input.performActions", context=self.tab, actions=[{"type": "pointer", "id": "mouse", "actions": actions}]
        )

    def _click(self, x, y):
        self._move(x, y, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0})

    def _send(self, method, **params):
        self.socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        while (message := json.loads(self.socket.recv(_PATIENCE_S)))["type"] == "event":
            if message["params"]["level"] == "error":
                self.faults.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]
