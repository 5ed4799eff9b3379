"""Turns a device's time stamps into sample positions."""

# Whole and fractional seconds: one float cannot tell samples apart on a clock that shows the date.
Time = tuple[int, float]

_MAX_GAP_S = 60.0


class DeviceClock:
    """Counts samples at the device rate from the start of the transmission."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._time: Time | None = None
        self._position = 0.0

    @property
    def is_set(self) -> bool:
        """Whether any time has been given."""
        return self._time is not None

    def set(self, time: Time, position: float) -> None:
        """Say when the sample at `position` is."""
        self._time, self._position = time, position

    def set_rate(self, rate_hz: float, position: float) -> None:
        """Change the rate from `position` on."""
        if self._time:
            whole_s, fraction_s = self._time
            self.set((whole_s, fraction_s + (position - self._position) / self.rate_hz), position)
        self.rate_hz = rate_hz

    def position(self, time: Time) -> float | None:
        """The position at a time, or None before the clock is set."""
        if self._time is None:
            return None
        elapsed_s = (time[0] - self._time[0]) + (time[1] - self._time[1])
        return self._position + elapsed_s * self.rate_hz

    def is_plausible(self, gap: float) -> bool:
        """Whether an overflow can explain a step of `gap` samples, or only a reset of the clock."""
        return -0.5 <= gap <= _MAX_GAP_S * self.rate_hz
