"""Watches the direct path for what no tag reports: a hole in the transmission, or a slip.

A USRP reports an underflow about 0.1 s late. Holding every frame for that long would delay every
report, so holes are detected in the samples. A direct path too weak for that is also too weak to
leave a residual after the clutter canceller.
"""

import math

import numpy as np
import numpy.typing as npt

from .. import _native
from ..radio.pulse import Samples
from .tracking import segment_offsets

# A segment is tested once the direct path has this SNR in it, after integration. Noise then takes
# its gain under _HOLE about once in 1e13 tests.
_CLEAR_SNR = 64.0
# Thresholds on the direct path's amplitude, as fractions of what is expected:
_HOLE = 0.35  # in one segment;
_FADE = 0.5  # over a frame;
_SLIP = 0.75  # over a frame that may have slipped, since a slip by one sample can leave over half;
_GAIN_STEP = 0.1  # over a frame whose power has fallen with it.
_MOVED_SAMPLES = 0.15  # A direct path this far from range zero has slipped.
_STEP = 0.25  # A jump in gain that spoils its frame, as a fraction of the higher level.
_STEP_SEGMENTS = 32
_STEADY = 0.95  # The least phase coherence across segments that counts as a static return.


class DirectPathWatch:
    """Judges frames, in order, by the return at range zero."""

    def __init__(self, frame: _native.Frame) -> None:
        self._probe = _native.DirectPathProbe(frame)
        self._frame_len = frame.frame_len
        self._expected_gain = self._expected_rest = self._skew = 0.0
        self._antenna = 0
        self.sees_direct_path = False

    def expect(self, gain: float, power: float, skew: float = 0.0, *, antenna: int = 0) -> None:
        """Set the direct path's amplitude, out of a total received `power`. 0 forgets it."""
        self._antenna = antenna
        is_clear = gain**2 * self._frame_len > _CLEAR_SNR * (power - gain**2)
        self._expected_gain = gain if is_clear else 0.0
        self._expected_rest, self._skew = max(power - gain**2, 0.0), skew

    def is_whole(self, grid: Samples, samples: Samples, fraction: float, *, may_slip: bool) -> bool:
        """Whether the frame is in its place and has no hole, as far as can be told.

        Of several antennas it watches one, and turns to the next while that shows no direct path.
        """
        rows = np.atleast_2d(samples)
        is_whole = self._is_whole(grid, rows[self._antenna], fraction, may_slip=may_slip)
        if not self._expected_gain:
            self._antenna = (self._antenna + 1) % len(rows)
        return is_whole

    def _is_whole(
        self, grid: Samples, samples: Samples, fraction: float, *, may_slip: bool
    ) -> bool:
        correlations, energies = self._probe.run(grid, samples, fraction)
        sent = float(energies.sum())
        power = _native.measure_level(samples)[0] / self._frame_len
        if not math.isfinite(sent + power):
            return False
        gain = abs(complex(correlations.sum())) / sent if sent else 0.0
        rest = max(power - gain**2 * sent / self._frame_len, 0.0)
        is_clear = gain**2 * sent > _CLEAR_SNR * rest
        expected = self._expected_gain
        if gain < _FADE * expected or (
            may_slip and sent and gain + 2 * math.sqrt(rest / sent) < _SLIP * expected
        ):
            # A slip moves the missing power to other lags. A lower receive gain takes it away.
            missing = (expected**2 - gain**2) * sent / self._frame_len
            is_gain_step = gain > _GAIN_STEP * expected and rest < self._expected_rest + missing / 2
            if not (is_clear and is_gain_step):
                return False
            expected = gain
        self.sees_direct_path = is_clear
        if is_clear and _has_hole(correlations / gain, energies, rest / gain**2):
            return False
        if gain**2 * sent > _STEP_SEGMENTS * _CLEAR_SNR * rest and _has_step(
            correlations, energies
        ):
            return False
        if (
            may_slip
            and expected
            and gain
            and self._has_moved(samples, fraction, snr=gain**2 / power)
        ):
            return False
        # Decay slowly: a slip in mid-frame must not lower the threshold for the next frame.
        self._expected_gain = max(gain, 0.95 * expected) * is_clear
        self._expected_rest = rest
        return True

    def _has_moved(self, samples: Samples, fraction: float, *, snr: float) -> bool:
        """Whether any of the frame is out by part of a sample, which the gain hardly shows."""
        if (found := segment_offsets(self._probe.sent[1:-1], samples, snr=snr)) is None:
            return False
        offsets, spread = found
        return bool(np.abs(offsets - fraction - self._skew).max() > _MOVED_SAMPLES + spread)


def _has_step(correlations: Samples, energies: npt.NDArray[np.float32]) -> bool:
    """Whether the direct path holds one level and then another, as no target makes it do."""
    starts = np.arange(0, len(energies), max(len(energies) // _STEP_SEGMENTS, 1))
    found, sent = np.add.reduceat(correlations, starts), np.add.reduceat(energies, starts)
    gains = found / np.maximum(sent, 1e-30)
    first, last = abs(complex(gains[0])), abs(complex(gains[-1]))
    if abs(first - last) < _STEP * max(first, last) or len(gains) < 8 or not sent.all():
        return False
    is_first, is_last = (np.abs(gains - gains[end]) < abs(first - last) / 4 for end in (0, -1))
    return int(is_first.argmin()) + int(is_last[::-1].argmin()) >= len(gains) - 1


def _has_hole(correlations: Samples, energies: npt.NDArray[np.float32], rest: float) -> bool:
    """Whether the direct path, scaled to a gain of 1, drops out for a while."""
    mean = float(energies.mean())
    width = max(math.ceil(_CLEAR_SNR * rest / mean), 1)
    starts = np.arange(0, len(energies), width)
    found = np.add.reduceat(correlations, starts)
    sent = np.add.reduceat(energies, starts)
    holes = (np.abs(found) < _HOLE * sent) & (sent > 0.7 * width * mean)
    if not holes.any():
        return False
    # A slow target at range zero also causes fades, but unlike a hole it rotates the phase.
    return bool(abs(found[~holes].sum()) >= _STEADY * np.abs(found[~holes]).sum())
