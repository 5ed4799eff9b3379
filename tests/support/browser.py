"""Headless Chromium, driven over its DevTools protocol."""

import asyncio
import base64
import contextlib
import itertools
import os
import shutil
import signal
import subprocess
import time

import aiohttp

TIMEOUT_S = 90
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --remote-debugging-port=0"
)


class Page:
    """One tab. `errors` collects the exceptions that its scripts leave uncaught."""

    def __init__(self, run, socket):
        self._run = run
        self._socket = socket
        self._ids = itertools.count()
        self.errors = []
        self.call("Runtime.enable")

    def call(self, method, **params):
        number = next(self._ids)
        self._run(self._socket.send_json({"id": number, "method": method, "params": params}))
        while True:
            reply = self._run(self._socket.receive_json(timeout=TIMEOUT_S))
            if reply.get("method") == "Runtime.exceptionThrown":
                self.errors.append(reply["params"]["exceptionDetails"])
            if reply.get("id") == number:
                assert "result" in reply, reply
                return reply["result"]

    def open(self, url, *, width=1366, height=768, scale=1, mobile=False):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=scale,
            mobile=mobile,
        )
        self.call("Page.navigate", url=url)
        self.wait_for(f"location.href == {url!r} && document.readyState == 'complete'")

    def evaluate(self, script):
        reply = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        return reply["result"].get("value")

    def wait_for(self, script):
        """The script's value, once it is true."""
        deadline = time.monotonic() + TIMEOUT_S
        while not (value := self.evaluate(script)):
            assert time.monotonic() < deadline, (script, self.text("body"), self.errors)
            time.sleep(0.1)
        return value

    def text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r}).innerText")

    def box(self, selector):
        return self.evaluate(
            f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()"
        )

    def mouse(self, action, x, y):
        button = "none" if action == "Moved" else "left"
        self.call(
            "Input.dispatchMouseEvent", type=f"mouse{action}", x=x, y=y, button=button, clickCount=1
        )

    def click(self, selector):
        box = self.box(selector)
        for action in ("Pressed", "Released"):
            self.mouse(action, box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])


@contextlib.contextmanager
def chromium(profile):
    """Starts a browser whose profile is in the empty directory `profile`, and yields its tab."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need chromium on PATH"
    flags = [*_FLAGS.split(), f"--user-data-dir={profile}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    with contextlib.ExitStack() as stack:
        browser = subprocess.Popen(
            [program, *flags, "about:blank"], stderr=subprocess.DEVNULL, start_new_session=True
        )
        stack.callback(browser.wait, TIMEOUT_S)
        stack.callback(os.killpg, browser.pid, signal.SIGKILL)
        port_file = profile / "DevToolsActivePort"
        deadline = time.monotonic() + TIMEOUT_S
        while not (port_file.exists() and "\n" in port_file.read_text()):
            assert time.monotonic() < deadline, "chromium did not start"
            time.sleep(0.1)
        run = stack.enter_context(contextlib.closing(asyncio.new_event_loop())).run_until_complete
        session, socket = run(_new_tab(port_file.read_text().split()[0]))
        stack.callback(lambda: run(session.close()))
        yield Page(run, socket)


async def _new_tab(port):
    session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=TIMEOUT_S))
    async with session.put(f"http://127.0.0.1:{port}/json/new") as response:
        tab = await response.json()
    return session, await session.ws_connect(tab["webSocketDebuggerUrl"], max_msg_size=0)
