"""Subscribes to a radar and keeps the newest message of each topic and the last few maps."""

import math
import struct
import time
from collections import deque

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from ..display.map_view import ColourScale, shrink
from ..wire import messages
from ..wire.messages import Json, Levels, Message
from ..wire.publishing import address_error, check_port

MAX_PART_BYTES = 32 << 20
KEPT_MAPS = 20  # A page that is busy for a second still gets a micro-Doppler view with no gap.
KEPT_SPECTROGRAMS = 80  # A second of eight tracks.
MAX_SPECTROGRAM_CELLS = 1 << 17
_QUEUE_MESSAGES = 64
_POLL_BUDGET_S = 0.03
_RETRY_TIMEOUT_S = 0.5
_LEVEL_STEP_DB = 0.1


class Feed:
    """What the page shows of the radar at `address`. Call poll() often; it never waits."""

    def __init__(self, address: str) -> None:
        check_port(address)
        self.address = address
        self.dropped = {"malformed": 0, "oversized": 0, "unknown": 0}
        # Messages are numbered as they arrive, so one number says what a page has seen.
        self.serial = 0
        self._latest: dict[str, tuple[int, Json]] = {}
        self._maps: deque[tuple[int, Json, bytes]] = deque(maxlen=KEPT_MAPS)
        self._spectrograms: deque[tuple[int, Json, bytes]] = deque(maxlen=KEPT_SPECTROGRAMS)
        self._frames: dict[str, int] = {}
        self._data_link: tuple[int, float, Json] | None = None  # With its serial and its time.
        self._scale = ColourScale()
        self._reports = 0
        self._run = 0
        self._frame_seen_s: float | None = None
        self._cut_s = math.inf
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self._connect()
        except zmq.ZMQError as error:
            self.close()
            raise address_error("subscribe to", address, error) from error

    def close(self) -> None:
        """Leave the radar."""
        self._context.destroy(linger=0)

    def poll(self) -> None:
        """Take in what has arrived, for a bounded time so that a flood cannot starve the page."""
        deadline_s = time.monotonic() + _POLL_BUDGET_S
        # The short wait lets ZMQ refill its small queue from a backlog.
        while time.monotonic() < deadline_s and self._socket.poll(1):
            try:
                self._store(messages.read(self._socket.recv_multipart()))
            except messages.MessageError as error:
                self.dropped[error.reason] += 1
        self._mend_connection()

    def update(self, *, after: int, **added: object) -> bytes:
        """What has come since `serial` was `after`, and the fields `added`.

        The layout is a uint32 length, that much JSON, then the levels of each new map and
        spectrogram as int16.
        """
        fresh = {topic: body for topic, (serial, body) in self._latest.items() if serial > after}
        if self._data_link and self._data_link[0] > after:
            _, heard_s, body = self._data_link
            fresh["data_link"] = body | {"age_s": time.monotonic() - heard_s}
        grids = {
            name: [(header, levels) for serial, header, levels in held if serial > after]
            for name, held in (("maps", self._maps), ("spectrograms", self._spectrograms))
        }
        seen_s = self._frame_seen_s
        link = {
            "address": self.address,
            "run": self._run,
            "reports": self._reports,
            "dropped": self.dropped,
            "silent_s": None if seen_s is None else time.monotonic() - seen_s,
        }
        headers = {name: [header for header, _ in each] for name, each in grids.items()}
        head = messages.to_text({"link": link, **headers, **fresh, **added}).encode()
        levels = (levels for each in grids.values() for _, levels in each)
        return b"".join([struct.pack("<I", len(head)), head, *levels])

    def _store(self, message: Message) -> None:
        topic, body = message.topic, message.body
        self.serial += 1
        if topic == "link":  # To the page, "link" is the connection to the radar.
            self._data_link = self.serial, time.monotonic(), body
            return
        if topic == "spectrogram" and message.levels_db is not None:
            self._store_spectrogram(body, message.levels_db)
            return
        self._reports += topic == "report"
        if topic != "status":
            self._frame_seen_s = time.monotonic()
            if body["frame"] < self._frames.get(topic, 0):
                # The radar has restarted, and what is held belongs to its last run.
                self._run += 1
                for held in (self._latest, self._maps, self._spectrograms, self._frames):
                    held.clear()
            self._frames[topic] = body["frame"]
        if message.levels_db is None:
            self._latest[topic] = self.serial, body
            return
        header, levels_db = shrink(body, message.levels_db)
        levels_db = levels_db.clip(-1000, 1000)
        header |= {"level_step_db": _LEVEL_STEP_DB, "limits_db": self._scale.update(levels_db)}
        self._maps.append((self.serial, header, _packed(levels_db)))

    def _store_spectrogram(self, header: Json, levels_db: Levels) -> None:
        if levels_db.size > MAX_SPECTROGRAM_CELLS:
            raise messages.OversizedError(f"a spectrogram of {levels_db.size} cells")
        levels_db = levels_db.clip(-1000, 1000)
        header |= {
            "level_step_db": _LEVEL_STEP_DB,
            "floor_db": float(np.median(levels_db)),
            "peak_db": float(levels_db.max()),
        }
        self._spectrograms.append((self.serial, header, _packed(levels_db)))

    def _connect(self) -> None:
        self._socket = self._context.socket(zmq.SUB)
        self._socket.rcvhwm = _QUEUE_MESSAGES
        self._socket.maxmsgsize = MAX_PART_BYTES
        self._socket.ipv6 = "[" in self.address
        # A host that loses power sends no goodbye; without probes we would wait for ever.
        self._socket.tcp_keepalive = 1
        self._socket.tcp_keepalive_idle = 3
        self._socket.tcp_keepalive_intvl = 1
        self._socket.subscribe(b"")
        self._events = self._socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        )
        self._socket.connect(self.address)

    def _mend_connection(self) -> None:
        """ZMQ hangs up on a part over MAX_PART_BYTES and, for that fault alone, never retries."""
        now_s = time.monotonic()  # Before the events: a busy host may stop us in between.
        while self._events.poll(0):
            cut = recv_monitor_message(self._events)["event"] == zmq.EVENT_DISCONNECTED
            self._cut_s = time.monotonic() if cut else math.inf
        if now_s - self._cut_s > _RETRY_TIMEOUT_S:
            self.dropped["oversized"] += 1
            self._cut_s = math.inf
            self._socket.disable_monitor()
            self._events.close(linger=0)
            self._socket.close(linger=0)
            self._connect()


def _packed(levels_db: Levels) -> bytes:
    return np.rint(levels_db / _LEVEL_STEP_DB).astype("<i2").tobytes()
