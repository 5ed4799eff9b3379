"""The radar's ZMQ PUB socket."""

import errno
import math
import os
import threading
import time
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
import zmq

from ..display.map_view import MAX_COLS, MAX_ROWS, shrink
from . import messages
from .messages import DEFAULT_ADDRESS, Json, Levels

MAPS_PER_S = 25
MAP_BURST = 4
TRACKS_INTERVAL_S = 0.02
# ZMQ bounds a queue in messages, so its memory is bounded by shrinking big maps. Do not fit the
# queue to the map instead: libzmq 4.3.4 can crash if its length changes as a subscriber leaves.
QUEUE_MESSAGES = 1000
MAX_WHOLE_MAP_CELLS = MAX_ROWS * MAX_COLS
FLUSH_MS = 500


def address_error(action: str, address: str, error: zmq.ZMQError) -> Exception:
    """What to raise when a bind or connect fails: ValueError if the address itself is wrong."""
    if error.errno in (zmq.EINVAL, zmq.EPROTONOSUPPORT, zmq.ENOCOMPATPROTO, errno.ENODEV):
        return ValueError(
            f"cannot {action} {address!r}: expected an address like {DEFAULT_ADDRESS}"
        )
    return OSError(f"cannot {action} {address}: {os.strerror(error.errno or 0)}")


def check_port(address: str) -> None:
    """Refuse a TCP port that libzmq would silently turn into another one."""
    port = address.rpartition(":")[2]
    if (
        address.startswith("tcp://")
        and port != "*"
        and not (port.isdecimal() and int(port) < 2**16)
    ):
        raise ValueError(f"{address!r} needs a port up to 65535, as in {DEFAULT_ADDRESS}")


class SignalTimeGate:
    """Lets one frame through in each interval of the radar's own time."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._last_s = -math.inf

    def admits(self, time_s: float) -> bool:
        """Whether this frame is due. Time that runs backwards is a restart, and is due."""
        if 0 <= time_s - self._last_s < self._interval_s:
            return False
        self._last_s = time_s
        return True


class Publisher:
    """Publishes reports, maps, tracks, spectrograms, status and the link, from any thread.

    No call waits for a subscriber: one that falls behind loses messages, and only that one.
    """

    def __init__(self, address: str = DEFAULT_ADDRESS) -> None:
        check_port(address)
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = context.socket(zmq.PUB)
        self._destroy = weakref.finalize(self, context.destroy, FLUSH_MS)
        self._socket.linger = FLUSH_MS
        self._socket.sndhwm = QUEUE_MESSAGES
        self._socket.maxmsgsize = 4096  # Subscribers send nothing but topic names.
        self._socket.ipv6 = "[" in address
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self._destroy()
            raise address_error("publish on", address, error) from error
        self.address: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._lock = threading.Lock()
        self._next_map_s = -math.inf
        self._tracks_gate = SignalTimeGate(TRACKS_INTERVAL_S)

    def report(self, json_text: str) -> None:
        """Publish a report that is already JSON."""
        self._send(b"report", json_text)

    def map(self, header: Json, levels_db: Levels) -> None:
        """Publish a map in dB, unless maps are coming faster than MAPS_PER_S."""
        now_s = time.monotonic()
        if now_s < self._next_map_s:
            return
        self._next_map_s = max(self._next_map_s, now_s - MAP_BURST / MAPS_PER_S) + 1 / MAPS_PER_S
        if levels_db.size > MAX_WHOLE_MAP_CELLS:
            header, levels_db = shrink(header, levels_db)
        payload = np.asarray(levels_db, dtype="<f4").tobytes()
        self._send(b"map", messages.to_text(header), payload)

    def tracks(self, tracks: Mapping[str, Any]) -> None:
        """Publish the tracker's output, once in TRACKS_INTERVAL_S of the radar's time."""
        if self._tracks_gate.admits(tracks["time_s"]):
            self._send(b"tracks", messages.to_text(tracks))

    def spectrogram(self, header: Json, levels_db: Levels) -> None:
        """Publish some columns of a track's micro-Doppler spectrogram, in dB."""
        payload = np.asarray(levels_db, dtype="<f4").tobytes()
        self._send(b"spectrogram", messages.to_text(header), payload)

    def status(self, status: Mapping[str, Any]) -> None:
        """Publish the radar's status."""
        self._send(b"status", messages.to_text(status))

    def link(self, link: Mapping[str, Any]) -> None:
        """Publish the state of a link's receiver."""
        self._send(b"link", messages.to_text(link))

    def close(self) -> None:
        """Give queued messages FLUSH_MS to leave, and free the address. Later calls do nothing."""
        with self._lock:
            self._destroy()

    def _send(self, topic: bytes, json_text: str, *payload: bytes) -> None:
        with self._lock:
            if self._destroy.alive:
                self._socket.send_multipart([topic, json_text.encode(), *payload])
