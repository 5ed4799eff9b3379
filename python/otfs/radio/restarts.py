"""Decides when a USRP's streams start, and when they must start again.

An X310, N310 or X410 discards a late packet no faster than it would play it, so once its
transmitter is late it stays late and silent. After a lost packet it sends all the rest early. Only
a new timed burst cures either. The burst resumes with the frame that is due at its time, so frame
numbers and device time stay in step, and the receiver need not stop.

Times in seconds count from the first start, on the device's clock.
"""

import enum
import math
import time

from ..sync.clock import Time
from .tags import TransmitFault
from .uhd_device import UhdDevice

_CATCH_UP_S = 0.1  # A transmitter that is late for longer will not catch up, as a B2xx does.
_SAME_RUN_S = 0.05  # Late packets that are closer than this have one cause.
_STALL_S = 0.2  # Without samples. UHD itself resumes sooner after an overflow.
_LOOK_S = 0.05  # Between readings of the clock while no samples come, on the host's clock.
_MIN_MARGIN_S = 0.1
_MAX_LATE_STARTS = 4  # In a row. Each doubles the margin.
_MAX_GAP_S = 60.0

LATE_STARTS = (
    "every start came too late: raise the start margin, or lower the rate if the host is too slow"
)
CLOCK_JUMPED = "the device's clock has jumped, or the host was suspended: start again"


class Schedule:
    """The first start, which fixes the time of every sample. Its methods raise RuntimeError."""

    def __init__(self, device: UhdDevice) -> None:
        self._device = device
        self._rate_hz: float = device.frame.device_rate_hz
        whole_s, fraction_s = device.now()
        # On a sample tick, which is where the radio would begin anyway.
        ticks = math.ceil((fraction_s + device.settings.start_margin_s) * self._rate_hz)
        self._origin = whole_s, ticks / self._rate_hz

    def time(self, elapsed_s: float) -> Time:
        """The device's time of the sample nearest to `elapsed_s`."""
        whole_s, fraction_s = self._origin
        carry_s, fraction_s = divmod(
            fraction_s + round(elapsed_s * self._rate_hz) / self._rate_hz, 1
        )
        return whole_s + int(carry_s), fraction_s

    def elapsed_s(self, when: Time | None = None) -> float:
        """From the first start to a time, by default the present."""
        whole_s, fraction_s = when or self._device.now()
        return (whole_s - self._origin[0]) + (fraction_s - self._origin[1])

    def margin_s(self, late_starts: int) -> float:
        """The lead of a restart. It is under the first start's, since the threads are running."""
        if late_starts >= _MAX_LATE_STARTS:
            raise RuntimeError(LATE_STARTS)
        return float(max(self._device.settings.start_margin_s / 2, _MIN_MARGIN_S) * 2**late_starts)


class TransmitWatch:
    """Takes the sink's events on one thread, and plans the next burst on another."""

    def __init__(self, schedule: Schedule, frame_s: float) -> None:
        self._schedule, self._frame_s = schedule, frame_s
        self.needs_restart = False  # Until it is cleared, only the planning thread writes.
        self._burst_s = 0.0
        self._late_run_s: tuple[float, float] | None = None  # Its first and last event.
        self._started_late = False
        self._late_starts = 0

    def take(self, fault: TransmitFault, when: Time | None) -> None:
        """Take an event. Those of an earlier burst are ignored."""
        if self.needs_restart:
            return
        if when is None and fault is not TransmitFault.LOST:
            return
        at_s = self._schedule.elapsed_s(when) if when else math.inf
        if at_s < self._burst_s:
            return
        if fault is TransmitFault.LOST:
            self._ask_for_restart(started_late=False)
            return
        run_s = self._late_run_s
        if not run_s or fault is TransmitFault.UNDERFLOW or at_s > run_s[1] + _SAME_RUN_S:
            self._started_late = not run_s and fault is TransmitFault.LATE
            run_s = at_s, at_s
        self._late_run_s = run_s[0], at_s
        if at_s > run_s[0] + _CATCH_UP_S:
            self._ask_for_restart(started_late=self._started_late)

    def plan(self, *, next_s: float, queued_s: float) -> int:
        """The number of the frame that begins the next burst.

        next_s: the time of the next sample at hand.
        queued_s: what the old burst still has to send, which takes that long even if it is late.
        """
        drained_s = self._schedule.elapsed_s() + queued_s
        if abs(drained_s - next_s) > _MAX_GAP_S:
            raise RuntimeError(CLOCK_JUMPED)
        start_s = max(drained_s + self._schedule.margin_s(self._late_starts), next_s)
        return math.ceil(start_s / self._frame_s)

    def begin_burst(self, number: int, *, queued_s: float) -> Time | None:
        """The time of a planned burst, or None if the host was too slow in reaching its frame."""
        start_s = number * self._frame_s
        if start_s < self._schedule.elapsed_s() + queued_s + _MIN_MARGIN_S / 2:
            self._late_starts += 1
            return None
        self._burst_s, self._late_run_s = start_s, None
        self.needs_restart = False
        return self._schedule.time(start_s)

    def _ask_for_restart(self, *, started_late: bool) -> None:
        self._late_starts = self._late_starts + 1 if started_late else 0
        self.needs_restart = True


class _Receiver(enum.Enum):
    STARTING = enum.auto()
    RUNNING = enum.auto()
    STOPPED = enum.auto()


class ReceiveWatch:
    """Starts the receiver again when its samples stop, or never come."""

    def __init__(self, schedule: Schedule, device: UhdDevice) -> None:
        self._schedule, self._device = schedule, device
        self._state = _Receiver.STARTING
        self._quiet_since_s: float | None = 0.0
        self._next_look_s = 0.0
        self._late_starts = 0

    def look(self, *, has_samples: bool) -> float | None:
        """Call this often. If it has restarted the receiver, it returns the wait for that."""
        if not has_samples and time.monotonic() < self._next_look_s:
            return None
        self._next_look_s = time.monotonic() + _LOOK_S
        if has_samples:
            if self._state is not _Receiver.STOPPED:
                self._state, self._quiet_since_s, self._late_starts = _Receiver.RUNNING, None, 0
            return None
        now_s = self._schedule.elapsed_s()
        if self._state is _Receiver.STOPPED:
            # Only now that no old packet is on its way: gr-uhd stamps just the first to arrive.
            margin_s = self._schedule.margin_s(self._late_starts)
            self._state, self._quiet_since_s = _Receiver.STARTING, now_s + margin_s
            self._device.start_receiving(self._schedule.time(now_s + margin_s))
            return margin_s
        if self._quiet_since_s is None:
            self._quiet_since_s = now_s
        elif now_s > self._quiet_since_s + _STALL_S:
            self._late_starts += self._state is _Receiver.STARTING
            self._state = _Receiver.STOPPED
            self._device.stop_receiving()
        return None
