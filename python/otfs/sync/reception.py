"""What a radio has received on each antenna, placed in time by that stream's own tags."""

import bisect
import collections
import math

from .._native import Frame
from ..config.array import MAX_ANTENNAS
from ..radio.health import Health
from ..radio.pulse import Samples
from .clock import DeviceClock, Time
from .streams import Channels
from .timeline import Timeline


def check_antennas(antennas: int) -> None:
    """Raise ValueError for a number of receive antennas that the radar cannot take."""
    if not 1 <= antennas <= MAX_ANTENNAS:
        raise ValueError(f"antennas must be between 1 and {MAX_ANTENNAS}, not {antennas}")


class Reception(Channels[Timeline]):
    """Positions count samples at the device rate. What is wrong goes to `health`.

    retunes: the positions at which the radio changed, in rising order, for the reader to remove.
    """

    def __init__(self, frame: Frame, health: Health, *, antennas: int, capacity: int) -> None:
        super().__init__([Timeline(capacity) for _ in range(antennas)])
        self.retunes: collections.deque[float] = collections.deque()
        self._health = health
        self._frame_len = frame.frame_len * frame.oversampling
        # One each, since the streams come to a reset of the device's clock one after another.
        self._clocks = [DeviceClock(frame.device_rate_hz) for _ in range(antennas)]
        self._ended: set[int] = set()  # The antennas whose input ran out.
        self._rates_hz: dict[int, float] = {}
        self._frequencies_hz: dict[int, float] = {}

    @property
    def clock(self) -> DeviceClock:
        """The first antenna's."""
        return self._clocks[0]

    @property
    def end(self) -> float:
        """How far every antenna's samples have come."""
        return min(each.end for each in self.streams)

    @property
    def forgotten_until(self) -> float:
        """Up to here, samples were overwritten."""
        return max(each.forgotten_until for each in self.streams)

    def append(self, antenna: int, samples: Samples, *, until: float) -> None:
        """Take samples. The stream ends at position `until`."""
        timeline, health = self.streams[antenna], self._health
        health.meter(samples)
        if timeline.end <= self.end:
            health.silence_s = 0.0
        if not timeline.is_complete:
            room = until - timeline.end
            timeline.append(samples[: math.ceil(min(max(room, 0), len(samples)))])
            timeline.is_complete = room <= len(samples)
            self._compare_lengths()

    def finish(self, antenna: int) -> None:
        """Declare that no more samples will come."""
        if not self.streams[antenna].is_complete:
            self._ended.add(antenna)
        self.streams[antenna].is_complete = True
        self._compare_lengths()

    def set_start_time(self, time: Time) -> None:
        """Say when position 0 is."""
        for clock in self._clocks:
            clock.set(time, 0.0)

    def mark_time(self, antenna: int, time: Time) -> None:
        """Say when the next sample was received."""
        timeline, clock = self.streams[antenna], self._clocks[antenna]
        if timeline.is_complete:
            return
        position = clock.position(time)
        if position is None:
            for each in self._clocks:
                each.set(time, timeline.end)
        elif clock.is_plausible(position - timeline.end):
            if position > timeline.end + 0.5:
                self._health.note("overflow")
            timeline.resume_at(position)
        elif len(self.streams) > 1 and not timeline.end and -timeline.capacity < position < 0:
            timeline.begin_at(position)  # Its source started before another's.
        else:  # The device's clock was set, so the size of a gap is unknown.
            bisect.insort(self.retunes, timeline.end)
            clock.set(time, timeline.end)

    def mark_rate(self, antenna: int, rate_hz: float) -> None:
        """Say at what rate the next samples were received."""
        end, clock = self.streams[antenna].end, self._clocks[antenna]
        if not math.isclose(rate_hz, clock.rate_hz, rel_tol=1e-12):
            clock.set_rate(rate_hz, end)
            if end > 0:
                bisect.insort(self.retunes, end)
        self._health.rate_hz = self._rates_hz[antenna] = rate_hz
        self._compare_tunings()

    def mark_frequency(self, antenna: int, frequency_hz: float, *, any_tuning: bool) -> None:
        """Say at what frequency the next samples were received.

        any_tuning: whether a tuning to the same frequency counts. A driver also repeats the
            frequency at its start and after a gap, and those are no tunings.
        """
        run = self.streams[antenna].spans()[-1]
        has_changed = self._frequencies_hz.get(antenna, frequency_hz) != frequency_hz
        if has_changed or (any_tuning and run.length):
            bisect.insort(self.retunes, run.stop)
        self._health.frequency_hz = self._frequencies_hz[antenna] = frequency_hz
        self._compare_tunings()

    def _compare_lengths(self) -> None:
        longest = max(each.end for each in self.streams)
        for antenna in self._ended:
            if (end := self.streams[antenna].end) + self._frame_len <= longest:
                self._health.mismatch = (
                    f"the channels are of unequal length: antenna {antenna} ended after "
                    f"{end:,.0f} samples, and the rest of the others is left out"
                )

    def _compare_tunings(self) -> None:
        self._health.mismatch = ""
        for what, values_hz in (("frequency", self._frequencies_hz), ("rate", self._rates_hz)):
            if values_hz and not math.isclose(min(values_hz.values()), max(values_hz.values())):
                each = (f"antenna {key} has {hz:,.0f} Hz" for key, hz in sorted(values_hz.items()))
                self._health.mismatch = (
                    f"the channels are of unequal {what}, so angles are wrong: {', '.join(each)}"
                )
