"""Drive an ordinary Firefox by WebDriver BiDi. Playwright drives only a build of its own."""

import base64
import itertools
import json
import os
import re
import shutil
import subprocess

import websocket

from tests.support.browser_tools import LAPTOP, PATIENCE, SCREENSHOTS, wait_until

PREFERENCES = {"network.dns.disabled": True, "network.proxy.type": 0}  # no host but this one

# The last element that matches, has the words in its text, and is drawn.
FIND = """(selector, words) => [...document.querySelectorAll(selector)]
  .findLast((node) => node.textContent.includes(words) && node.checkVisibility())"""


def find_firefox():
    """Return the browser in ROBOMP_FIREFOX, or one on PATH."""
    names = [os.environ["ROBOMP_FIREFOX"]] if "ROBOMP_FIREFOX" in os.environ else []
    if found := next(filter(None, map(shutil.which, names or ["firefox-esr", "firefox"])), None):
        return found
    raise RuntimeError("Install Firefox with your package manager, or set ROBOMP_FIREFOX.")


class Firefox:
    """A headless Firefox with one tab, for the length of a ``with`` block.

    `errors` holds the tab's console errors and uncaught exceptions.
    """

    def __init__(self, profile):
        self.profile, self.errors, self._ids = profile, [], itertools.count(1)

    def __enter__(self):
        self.profile.mkdir()
        lines = (f'user_pref("{name}", {json.dumps(to)});\n' for name, to in PREFERENCES.items())
        (self.profile / "user.js").write_text("".join(lines))
        options = ["--headless", "--profile", self.profile, "--remote-debugging-port", "0"]
        with (self.profile / "log").open("wb") as log:
            self._process = subprocess.Popen([find_firefox(), *options], stdout=log, stderr=log)
        try:
            self._connect()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait(PATIENCE)

    def _connect(self):
        log = self.profile / "log"
        address = wait_until(lambda: re.search(r"(ws://\S+)\n", log.read_text()), "Firefox")[1]
        self._socket = websocket.create_connection(
            f"{address}/session", suppress_origin=True, http_no_proxy=["*"], timeout=PATIENCE
        )
        self.version = self._ask("session.new", capabilities={})["capabilities"]["browserVersion"]
        self._tab = self._ask("browsingContext.create", type="tab")["context"]
        self._ask("session.subscribe", events=["log.entryAdded"], contexts=[self._tab])
        size = {"width": LAPTOP[0], "height": LAPTOP[1]}
        self._ask("browsingContext.setViewport", context=self._tab, viewport=size)

    def _ask(self, method, **params):
        number = next(self._ids)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv())).get("id") != number:
            if message["params"].get("level") == "error":
                self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    def visit(self, url):
        self._ask("browsingContext.navigate", context=self._tab, url=url, wait="complete")

    def close_tab(self):
        self._ask("browsingContext.close", context=self._tab)

    def evaluate(self, expression):
        """Return the value of some JavaScript, by way of JSON."""
        code = f"(async () => JSON.stringify(await ({expression}) ?? null))()"
        target = {"context": self._tab}
        reply = self._ask("script.evaluate", expression=code, target=target, awaitPromise=True)
        assert reply["type"] == "success", reply["exceptionDetails"]["text"]
        return json.loads(reply["result"]["value"])

    def wait_for(self, selector, words=""):
        """Wait for an element that has these words, and return JavaScript that gives it."""
        node = f"({FIND})({json.dumps(selector)}, {json.dumps(words)})"
        wait_until(lambda: self.evaluate(f"Boolean({node})"), f"{selector} with {words!r}")
        return node

    def click(self, selector, words=""):
        """Click the middle of an element, with the mouse."""
        self.drag(selector, (0.5, 0.5), (0.5, 0.5), words)

    def drag(self, selector, start, end, words=""):
        """Drag across an element between two (x, y) fractions of its box, from its top left."""
        node = self.wait_for(selector, words)
        self.evaluate(f"{node}.scrollIntoView({{block: 'center', behavior: 'instant'}})")
        box = self.evaluate(f"{node}.getBoundingClientRect()")

        def move(x, y):
            left, top = box["x"] + x * box["width"], box["y"] + y * box["height"]
            return {"type": "pointerMove", "x": round(left), "y": round(top)}

        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        mouse = {"type": "pointer", "id": "mouse", "actions": [move(*start), down, move(*end), up]}
        self._ask("input.performActions", context=self._tab, actions=[mouse])

    def screenshot(self, name):
        """Save the window as screenshots/NAME.png."""
        picture = self._ask("browsingContext.captureScreenshot", context=self._tab)["data"]
        SCREENSHOTS.mkdir(exist_ok=True)
        (SCREENSHOTS / f"{name}.png").write_bytes(base64.b64decode(picture))
