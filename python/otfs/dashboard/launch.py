"""Runs the dashboard beside a radar, in a process of its own so that it shares no GIL."""

import contextlib
import errno
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator

from .controls import Controls

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8080
_EXIT_TIMEOUT_S = 5


def listen(*, host: str = DEFAULT_HOST, port: int | None = None) -> socket.socket:
    """A listening socket. With no port given: DEFAULT_PORT, or a free one if that is taken."""
    if port is not None and not 0 <= port < 2**16:
        raise ValueError(f"port must be from 0 to 65535, not {port}")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    wanted = DEFAULT_PORT if port is None else port
    try:
        return socket.create_server((host, wanted), family=family)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None) or 0
        if port is None and code == errno.EADDRINUSE:
            return listen(host=host, port=0)
        if code <= 0 or code == errno.EADDRNOTAVAIL:
            raise ValueError(f"host {host!r} is not an address of this machine") from error
        raise OSError(f"cannot serve on {host} port {wanted}: {os.strerror(code)}") from error


def url_of(listener: socket.socket) -> str:
    """Where a browser on this machine finds the server."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": DEFAULT_HOST, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


@contextlib.contextmanager
def launch(
    address: str,
    *,
    host: str | None = None,
    port: int | None = None,
    controls: Controls | None = None,
) -> Iterator[str]:
    """Serve the dashboard for the radar that publishes on `address`, and yield its URL.

    The port is bound here, so the URL works at once and a port in use raises OSError. The child
    ends when its channel to `controls` closes, which it does even if this process is killed.
    Whoever reaches the page may use them, so `host` is loopback unless the user names another.
    """
    if address.startswith("inproc://"):
        raise ValueError(f"the dashboard needs a tcp:// or ipc:// address, not {address}")
    address = address.replace("//0.0.0.0:", f"//{DEFAULT_HOST}:").replace("//[::]:", "//[::1]:")
    ours, theirs = socket.socketpair()
    threading.Thread(target=(controls or Controls()).serve, args=[ours], daemon=True).start()
    with theirs, listen(host=host or DEFAULT_HOST, port=port) as listener:
        url = url_of(listener)
        child = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.child", address, str(listener.fileno())],
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # Ctrl-C is for the radar, which then ends the child.
        )
    try:
        yield url
    finally:
        child.terminate()
        try:
            child.wait(_EXIT_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
