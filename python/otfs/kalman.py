"""Kalman filters for many tracks at once.

Each track has two axes, each with a value and its rate of change:

    velocity and acceleration;
    range and slip, the range rate that the velocity does not explain.

Slip is zero for a real target. Estimating it keeps the range right when Doppler aliases, and in
a simulated scene whose targets have a velocity but stay where they are.

No one process noise suits both an airliner and a swinging arm, so each axis runs a bank of
filters from steady to agile, and the one that has lately predicted best speaks for the track.
"""

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
RANGE, VELOCITY = 0, 1

# Spectral density of the noise that drives the rate: m^2/s^3 for slip, m^2/s^5 for acceleration.
_PROCESS_NOISE = np.array([np.logspace(-3, 4.5, 6), np.logspace(-2, 5.5, 6)]).T[:, :, None]
# An agile filter must beat a steadier one by this much in score, or noise would often pick it.
_HANDICAP = 2.0 * np.arange(len(_PROCESS_NOISE))[:, None, None]
_SCORE_MEMORY = 0.97
_AXES = np.array([[RANGE], [VELOCITY]])


class FilterBank:
    """The filters of all tracks. Arrays in and out have the shape (axis, track)."""

    def __init__(self) -> None:
        # Axes: quantity, filter, axis, track. The quantities are the value, the rate, the three
        # distinct terms of their covariance, and the score (a fading -2 log likelihood).
        self._state = np.zeros((6, len(_PROCESS_NOISE), 2, 0))
        self._choose()

    def add(self, *, values: Array, variances: Array, acceleration_mps2: float) -> None:
        """Start a track at each measurement; `acceleration_mps2` is the prior's deviation."""
        born = np.zeros((*self._state.shape[:-1], values.shape[1]))
        value, _, value_variance, _, rate_variance, _ = born
        value[:] = values
        value_variance[:] = variances
        rate_variance[:, RANGE] = values[VELOCITY] ** 2 + variances[VELOCITY]
        rate_variance[:, VELOCITY] = acceleration_mps2**2
        self._state = np.concatenate((self._state, born), axis=-1)
        self._choose()

    def keep(self, mask: npt.NDArray[np.bool_]) -> None:
        """Drop the tracks for which `mask` is false."""
        self._state = np.compress(mask, self._state, axis=-1)
        self._choose()

    def estimate(self) -> tuple[Array, Array]:
        """Each track's values and their variances."""
        return self._state[0].take(self._best), self._state[2].take(self._best)

    def predict(self, step_s: float) -> None:
        """Move every track on by `step_s`."""
        value, rate, value_variance, covariance, rate_variance, _ = self._state
        best = self._best[VELOCITY]
        travel_m = (value.take(best) + rate.take(best) * (step_s / 2)) * step_s
        value += rate * step_s
        value[:, RANGE] -= travel_m  # A positive velocity approaches.
        noise = _PROCESS_NOISE * step_s
        value_variance += step_s * (2 * covariance + step_s * (rate_variance + noise / 3))
        covariance += step_s * (rate_variance + noise / 2)
        rate_variance += noise

    def correct(self, *, values: Array, variances: Array, measured: npt.NDArray[np.bool_]) -> None:
        """Take in one measurement a track; where `measured` is false it is ignored."""
        value, rate, value_variance, covariance, rate_variance, score = self._state
        innovation = values - value
        spread = value_variance + variances
        weight = measured / spread
        value_gain, rate_gain = value_variance * weight, covariance * weight
        value += value_gain * innovation
        rate += rate_gain * innovation
        rate_variance -= rate_gain * covariance
        # 1 - value_gain, in a form that does not round to zero after a very sharp measurement.
        remainder = np.where(measured, variances / spread, 1.0)
        covariance *= remainder
        value_variance *= remainder
        np.maximum(rate_variance, 0.0, out=rate_variance)
        faded = _SCORE_MEMORY * score + innovation * innovation * weight + np.log(spread)
        np.copyto(score, faded, where=measured)
        self._choose()

    def _choose(self) -> None:
        """Find each axis's best filter, as an index into a flattened quantity."""
        count = self._state.shape[-1]
        best = (self._state[5] + _HANDICAP).argmin(axis=0)
        self._best = (2 * best + _AXES) * count + np.arange(count)
