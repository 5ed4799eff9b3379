"""Cuts stretches of frames into the batches that the receiver's kernel takes."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._native import Frame
from ..radio.pulse import Samples
from .alignment import Stretch
from .streams import JITTER, FrameReader

Batch = list[Stretch]  # Consecutive frames.

LATENCY_SLIDES = (
    "between two sample clocks, frames can be integrated only with frame.oversampling of 2 or more"
)


class Batcher:
    """A batch is whole groups of `integrate_frames`, and about `samples` long.

    A group that a gap or a change of latency cuts short is dropped, and the next begins after it.
    """

    def __init__(self, frame: Frame, *, integrate_frames: int, samples: int) -> None:
        self._frame_len: int = frame.frame_len
        self._group = integrate_frames
        self._most_frames = max(samples // self._frame_len // self._group, 1) * self._group
        self.waiting: Batch = []
        self.frames_dropped = 0
        self._latency_slid = False

    def add(self, stretches: Iterable[Stretch]) -> Iterator[Batch]:
        """The batches that these complete."""
        for stretch in stretches:
            yield from self._cut(stretch)

    def too_few_frames(self) -> ValueError:
        """The error for a signal that gave no batch."""
        text = (
            f"integrate_frames is {self._group}, and there are not that many whole frames in a row"
        )
        return ValueError(
            f"{text} with one latency: {LATENCY_SLIDES}" if self._latency_slid else text
        )

    def _continues_group(self, stretch: Stretch) -> bool:
        first, last = self.waiting[0], self.waiting[-1]
        if stretch.first_frame != last.first_frame + last.frames:
            return False
        # The whole group is given its first frame's latency.
        has_moved = abs(stretch.offset_bins - first.offset_bins) > JITTER
        self._latency_slid |= has_moved
        return not has_moved

    def _cut(self, stretch: Stretch) -> Iterator[Batch]:
        if self.waiting and not self._continues_group(stretch):
            self.frames_dropped += count_frames(self.waiting)
            self.waiting = []
        while stretch.frames:
            held = count_frames(self.waiting)
            size = min((held + stretch.frames) // self._group * self._group, self._most_frames)
            if not size:
                self.waiting.append(stretch)
                return
            batch, self.waiting = [*self.waiting, stretch._replace(frames=size - held)], []
            stretch = stretch.after(size - held, self._frame_len)
            yield batch


def count_frames(batch: Batch) -> int:
    """How many frames it holds."""
    return sum(part.frames for part in batch)


class BatchReader:
    """Reads batches into buffers of its own, for one thread at a time."""

    def __init__(self, frame: Frame) -> None:
        self._frame_len: int = frame.frame_len
        self._tx = self._rx = np.empty(0, np.complex64)

    def read(self, batch: Batch, sent: FrameReader, received: FrameReader) -> dict[str, Any]:
        """The arguments of the kernel's `run`, which hold until the next call."""
        first, frame_len, antennas = batch[0], self._frame_len, received.antennas
        count, before = count_frames(batch) * frame_len, first.follows_frame * frame_len
        if len(self._rx) < antennas * count:
            self._tx = np.empty(frame_len + count, np.complex64)
            self._rx = np.empty(antennas * count, np.complex64)
        # What was sent has no gap within a batch.
        tx = sent.read(first.tx_start - before, self._tx[: before + count])
        rx: Samples = self._rx[: antennas * count].reshape((antennas, -1) if antennas > 1 else -1)
        if len(batch) == 1:
            rx = received.read(first.rx_start, rx, first.correction)  # Perhaps with no copy.
        for part in batch if len(batch) > 1 else ():
            out = rx[..., (part.first_frame - first.first_frame) * frame_len :]
            out = out[..., : part.frames * frame_len]
            out[:] = received.read(part.rx_start, out, part.correction)
        return {
            "tx": tx[before:],
            "rx": rx,
            "first_frame": first.first_frame,
            "offset_bins": first.offset_bins,
            "previous_tx": tx[:before] if before else None,
        }
