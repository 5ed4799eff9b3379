"""What a running receiver tells its watchers: the ZMQ message `link`."""

import dataclasses
import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import Frame
from .decoder import KNOT_SPACING_SAMPLES, TAP_DELAYS, LinkFrame
from .totals import LinkTotals

INTERVAL_S = 0.2
SYMBOLS_SHOWN = 1024
_DOPPLER_BINS_SHOWN = 16  # Each way, which is as far as the receiver's estimate reaches.
_FLOOR_DB = -60.0


class LinkMonitor:
    """Counts frames, and keeps the latest for its pictures."""

    def __init__(self, frame: Frame) -> None:
        self.totals = LinkTotals()
        self._frame = frame
        self._latest: LinkFrame | None = None
        self._due_s = -math.inf

    def add(self, received: LinkFrame) -> None:
        """Count one frame."""
        self.totals.add(received)
        self._latest = received

    def is_due(self) -> bool:
        """True once in INTERVAL_S."""
        if (now_s := time.monotonic()) < self._due_s:
            return False
        self._due_s = now_s + INTERVAL_S
        return True

    def status(self, *, locked: bool, samples: int) -> dict[str, Any]:
        """The figures after that many samples. What is not known is left out."""
        status = {
            "schema": 1,
            "time_s": samples / self._frame.device_rate_hz,
            "locked": locked,
            **dataclasses.asdict(self.totals),
        }
        if locked and (latest := self._latest):
            status |= {
                key: getattr(latest, key) for key in ("sinr_db", "constellation", "code_rate")
            }
        return {key: value for key, value in status.items() if value is not None}

    def symbols(self) -> NDArray[np.complex64]:
        """Some of the latest frame's equalised symbols, from all over it."""
        symbols = self._latest.symbols if self._latest else np.zeros(0, np.complex64)
        return np.nan_to_num(symbols[:: max(len(symbols) // SYMBOLS_SHOWN, 1)][:SYMBOLS_SHOWN])

    def message(self, *, locked: bool, samples: int) -> dict[str, Any]:
        """The status, and while locked the constellation and the channel."""
        message = self.status(locked=locked, samples=samples)
        if locked and self._latest:
            symbols = self.symbols()
            message["symbols_re"] = _rounded(symbols.real.clip(-99, 99), 3)
            message["symbols_im"] = _rounded(symbols.imag.clip(-99, 99), 3)
            message["channel"] = self._delay_doppler(self._latest.channel)
        return message

    def held_message(self, *, samples: int) -> dict[str, Any]:
        """For a page that is held: the link as it was at the last frame, with its pictures."""
        return self.message(locked=self._latest is not None, samples=samples)

    def _delay_doppler(self, channel: NDArray[np.complex64]) -> dict[str, Any]:
        times, rate_hz = len(channel), self._frame.sample_rate_hz
        tapered = channel * np.hanning(times + 2)[1:-1, None]
        reach = min(2 * _DOPPLER_BINS_SHOWN, times - 1)
        spectrum = np.fft.fft(tapered, 2 * times, axis=0)[np.arange(-reach, reach + 1)]
        power = np.nan_to_num(np.abs(spectrum) ** 2)
        share = np.maximum(power / (power.max() or 1), 10 ** (_FLOOR_DB / 10))
        step_hz = rate_hz / KNOT_SPACING_SAMPLES / (2 * times)
        return {
            "rows": power.shape[0],
            "cols": power.shape[1],
            "delay_start_s": float(TAP_DELAYS[0] / rate_hz),
            "delay_step_s": 1 / rate_hz,
            "doppler_start_hz": -reach * step_hz,
            "doppler_step_hz": step_hz,
            "levels_db": _rounded(10 * np.log10(share), 1),
        }


def _rounded(values: NDArray[Any], digits: int) -> list[float]:
    rounded: list[float] = values.astype(float).round(digits).ravel().tolist()
    return rounded
