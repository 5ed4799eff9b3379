"""Plays recorded frames through the receiver: once, or as a dashboard's page directs."""

import contextlib
import dataclasses
import math
import threading
import time
from collections.abc import Iterator
from typing import Any

from ..config import Config
from ..dashboard.controls import Controls
from ..recording.pairing import Pairing
from ..recording.replay import Replay
from ..sync.alignment import Stretch
from ..sync.batches import Batcher
from ..system import stopping
from ..system.wording import counted
from . import audience
from .output import Output, note

_STATUS_INTERVAL_S = 0.25
_LOOP_REST_S = 0.5
# A frame that is sought comes after some of those before it, so that it has tracks.
_LEAD_S, _MIN_LEAD_FRAMES = 0.05, 8


class Playback:
    """Raises ValueError at once for a bad receiver option.

    A position counts the frames of `pairing` from 0, and so knows no gaps. Frames from number
    `first_frame` on that it lacks count as lost.
    """

    def __init__(self, config: Config, pairing: Pairing, *, first_frame: int, paced: bool) -> None:
        self._config = config
        self._pairing = pairing
        self._keywords = config.receiver.keywords() | {"positions_m": config.positions_m()}
        self._replay = self._new_replay()
        self._pace_s = config.frame.duration_s if paced else 0.0
        self._frames = sum(stretch.frames for stretch in pairing.stretches)
        self._group: int = config.receiver.integrate_frames
        batcher = Batcher(config.frame, integrate_frames=self._group, samples=1)
        if not any(batcher.add(pairing.stretches)):
            raise batcher.too_few_frames()
        self._next = 0
        self._next_frame: float = first_frame  # Infinite after a jump, which loses nothing.
        self._skipped = self._unjoined = self._lost = 0
        self._last_map: Any = None  # Until it has been sent a second time.
        self._is_held = self._loops = False
        self._sought: int | None = None
        self._lock = threading.Lock()
        self._commanded = threading.Event()

    def run(self, output: Output) -> None:
        """Hand every frame's results to `output`."""
        if output.controls:
            output.steer(self)
            self._follow(output, output.controls)
        else:
            self._play(output, range(self._frames), self._pace_s)
        if self._skipped:
            note(f"Skipped {counted(self._skipped, 'frame')} with NaN or Inf samples.")
        if self._unjoined:
            note(
                f"Skipped {counted(self._unjoined, 'frame')} that filled no group of {self._group}."
            )
        if self._lost:
            note(f"Gaps or the offset left out {counted(self._lost, 'frame')}.")

    def set_pfa(self, pfa: float) -> None:
        """As the radar block's."""
        self._set_option(pfa=pfa)

    def set_map_view(self, map_view: str) -> None:
        """As the radar block's."""
        self._set_option(map_view=map_view)

    def _set_option(self, **option: Any) -> None:
        self._keywords |= option
        self._replay = self._new_replay()
        if self._sought is None and not self._is_playing():
            self._seek(self._position())
        self._commanded.set()

    def _new_replay(self) -> Replay:
        return Replay(self._config.window, dict(self._keywords))

    def _position(self) -> int:
        return max(self._next - 1, 0) if (sought := self._sought) is None else sought

    def _is_playing(self) -> bool:
        return not self._is_held and (self._loops or self._position() < self._frames - 1)

    def _hold(self, is_held: bool) -> None:
        if not is_held and self._position() == self._frames - 1:
            self._seek(0)
        self._is_held = is_held
        self._commanded.set()

    def _loop(self, loops: bool) -> None:
        self._loops = loops

    def _seek(self, position: int) -> None:
        if not 0 <= position < self._frames:
            raise ValueError(f"position must be from 0 to {self._frames - 1}, not {position}")
        with self._lock:
            self._is_held = not self._is_playing()  # At the end it is held too, and stays so.
            self._sought = position
            self._commanded.set()

    def _follow(self, output: Output, controls: Controls) -> None:
        """Obey the page until Ctrl-C, or until nothing new is to come and no page is open."""
        frame_s = self._config.frame.duration_s
        extent = {"frames": self._frames, "frame_s": frame_s}
        controls.add("hold", bool, read=lambda: not self._is_playing(), write=self._hold)
        controls.add("loop", bool, read=lambda: self._loops, write=self._loop)
        controls.add(
            "position", int, read=lambda: extent | {"frame": self._position()}, write=self._seek
        )
        audience.await_dashboard(controls, lambda: self._send_status(output))
        lead = max(round(_LEAD_S / frame_s / self._group), _MIN_LEAD_FRAMES) * self._group
        has_told = False
        while not stopping.requested():
            with self._lock:
                self._commanded.clear()
                sought = self._sought
            if sought is not None:
                self._next_frame = math.inf
                stop = min((sought // self._group + 1) * self._group, self._frames)
                self._play(output, range(max(sought - sought % self._group - lead, 0), stop), 0)
                with self._lock:
                    if not self._commanded.is_set():
                        self._sought = None
            elif not self._is_held and self._next < self._frames:
                self._play(output, range(self._next, self._frames), self._pace_s)
            elif audience.has_left(controls):
                return
            elif self._is_playing():
                self._rest(output, _LOOP_REST_S)
                if not self._commanded.is_set() and self._loops:
                    self._next_frame = math.inf
                    self._play(output, range(self._frames), self._pace_s)
            else:
                if not has_told:
                    audience.announce_hold()
                has_told = True
                self._rest(output, _STATUS_INTERVAL_S)

    def _rest(self, output: Output, duration_s: float) -> None:
        self._commanded.wait(duration_s)
        if self._last_map:
            # The publisher limits the rate of maps, and may have dropped the last.
            output.map(*self._last_map)
            self._last_map = None

    def _play(self, output: Output, positions: range, pace_s: float) -> None:
        """Take at least `pace_s` for each frame. A command or a signal cuts it short."""
        part = dataclasses.replace(self._pairing, stretches=list(self._stretches(positions)))
        due_s = status_due_s = time.monotonic()
        if positions.start < self._next:
            output.rewind()
        self._next = positions.start
        with contextlib.closing(self._replay.batches(part, maps=output.wants_maps)) as batches:
            for batch in batches:
                due_s += (batch.frames_dropped + batch.frames) * pace_s
                stopping.sleep_until(due_s)
                if stopping.requested() or self._commanded.is_set():
                    break
                self._skipped += batch.frames - len(batch.reports) * self._group
                self._unjoined += batch.frames_dropped
                self._lost += int(
                    max(batch.first_frame - batch.frames_dropped - self._next_frame, 0)
                )
                self._next_frame = batch.first_frame + batch.frames
                self._next += batch.frames_dropped + batch.frames
                output.reports(batch.reports, batch.slow_times)
                if batch.map:
                    self._last_map = batch.map
                    output.map(*batch.map)
                if time.monotonic() >= status_due_s:
                    status_due_s = time.monotonic() + _STATUS_INTERVAL_S
                    self._send_status(output)
            else:
                self._unjoined += positions.stop - self._next
                self._next = positions.stop
        self._send_status(output)
        if self._skipped and not output.frames_processed and not self._commanded.is_set():
            raise ValueError("every frame holds NaN or Inf. Are the samples cf32? See --format")

    def _stretches(self, positions: range) -> Iterator[Stretch]:
        start = 0
        for stretch in self._pairing.stretches:
            skip = max(positions.start - start, 0)
            frames = min(positions.stop - start, stretch.frames) - skip
            start += stretch.frames
            if frames > 0:
                yield stretch.after(skip, self._config.frame.frame_len)._replace(frames=frames)

    def _send_status(self, output: Output) -> None:
        counts = {"frames_skipped": self._skipped + self._unjoined, "frames_lost": self._lost}
        output.status({**counts, **self._pairing.offsets})
