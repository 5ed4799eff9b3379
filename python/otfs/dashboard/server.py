"""Serves the page, and a WebSocket that answers each request with the radar's newest state.

A page asks for the next update only when it has taken the last, so one that stalls has nothing
queued for it, and sees the present when it wakes.
"""

import asyncio
import contextlib
import ipaddress
import signal
import socket
from collections.abc import Awaitable, Callable, Collection
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import WSCloseCode, web

from .feed import Feed

MAX_PAGES = 64
_TICK_S = 0.025
_STATIC = Path(__file__).with_name("static")
_CONTENT_TYPES = {
    ".html": "text/html",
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


def serve(feed: Feed, listener: socket.socket, *, host_names: Collection[str] = ()) -> None:
    """Serve until SIGINT or SIGTERM. Browsers may use an IP address, localhost or `host_names`."""
    with contextlib.closing(feed), listener:
        asyncio.run(_Server(feed, host_names).run(listener))


class _Server:
    def __init__(self, feed: Feed, host_names: Collection[str]) -> None:
        self._feed = feed
        self._host_names = {"localhost", *(name.lower() for name in host_names)}
        self._files = {p.name: p for p in _STATIC.iterdir() if p.suffix in _CONTENT_TYPES}
        self._pages: set[asyncio.BaseTransport] = set()
        self._tick = asyncio.Condition()

    async def run(self, listener: socket.socket) -> None:
        app = web.Application(middlewares=[self._guard])
        app.router.add_get("/ws", self._updates)
        app.router.add_get("/{name:[^/]*}", self._file)
        runner = web.AppRunner(app, access_log=None)
        stopping = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
        await runner.setup()
        try:
            await web.SockSite(runner, listener, shutdown_timeout=1).start()
            while not stopping.is_set():
                self._feed.poll()
                async with self._tick:
                    self._tick.notify_all()
                await asyncio.sleep(_TICK_S)
        finally:
            for page in self._pages:
                page.close()
            await runner.cleanup()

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
        path = self._files.get(request.match_info["name"] or "index.html")
        if path is None:
            raise web.HTTPNotFound
        kind = _CONTENT_TYPES[path.suffix]
        body = path.read_bytes()
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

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
                update, seen = self._feed.update(after=seen), self._feed.serial
                await page.send_bytes(update)
        except ConnectionError:
            await page.close(code=WSCloseCode.GOING_AWAY)
        finally:
            self._pages.discard(transport)
        return page
