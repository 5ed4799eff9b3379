"""The tracker block."""

import json
from collections import deque
from typing import Any

import pmt

from .. import Tracker
from ..tracking.micro_doppler import MicroDoppler, SlowTime
from ..wire.messages import Json
from ..wire.publishing import SignalTimeGate
from .inbox import Inbox, text_of

_MAX_WAITING = 256


class tracker(Inbox):
    """Groups each report's targets into objects, and follows those with lasting ids.

    Message inputs: reports, and the radar's slow_time. Message outputs: tracks, and spectrograms
    of the tracked objects if slow_time is connected.
    interval_s: the least time between two `tracks` messages, in the radar's time; 0 gives one for
    every report. Every report is used either way.
    The other keywords are those of Tracker: confirm_hits, coast_s, gate_sigma and
    max_acceleration_mps2.
    """

    def __init__(self, *, interval_s: float = 0.05, **options: Any) -> None:
        super().__init__("otfs_tracker")
        if not interval_s >= 0:
            raise ValueError(f"interval_s must be 0 or more, not {interval_s}")
        self._tracker = Tracker(**options)
        self._gate = SignalTimeGate(interval_s)
        self._port = pmt.intern("tracks")
        self.message_port_register_out(self._port)
        self._spectrograms_port = pmt.intern("spectrograms")
        self.message_port_register_out(self._spectrograms_port)
        self._micro_doppler = MicroDoppler()
        # Either port may be ahead of the other.
        self._tracks_waiting: deque[Json] = deque(maxlen=_MAX_WAITING)
        self._samples_waiting: deque[SlowTime] = deque(maxlen=_MAX_WAITING)
        self._listen("reports", self._on_report)
        self._listen("slow_time", self._on_slow_time)

    def start(self) -> bool:
        """Pair nothing with what an earlier run left waiting."""
        self._tracks_waiting.clear()
        self._samples_waiting.clear()
        return True

    def _on_report(self, message: Any) -> None:
        tracks = self._tracker.update(json.loads(text_of(message)))
        if self._gate.admits(tracks["time_s"]):
            self.message_port_pub(self._port, _to_pmt(tracks))
        self._tracks_waiting.append(tracks)
        self._pair()

    def _on_slow_time(self, message: Any) -> None:
        self._samples_waiting.append(SlowTime.from_pmt(message))
        self._pair()

    def _pair(self) -> None:
        tracks, samples = self._tracks_waiting, self._samples_waiting
        while tracks and samples:
            lead = tracks[0]["frame"] - samples[0].header["frame"]
            if lead:
                (samples if lead > 0 else tracks).popleft()
                continue
            parts = self._micro_doppler.update(tracks.popleft()["tracks"], samples.popleft())
            for header, levels_db in parts:
                powers = pmt.to_pmt(10 ** (levels_db.ravel() / 10))
                self.message_port_pub(self._spectrograms_port, pmt.cons(_to_pmt(header), powers))


def _to_pmt(message: Json) -> Any:
    """Laid out like a report: a dictionary whose lists are vectors of dictionaries."""
    result = pmt.to_pmt({key: value for key, value in message.items() if type(value) is not list})
    for key, items in message.items():
        if type(items) is list:
            vector = pmt.make_vector(len(items), pmt.PMT_NIL)
            for index, item in enumerate(items):
                pmt.vector_set(vector, index, pmt.to_pmt(item))
            result = pmt.dict_add(result, pmt.intern(key), vector)
    return result
