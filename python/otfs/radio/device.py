"""Sets up a radio, whatever its driver, and refuses what would transmit outside the request."""

import abc
import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .._native import Frame
from ..config.radio import Radio as Settings
from ..config.tables import frame_keys

_LOCK_S = 2.0
_TUNING_TOLERANCE = 1e-6
_RATE_TOLERANCE = 0.1
_WRAP_TOLERANCE = 1e-4  # Of the master clock. A synthesizer's step leaves a small shift.


class Tuning(NamedTuple):
    """Where a device has put the signal's centre, and its oscillator."""

    centre_hz: float
    lo_hz: float


class Port(NamedTuple):
    """One channel of a driver's block, counted among those that the block has opened."""

    block: Any
    number: int


class Device(abc.ABC):
    """One radio, tuned and ready but silent. `opening.open_device` makes one.

    source, sink: the driver's GNU Radio blocks, or None for an end that was not asked for. The
        source has an output for each antenna. The sink's inputs after the first take zeros.
    frame: the frame that was asked for, at the rate that the device chose.
    name: model, serial number, subdevice and channels.
    Raises RuntimeError if there is no device, and ValueError for a setting that it lacks.
    """

    has_timestamps = False
    may_keep_phases = True  # Between its receive channels, from one tuning to the next.

    def __init__(
        self, settings: Settings, frame: Frame, *, transmit: bool, receive: bool, antennas: int
    ) -> None:
        self.settings, self.frame, self.antennas = settings, frame, antennas
        first = settings.rx_channel
        self.channels = {"tx": [settings.tx_channel], "rx": list(range(first, first + antennas))}
        self.source: Any = None
        self.sink: Any = None
        self._asked_rate_hz = frame.device_rate_hz
        model = self._open(transmit=transmit, receive=receive)
        used = {"tx": str(settings.tx_channel), "rx": ",".join(map(str, self.channels["rx"]))}
        channels = ":".join(way + used[way] for way in self.ends)
        self.name = " ".join(filter(None, [model, settings.subdev, channels]))

        # The rates come first, since a B2xx chooses its master clock from them.
        self._adopt_rate()
        self.master_clock_hz = self._master_clock_hz(self.source or self.sink)
        self._check_shift(settings.lo_offset_hz)
        for way, port in self._ports():
            self._choose_frequency(port)
            self._choose_antenna(way, port)
        for way in self.ends:
            self.set_gain(way, getattr(settings, f"{way}_gain_db"))
        for way, port in self._ports():
            self._wait_for_lo(way, port)

    @property
    def ends(self) -> dict[str, Any]:
        """The blocks that are open, under "tx" and "rx"."""
        return {way: end for way, end in (("tx", self.sink), ("rx", self.source)) if end}

    def describe(self) -> str:
        """The settings as read back from the device, and a second line if it changed the rate."""
        frame, words = self.frame, {"tx": "out", "rx": "in"}
        gains = (f"{block.get_gain(0):g} dB {words[way]}" for way, block in self.ends.items())
        rate = f"{frame.device_rate_hz / 1e6:.9g} MS/s"
        text = f"{self.name}: {frame.carrier_hz / 1e9:.9g} GHz, {rate}, gains {' and '.join(gains)}"
        if frame.device_rate_hz == self._asked_rate_hz:
            return text
        return (
            f"{text}\nThe device has no rate of {self._asked_rate_hz / 1e6:.9g} MS/s. Using its "
            f"{rate}, so the subcarrier spacing is {frame.subcarrier_spacing_hz:.9g} Hz."
        )

    def set_gain(self, way: str, gain_db: float | None) -> None:
        """Set the gain of one of `ends`. None is the lowest."""
        for _, port in self._ports(way):
            low_db, high_db = self._gain_range_db(port)
            if gain_db is None or (way == "tx" and port.number):
                self._set_gain(port, low_db)
            elif low_db <= gain_db <= high_db:
                self._set_gain(port, gain_db)
            else:
                raise ValueError(
                    f"radio.{way}_gain_db must be between {low_db:g} and {high_db:g} on this "
                    f"device, not {gain_db:g}"
                )

    def _ports(self, only: str = "") -> Iterator[tuple[str, Port]]:
        for way in [only] if only else self.ends:
            for number in range(len(self.channels[way])):
                yield way, Port(self.ends[way], number)

    def _channel_key(self, way: str) -> str:
        """What to blame for a channel that the device lacks."""
        if way == "rx" and self.antennas > 1:
            return f"rx_channel = {self.settings.rx_channel} with {self.antennas} antennas"
        return f"{way}_channel"

    def _adopt_rate(self) -> None:
        asked_hz = self._asked_rate_hz
        for way, port in self._ports():
            with setting(self._channel_key(way)):
                self._set_rate(port, asked_hz)
        rates_hz = [self._rate_hz(block) for block in self.ends.values()]
        for rate_hz in rates_hz:
            if not abs(rate_hz / asked_hz - 1) <= _RATE_TOLERANCE + 1e-9:
                raise ValueError(
                    f"the device's nearest rate to {asked_hz / 1e6:.9g} MS/s is "
                    f"{rate_hz / 1e6:.9g}, which would change the signal's bandwidth by more than "
                    f"{_RATE_TOLERANCE:.0%}. To use that rate, set frame.subcarrier_spacing_hz = "
                    f"{self._spacing_hz(rate_hz):.12g}"
                )
        if not math.isclose(rates_hz[0], rates_hz[-1], rel_tol=1e-9):
            raise ValueError(
                f"the device receives at {rates_hz[-1]:g} S/s but transmits at {rates_hz[0]:g}: "
                "choose a rate that both ends have"
            )
        if not math.isclose(rates_hz[0], asked_hz, rel_tol=1e-12):
            spacing = {"subcarrier_spacing_hz": self._spacing_hz(rates_hz[0])}
            self.frame = Frame(**frame_keys(self.frame) | spacing)

    def _spacing_hz(self, rate_hz: float) -> float:
        return float(rate_hz / self.frame.oversampling / self.frame.delay_bins)

    def _check_shift(self, shift_hz: float) -> None:
        """The signal is shifted from the LO at the master clock's rate, and wraps round there."""
        frame = self.frame
        clock_hz = max(self.master_clock_hz, frame.device_rate_hz)
        room_hz = (clock_hz - frame.sample_rate_hz * (1 + frame.rolloff)) / 2
        if abs(shift_hz) > room_hz + _WRAP_TOLERANCE * clock_hz:
            raise ValueError(
                f"with its LO {abs(shift_hz) / 1e6:.6g} MHz from the carrier, the signal would "
                f"wrap round the device's {clock_hz / 1e6:.6g} MHz clock and leave its band: "
                f"radio.lo_offset_hz may be at most ±{room_hz / 1e6:.6g} MHz, within the LO's range"
            )

    def _choose_frequency(self, port: Port) -> None:
        frequency_hz = self.frame.carrier_hz
        with setting("lo_offset_hz" if self.settings.lo_offset_hz else "args"):
            tuning = self._tune(port, frequency_hz)
        # A driver takes the nearest frequency that it has, and nobody asked to transmit there.
        if not math.isclose(tuning.centre_hz, frequency_hz, rel_tol=_TUNING_TOLERANCE):
            raise ValueError(
                f"the device cannot tune to {frequency_hz / 1e9:.9g} GHz; "
                f"the nearest it came is {tuning.centre_hz / 1e9:.9g} GHz"
            )
        if tuning.lo_hz:  # A board that samples directly has no LO.
            self._check_shift(tuning.lo_hz - frequency_hz)

    def _choose_antenna(self, way: str, port: Port) -> None:
        if not (antenna := getattr(self.settings, f"{way}_antenna")):
            return
        if antenna not in (choices := self._antennas(port)):
            raise ValueError(
                f"radio.{way}_antenna must be one of {', '.join(choices)}, not {antenna!r}"
            )
        self._set_antenna(port, antenna)

    def _wait_for_lo(self, way: str, port: Port) -> None:
        wait_for_lock(
            lambda: self._is_lo_locked(port),
            f"the {way.upper()} LO does not lock: check the frequency and the clock source",
        )

    @abc.abstractmethod
    def _open(self, *, transmit: bool, receive: bool) -> str:
        """Make the blocks and set the references. Returns the model and the serial number."""

    @abc.abstractmethod
    def _set_rate(self, port: Port, rate_hz: float) -> None: ...
    @abc.abstractmethod
    def _rate_hz(self, block: Any) -> float: ...
    @abc.abstractmethod
    def _master_clock_hz(self, block: Any) -> float: ...
    @abc.abstractmethod
    def _tune(self, port: Port, frequency_hz: float) -> Tuning: ...
    @abc.abstractmethod
    def _is_lo_locked(self, port: Port) -> bool: ...
    @abc.abstractmethod
    def _gain_range_db(self, port: Port) -> tuple[float, float]: ...
    @abc.abstractmethod
    def _set_gain(self, port: Port, gain_db: float) -> None: ...
    @abc.abstractmethod
    def _antennas(self, port: Port) -> list[str]: ...
    @abc.abstractmethod
    def _set_antenna(self, port: Port, antenna: str) -> None: ...


def parse_args(args: str) -> dict[str, str]:
    """Device arguments, which both drivers write as key=value,key=value."""
    pairs = (each.partition("=") for each in args.split(",") if each.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def wait_for_lock(is_locked: Callable[[], bool], problem: str) -> None:
    """Raises RuntimeError with `problem` if the lock does not come soon."""
    deadline_s = time.monotonic() + _LOCK_S
    while True:
        is_overdue = time.monotonic() > deadline_s
        if is_locked():
            return
        if is_overdue:
            raise RuntimeError(problem)
        time.sleep(0.02)


@contextlib.contextmanager
def setting(key: str) -> Iterator[None]:
    """Turns a driver's error into a ValueError that names the config key."""
    try:
        yield
    except (RuntimeError, LookupError, ValueError) as error:
        raise refusal(key, error) from None


def refusal(key: str, error: Exception) -> ValueError:
    """The error for a setting that the driver would not take."""
    return ValueError(f"the device refuses radio.{key}: {first_line(error)}")


def first_line(error: Exception) -> str:
    """A driver's message, without the pages of advice that may follow."""
    return str(error).strip().partition("\n")[0]
