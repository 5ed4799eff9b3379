"""Serves the page, and a WebSocket that answers each request with the radar's newest state.

A page asks for the next update only when it has taken the last, so one that stalls has nothing
queued for it, and sees the present when it wakes. Commands are posted to /command, and passed on to
the radar if it launched this server.
"""

import asyncio
import contextlib
import ipaddress
import json
import signal
import socket
import string
from collections.abc import Awaitable, Callable, Collection
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import WSCloseCode, web

from ..wire.messages import Json
from .feed import Feed

MAX_PAGES = 64
_TICK_S = 0.025
_CONTROLS_INTERVAL_S = 0.1
_MAX_COMMAND_BYTES = 256
_PAGES = {"": "radar", "index.html": "radar", "link.html": "link"}
_STATIC = Path(__file__).with_name("static")
_CONTENT_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def serve(
    feed: Feed,
    listener: socket.socket,
    *,
    host_names: Collection[str] = (),
    radar: socket.socket | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM. Browsers may use an IP address, localhost or `host_names`.

    radar: the channel to the `Controls` of the radar that launched this. Serving ends with it.
    """
    with contextlib.closing(feed), listener:
        asyncio.run(_Server(feed, host_names).run(listener, radar))


class _Server:
    def __init__(self, feed: Feed, host_names: Collection[str]) -> None:
        self._feed = feed
        self._host_names = {"localhost", *(name.lower() for name in host_names)}
        self._files = {p.name: p for p in _STATIC.iterdir() if p.suffix in _CONTENT_TYPES}
        self._pages: set[asyncio.BaseTransport] = set()
        self._tick = asyncio.Condition()
        self._stopping = asyncio.Event()
        self._radar: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self._radar_turn = asyncio.Lock()
        self._controls: Json = {}

    async def run(self, listener: socket.socket, radar: socket.socket | None) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=_MAX_COMMAND_BYTES)
        app.router.add_get("/ws", self._updates)
        app.router.add_post("/command", self._command)
        app.router.add_get("/{name:[^/]*}", self._file)
        runner = web.AppRunner(app, access_log=None)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        if radar:
            self._radar = await asyncio.open_connection(sock=radar)
        watcher = asyncio.create_task(self._watch_controls())
        await runner.setup()
        try:
            await web.SockSite(runner, listener, shutdown_timeout=1).start()
            while not self._stopping.is_set():
                await self._next_tick()
            for _ in range(4):  # Time for each page to ask for its last update.
                await self._next_tick()
        finally:
            watcher.cancel()
            for page in self._pages:
                page.close()
            await runner.cleanup()

    async def _next_tick(self) -> None:
        self._feed.poll()
        async with self._tick:
            self._tick.notify_all()
        await asyncio.sleep(_TICK_S)

    async def _watch_controls(self) -> None:
        while self._radar:
            await self._ask_radar()
            await asyncio.sleep(_CONTROLS_INTERVAL_S)

    async def _ask_radar(self, **request: object) -> str | None:
        """Bring the controls' values up to date. Returns why a `command` was refused, if it was."""
        if not self._radar:
            return "this dashboard only watches; start the radar with --dashboard to command it"
        reader, writer = self._radar
        async with self._radar_turn:
            request |= {"pages": len(self._pages), "is_heard": self._feed.serial > 0}
            try:
                writer.write(json.dumps(request).encode() + b"\n")
                answer = json.loads(await reader.readuntil())
            except (OSError, EOFError):
                self._stopping.set()
                return "the radar has ended"
        self._controls = answer["values"]
        refusal: str | None = answer["refusal"]
        return refusal

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        """Keep other sites out: Host against DNS rebinding, Origin against their scripts."""
        host = request.headers.get("Host", "").lower()
        if not self._is_own(host):
            raise web.HTTPForbidden(text="Unknown host name. Allow it with --allow-host NAME.\n")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Requests from other sites are refused.\n")
        return await handler(request)

    def _is_own(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name not in self._host_names:
                ipaddress.ip_address(name)  # No other site can take an IP address as its name.
        except ValueError:
            return False
        return "@" not in host and "/" not in host

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        if page := _PAGES.get(name):
            shell, body = (
                (_STATIC / f"{part}.html").read_text("utf-8") for part in ("shell", page)
            )
            text, kind = string.Template(shell).substitute(page=page, body=body), "text/html"
        elif path := self._files.get(name):
            text, kind = path.read_text("utf-8"), _CONTENT_TYPES[path.suffix]
        else:
            raise web.HTTPNotFound
        return web.Response(text=text, content_type=kind, headers=_HEADERS)

    async def _command(self, request: web.Request) -> web.Response:
        # No form can send this type, and another site's script would need our consent to.
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="a command must be application/json")
        try:
            command = json.loads(await request.read())
        except ValueError as error:
            raise web.HTTPBadRequest(text=f"a command must be JSON: {error}") from None
        # Shielded: were a browser to hang up now, the answer would go to the next request.
        if refusal := await asyncio.shield(self._ask_radar(command=command)):
            raise (web.HTTPBadRequest if self._radar else web.HTTPForbidden)(text=refusal)
        return web.json_response(self._controls)

    async def _updates(self, request: web.Request) -> web.WebSocketResponse:
        transport = request.transport
        if transport is None or len(self._pages) >= MAX_PAGES:
            raise web.HTTPServiceUnavailable(text=f"{MAX_PAGES} pages are open already.\n")
        page = web.WebSocketResponse(heartbeat=30, compress=False, max_msg_size=64)
        seen = 0
        self._pages.add(transport)
        try:
            await page.prepare(request)
            async for _ in page:
                async with self._tick:
                    await self._tick.wait()
                is_last = self._radar is not None and self._stopping.is_set()
                update = self._feed.update(after=seen, controls=self._controls, is_last=is_last)
                seen = self._feed.serial
                await page.send_bytes(update)
        except ConnectionError:
            await page.close(code=WSCloseCode.GOING_AWAY)
        finally:
            self._pages.discard(transport)
        return page
