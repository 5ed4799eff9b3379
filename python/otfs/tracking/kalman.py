"""Kalman filters for many tracks at once.

Each track has three axes, each with a value and its rate of change:

    velocity and acceleration;
    range and slip, the range rate that the velocity does not explain;
    the sine of the azimuth and its rate, which stay zero while there is no azimuth.

Slip is zero for a real target. Estimating it keeps the range right when Doppler aliases, and in
a simulated scene whose targets have a velocity but stay where they are.

No one process noise suits both an airliner and a swinging arm, so each axis runs a bank of
filters from steady to agile, and the one that has lately predicted best speaks for the track.
"""

import functools

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
RANGE, VELOCITY, SINE = _AXES = range(3)

# Spectral density of the noise that drives the rate: m^2/s^3 for slip, m^2/s^5 for acceleration.
# The sine's is that of slip, in metres across, so it depends on the track's distance.
_SLIP_NOISE = np.logspace(-3, 4.5, 6)
_PROCESS_NOISE = np.array([_SLIP_NOISE, np.logspace(-2, 5.5, 6), 0 * _SLIP_NOISE]).T[:, :, None]
# An agile filter must beat a steadier one by this much in score, or noise would often pick it.
_HANDICAP = 2.0 * np.arange(len(_PROCESS_NOISE))[:, None, None]
_SCORE_MEMORY = 0.97

# What one filter holds. The score is a fading sum of -2 log likelihood: lower is better.
_VALUE, _RATE, _VALUE_VARIANCE, _COVARIANCE, _RATE_VARIANCE, _NOISE, _SCORE = _QUANTITIES = range(7)


class FilterBank:
    """The filters of all tracks. Arrays in and out have the shape (axis, track)."""

    _state: Array
    _best: npt.NDArray[np.intp]

    def __init__(self) -> None:
        self._set(np.zeros((len(_QUANTITIES), len(_PROCESS_NOISE), len(_AXES), 0)))

    def add(self, *, values: Array, variances: Array, acceleration_mps2: float) -> None:
        """Start a track at each range and velocity; `acceleration_mps2` is a deviation."""
        born = np.zeros((*self._state.shape[:-1], values.shape[1]))
        born[_VALUE, :, :SINE] = values
        born[_VALUE_VARIANCE, :, :SINE] = variances
        born[_RATE_VARIANCE, :, RANGE] = values[VELOCITY] ** 2 + variances[VELOCITY]
        born[_RATE_VARIANCE, :, VELOCITY] = acceleration_mps2**2
        born[_NOISE] = _PROCESS_NOISE
        self._set(np.concatenate((self._state, born), axis=-1))

    def start_sine(self, track: int, sine: float, variance: float, rate_variance: float) -> None:
        """Forget what was known of a track's azimuth, and begin again here."""
        state = self._state[:, :, SINE, track]
        state[:] = 0
        state[_VALUE], state[_VALUE_VARIANCE], state[_RATE_VARIANCE] = sine, variance, rate_variance

    def keep(self, mask: npt.NDArray[np.bool_]) -> None:
        """Drop the tracks for which `mask` is false."""
        self._set(np.compress(mask, self._state, axis=-1))

    def estimate(self) -> tuple[Array, Array]:
        """Each track's values and their variances."""
        return self._state[_VALUE].take(self._best), self._state[_VALUE_VARIANCE].take(self._best)

    def sine_rates(self) -> tuple[Array, Array]:
        """The rate of each track's sine, and its variance."""
        best = self._best[SINE]
        return self._state[_RATE].take(best), self._state[_RATE_VARIANCE].take(best)

    def steer(self, *, shifts: Array, growths: Array, scales_m: Array, noise_caps: Array) -> None:
        """Add `shifts` to the values and multiply the sines' rates, as the tracks' geometry asks.

        scales_m: for each track, the metres across that make a sine of 1.
        noise_caps: for each track, the most process noise across, in m^2/s^3.
        """
        self._state[_VALUE] += shifts
        self._state[_RATE, :, SINE] *= growths
        self._state[_NOISE, :, SINE] = np.minimum(_SLIP_NOISE[:, None], noise_caps) / scales_m**2

    def predict(self, step_s: float) -> None:
        """Move every track on by `step_s`."""
        flat = self._state.reshape(len(_QUANTITIES), -1)
        moved = _transition(round(step_s, 12)).dot(flat)
        best = self._best[VELOCITY]
        travel_m = (flat[_VALUE][best] + moved[_VALUE][best]) * (step_s / 2)
        self._state = moved.reshape(self._state.shape)
        self._state[_VALUE, :, RANGE] -= travel_m  # A positive velocity approaches.

    def limit_rates(self, tracks: list[int], *, slip_mps: float, acceleration_mps2: float) -> None:
        """Use the knowledge that these tracks' rates are about this small."""
        state = self._state[:, :, :SINE, tracks]
        limits = np.array([[slip_mps], [acceleration_mps2]])
        scale = limits / np.maximum(np.sqrt(state[_RATE] ** 2 + state[_RATE_VARIANCE]), limits)
        state[[_RATE, _COVARIANCE]] *= scale
        state[_RATE_VARIANCE] *= scale**2
        self._state[:, :, :SINE, tracks] = state

    def correct(self, *, values: Array, variances: Array, missed: list[int]) -> None:
        """Take in one measurement a track, but for the tracks in `missed`."""
        untouched = self._state[..., missed] if missed else None
        value, rate, value_variance, covariance, rate_variance, _, score = self._state
        innovation = values - value
        spread = value_variance + variances
        pull = innovation / spread
        value += value_variance * pull
        rate += covariance * pull
        rate_variance -= covariance * covariance / spread
        np.abs(rate_variance, out=rate_variance)  # Rounding can leave it just under zero.
        remainder = variances / spread
        covariance *= remainder
        value_variance *= remainder
        score *= _SCORE_MEMORY
        score += innovation * pull + np.log(spread)
        if missed:
            self._state[..., missed] = untouched
        self._choose()

    def _set(self, state: Array) -> None:
        """`state` has the shape (quantity, filter, axis, track)."""
        self._state = state
        self._places = np.arange(state[0, 0].size).reshape(state.shape[2:])
        self._choose()

    def _choose(self) -> None:
        """Find each axis's best filter, as an index into a flattened quantity."""
        best = (self._state[_SCORE] + _HANDICAP).argmin(axis=0)
        self._best = best * self._places.size + self._places


@functools.lru_cache(maxsize=16)
def _transition(step_s: float) -> Array:
    """x <- F x and P <- F P F' + Q are both linear in what a filter holds: one matrix does all."""
    matrix = np.eye(len(_QUANTITIES))
    matrix[_VALUE, _RATE] = step_s
    matrix[_VALUE_VARIANCE, _COVARIANCE:_SCORE] = 2 * step_s, step_s**2, step_s**3 / 3
    matrix[_COVARIANCE, _RATE_VARIANCE:_SCORE] = step_s, step_s**2 / 2
    matrix[_RATE_VARIANCE, _NOISE] = step_s
    return matrix
