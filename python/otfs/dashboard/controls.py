"""What a page may change in the radar that launched its dashboard.

The dashboard's process asks and the radar's answers, a line of JSON each, over a socket pair.
That has no address, so nothing else can reach it.
"""

import contextlib
import json
import socket
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ..wire.messages import MAX_MAGNITUDE, Json

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class _Control(NamedTuple):
    kind: type
    read: Callable[[], Any]
    write: Callable[[Any], None]


class Controls:
    """The radar's end. A control's functions are called on a thread of their own."""

    def __init__(self) -> None:
        self.is_heard = False  # Whether the dashboard has had a ZMQ message, and so misses no more.
        self._controls: dict[str, _Control] = {}
        self._watched_s = time.monotonic()

    def add(
        self, name: str, kind: type, *, read: Callable[[], Any], write: Callable[[Any], None]
    ) -> None:
        """Offer a control. Pages show what `read` gives; `write` refuses with ValueError."""
        self._controls = self._controls | {name: _Control(kind, read, write)}

    @property
    def unwatched_s(self) -> float:
        """How long no page has been open."""
        return time.monotonic() - self._watched_s

    def serve(self, channel: socket.socket) -> None:
        """Answer the dashboard until it ends."""
        with contextlib.suppress(OSError), channel, channel.makefile("rb") as requests:
            for line in requests:
                channel.sendall(json.dumps(self._answer(json.loads(line))).encode() + b"\n")

    def _answer(self, request: Json) -> Json:
        self.is_heard = request["is_heard"]
        if request["pages"]:
            self._watched_s = time.monotonic()
        refusal = None
        try:
            if "command" in request:
                self._obey(request["command"])
        except (ValueError, OSError) as error:
            refusal = str(error)
        values = {name: control.read() for name, control in self._controls.items()}
        return {"values": values, "refusal": refusal}

    def _obey(self, command: object) -> None:
        if not isinstance(command, dict) or len(command) != 1:
            raise ValueError('a command sets one control, as in {"pfa": 1e-4}')
        ((name, value),) = command.items()
        if name not in self._controls:
            offered = ", ".join(self._controls) or "none"
            raise ValueError(f"this run has no control {name[:40]!r}; it has {offered}")
        kind, _, write = self._controls[name]
        is_number = type(value) in (int, float) and abs(value) <= MAX_MAGNITUDE
        if not (is_number if kind is float else type(value) is kind):
            raise ValueError(f"{name} must be {_KINDS[kind]}, not {json.dumps(value)[:40]}")
        if kind is str:
            value.encode()  # Refuses a lone surrogate, which JSON allows and C++ cannot take.
        write(kind(value))
