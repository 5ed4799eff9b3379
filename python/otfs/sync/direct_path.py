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

# A segment is tested once the direct path has this SNR in it, after integration. Noise then takes
# its gain under _HOLE about once in 1e13 tests.
_CLEAR_SNR = 64.0
# Thresholds on the direct path's amplitude, as fractions of what is expected:
_HOLE = 0.35  # in one segment;
_FADE = 0.5  # over a frame;
_SLIP = 0.75  # over a frame that may have slipped, since a slip by one sample can leave over half.
_STEADY = 0.95  # The least phase coherence across segments that counts as a static return.


class DirectPathWatch:
    """Judges frames, in order, by the return at range zero."""

    def __init__(self, frame: _native.Frame) -> None:
        self._probe = _native.DirectPathProbe(frame)
        self._frame_len = frame.frame_len
        self._expected_gain = 0.0
        self.sees_direct_path = False

    def expect(self, gain: float, power: float) -> None:
        """Set the direct path's amplitude, out of a total received `power`. 0 forgets it."""
        is_clear = gain**2 * self._frame_len > _CLEAR_SNR * (power - gain**2)
        self._expected_gain = gain if is_clear else 0.0

    def is_whole(self, grid: Samples, samples: Samples, fraction: float, *, may_slip: bool) -> bool:
        """Whether the frame is in its place and has no hole, as far as can be told."""
        correlations, energies = self._probe.run(grid, samples, fraction)
        sent = float(energies.sum())
        power = _native.measure_level(samples)[0] / self._frame_len
        if not math.isfinite(sent + power):
            return False
        gain = abs(complex(correlations.sum())) / sent if sent else 0.0
        rest = max(power - gain**2 * sent / self._frame_len, 0.0)
        if gain < _FADE * self._expected_gain:
            return False
        if may_slip and sent and gain + 2 * math.sqrt(rest / sent) < _SLIP * self._expected_gain:
            return False
        self.sees_direct_path = gain**2 * sent > _CLEAR_SNR * rest
        if self.sees_direct_path and _has_hole(correlations / gain, energies, rest / gain**2):
            return False
        # Decay slowly: a slip in mid-frame must not lower the threshold for the next frame.
        self._expected_gain = max(gain, 0.95 * self._expected_gain) * self.sees_direct_path
        return True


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
