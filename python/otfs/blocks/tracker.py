"""The tracker block."""

import json
from typing import Any

import pmt

from .. import Tracker
from ..wire.messages import Json
from ..wire.publishing import SignalTimeGate
from .inbox import Inbox, text_of


class tracker(Inbox):
    """Follows targets from report to report, and gives each a lasting id.

    Message input: reports. Message output: tracks.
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
        self._listen("reports", self._on_report)

    def _on_report(self, message: Any) -> None:
        tracks = self._tracker.update(json.loads(text_of(message)))
        if self._gate.admits(tracks["time_s"]):
            self.message_port_pub(self._port, _to_pmt(tracks))


def _to_pmt(tracks: Json) -> Any:
    """Laid out like a report: a dictionary that holds a vector of dictionaries."""
    vector = pmt.make_vector(len(tracks["tracks"]), pmt.PMT_NIL)
    for index, track in enumerate(tracks["tracks"]):
        pmt.vector_set(vector, index, pmt.to_pmt(track))
    stamp = pmt.to_pmt({key: value for key, value in tracks.items() if key != "tracks"})
    return pmt.dict_add(stamp, pmt.intern("tracks"), vector)
