"""The `refined` estimator: all targets fitted together, and tested off the grid.

Take the best peak of what the targets so far leave over, fit it together with them, and drop any
that then fails the likelihood ratio test. Stop when that gains no target. The C++ kernel takes
many peaks a round to be fast, and ends at the same fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import Window
from ..api.options import DEFAULTS
from .clutter import ClutterSpan
from .common import (
    Array,
    Estimate,
    centring,
    doppler_period,
    energy,
    fold,
    map_axes,
    slot_times,
    turn,
)
from .correlator import correlate
from .echoes import AirEchoes, EchoModel, IdealEchoes, jacobian, position_variances

_MAX_STEPS = 20
_MAX_STEP_BINS = 0.3  # A sinc is nearly linear this far.
_SAME_SIGNAL = 0.94  # Echoes that share this much energy, about 0.14 bin apart, are one.
_WORTH_FITTING = 0.7  # The share of the threshold that a peak must reach in the map.
_CLIPPED = 0.3  # The share of a static echo one bin beyond its span that the canceller may leave.
_EXTRA_BINS = 16  # How much further to look for a target whose sidelobes reach into the window.
_LOUD_SNR = 3  # Under this, the noise hides what other frames add to an echo.
_ROUNDING = 1e-9  # Single precision leaves less than this share of the power as noise.


def refine(
    window: Window,
    tx: Array,
    rx: Array,
    *,
    pfa: float = DEFAULTS.pfa,
    max_targets: int = DEFAULTS.max_targets,
    channel: str = DEFAULTS.channel,
    pulse_error_db: float | None = DEFAULTS.pulse_error_db,
    previous_tx: Array | None = None,
    clutter_bins: int = DEFAULTS.clutter_bins,
    cancellation_db: float = 0.0,
    offset_bins: float = 0.0,
    detections: Sequence[tuple[int, int, float]] | None = None,
) -> tuple[list[Estimate], bool]:
    """The targets in one frame, and whether `max_targets` cut the search short.

    Behind `cancel_clutter`, pass its `clutter_bins` and the depth that it returned.
    Given `detections` in the map, it fits only those, and does not search for more.
    """
    frame = window.frame
    models: list[tuple[Window, EchoModel]] = []
    if channel in ("auto", "air"):
        exact = Window(frame, max_range_m=window.max_range_m, max_speed_mps=window.max_speed_mps)
        air = AirEchoes(frame, tx, previous_tx=previous_tx, clutter_bins=clutter_bins)
        models.append((exact, air))
    if channel in ("auto", "ideal") and window.map == "circular":
        models.append((window, IdealEchoes(frame, tx)))
    if not models:
        raise ValueError(f"channel must be auto, air or, with a circular map, ideal: {channel!r}")
    tx_energy, rx_energy = energy(tx[slot_times(frame)]), energy(rx[slot_times(frame)])
    if tx_energy == 0 or rx_energy == 0:
        return [], False

    flaws = _Flaws(
        pulse_error=10 ** ((-70 if pulse_error_db is None else pulse_error_db) / 10),
        clutter=ClutterSpan(frame, clutter_bins),
        clutter_power=rx_energy / tx_energy * (10 ** (cancellation_db / 10) - 1),
    )
    detected = None
    if detections is not None:
        delays, dopplers = map_axes(window)
        detected = [(delays[col], dopplers[row]) for row, col, _ in detections]
    searches = [_Search(*model, tx, rx, pfa, flaws, offset_bins, detected) for model in models]
    runs = [(search, *search.run(max_targets)) for search in searches]
    search, fit, limit_hit = min(runs, key=lambda run: run[0].misfit(run[1]))
    # Unless a target outside is fitted where it is, its sidelobes become false targets inside.
    if search.reaches_outside(fit) and (wider := _widened(search.window)):
        search.window = wider
        fit, limit_hit = search.run(max_targets)
    return search.estimates(fit), limit_hit


def _widened(window: Window) -> Window | None:
    """An exact window that reaches further in range and speed, if the frame allows one."""
    frame = window.frame
    try:
        return Window(
            frame,
            max_range_m=window.max_range_m + _EXTRA_BINS * frame.range_bin_m,
            max_speed_mps=window.max_speed_mps + _EXTRA_BINS * frame.velocity_bin_mps,
        )
    except ValueError:
        return None


@dataclass
class _Fit:
    """Targets at `places`, rows of (delay, Doppler), with the gains that explain the most."""

    places: Array
    echoes: Array
    gains: Array
    residual: Array

    @property
    def freedom(self) -> int:
        """The samples that the noise is measured on, less those that the fit used up."""
        return max(len(self.residual) - 2 * len(self.gains), 1)


@dataclass
class _Flaws:
    """What the echo model gets wrong on a real radio, which must not be taken for targets."""

    pulse_error: float
    clutter: ClutterSpan
    clutter_power: float

    def power(self, fit: _Fit, delay: Array, doppler: Array, floor_share: float) -> Array:
        """What they could put at these places. `floor_share` of an echo is its floor's peaks."""
        trails, total, clipped = np.zeros((3, *np.broadcast(delay, doppler).shape))
        for place, gain in zip(fit.places, fit.gains, strict=True):
            across, down = np.abs(delay - place[0]), np.abs(doppler - place[1])
            others = abs(gain) ** 2 * (across + down > 0)
            if place[0] >= self.clutter.reach:
                slowness = 1 / (1 + (np.pi * place[1]) ** 2)
                clipped += others * slowness / self.clutter.bins_beyond(place[0]) ** 2
            if not self.clutter.hides(*place):
                total += others
                # A pulse that is not the model's leaves a trail along delay at its echo's Doppler.
                trails += others / (1 + across) / (1 + down**2)
        # The canceller's static fit also took a little of every moving echo, and the near tail of
        # every slow one.
        absorbed = floor_share * total + _CLIPPED * clipped
        leftover = self.clutter.leftover(delay, doppler, self.clutter_power, absorbed)
        return np.asarray(self.pulse_error * trails + leftover)


def _fit_together(model: EchoModel, received: Array, places: Array) -> _Fit:
    """Maximum likelihood in white noise is least squares, found here by Gauss-Newton."""
    for _ in range(_MAX_STEPS):
        echoes = np.array([model.echo(*place) for place in places]).reshape(-1, 3, len(received))
        unit = echoes[:, 0]
        gains = np.linalg.pinv(unit.conj() @ unit.T) @ (unit.conj() @ received)
        fit = _Fit(places, echoes, gains, received - gains @ unit)

        rows = jacobian(echoes, gains)
        normal, gradient = rows @ rows.T, rows @ fit.residual.view(float)
        normal += np.diag(1e-9 * normal.diagonal() + 1e-200)  # Keeps it solvable.
        moves = np.linalg.solve(normal, gradient).reshape(-1, 4)[:, 2:]
        if np.all(np.abs(moves) < 1e-5):
            break
        places = places + np.clip(moves, -_MAX_STEP_BINS, _MAX_STEP_BINS)
    return fit


def _off_grid_level(pfa: float) -> float:
    """The level T, over the floor, at which noise has `pfa` peaks a cell: (π/6)(2T − 1)e^−T."""
    level = -np.log(pfa)
    for _ in range(5):
        level = np.log(max(1, np.pi / 6 * (2 * level - 1)) / pfa)
    return float(level)


class _Search:
    """One frame's search under one channel model, whose matched filter is `window`'s map."""

    def __init__(
        self,
        window: Window,
        model: EchoModel,
        tx: Array,
        rx: Array,
        pfa: float,
        flaws: _Flaws,
        offset_bins: float,
        detected: list[tuple[int, int]] | None,
    ) -> None:
        self.detected = detected  # The only cells to look in, as (delay, Doppler).
        self.window = self.shown = window  # Where echoes are sought, and where reported.
        self.model, self.tx = model, tx
        self.flaws, self.clutter, self.offset_bins = flaws, flaws.clutter, offset_bins
        self.received = rx[model.times].astype(complex)
        self.tx_energy = energy(tx[slot_times(window.frame)])
        self.level = _off_grid_level(pfa)
        self.floor_ratio = 1.0  # How far the map's floor is over what white noise would give.

    def run(self, max_targets: int) -> tuple[_Fit, bool]:
        """The final fit, and whether a target had to be left out of it."""
        fit = self.fit_and_prune(np.empty((0, 2)))
        while (place := self.best_peak(fit)) is not None:
            grown = self.fit_and_prune(np.vstack([fit.places, place]))
            if len(grown.gains) <= len(fit.gains):
                break
            if len(grown.gains) > max_targets:
                return fit, True
            fit = self.clean_band_edge(grown)
        return fit, False

    def clean_band_edge(self, fit: _Fit) -> _Fit:
        """Fits again without what unknown frames ring into this one, if that stands out.

        From afar, a sinc's tails add only a slowly changing tone at the band's edge, which each
        echo shifts by its Doppler.
        """
        frame, times, noise = self.window.frame, self.model.times, self.noise_power(fit)
        loud = np.abs(fit.gains) ** 2 * self.tx_energy / frame.grid_len >= _LOUD_SNR * noise
        if self.window.map == "circular" or frame.oversampling > 1 or not loud.any():
            return fit
        tones = turn(np.outer(times, 0.5 + fit.places[loud, 1] / doppler_period(frame)))
        tones = np.hstack([tones, tones * np.linspace(-1, 1, len(times))[:, np.newaxis]])
        ringing = tones @ np.linalg.lstsq(tones, fit.residual, rcond=1e-3)[0]
        # Fitting two complex coefficients to noise removes 2σ² on average, for each echo.
        if energy(ringing) <= (4 * loud.sum() + 8) * noise:
            return fit
        self.received = self.received - ringing
        return _fit_together(self.model, self.received, fit.places)

    def best_peak(self, fit: _Fit) -> Array | None:
        """The likeliest place of one more target, from the residual's map at quarter bins."""
        delays, dopplers = map_axes(self.window)
        residual = np.zeros(len(self.tx), complex)
        residual[self.model.times] = fit.residual
        cells = correlate(self.window, self.tx, residual)
        cells *= centring(self.window, delays, dopplers[:, np.newaxis])
        cells[np.ix_(dopplers == 0, delays < self.clutter.reach)] = 0
        # A median, taken three of its standard errors down, is a floor that targets do not lift.
        floor = np.median(np.abs(cells) ** 2) / np.log(2)
        floor *= np.exp(-4.3 / np.sqrt(min(cells.size, 600)))
        self.floor_ratio = max(1.0, floor * self.tx_energy / self.noise_power(fit))

        delay = np.arange(delays[0], delays[-1] + 0.1, 0.25)
        doppler = np.arange(dopplers[0], dopplers[-1] + 0.1, 0.25)[:, np.newaxis]
        between = np.sinc(doppler - dopplers) @ cells @ np.sinc(delay - delays[:, np.newaxis])
        power = np.abs(between) ** 2
        # Phase noise leaves a ridge along Doppler at the clutter's delays.
        ridge = np.median(power, axis=0) / np.log(2) * (delay < self.clutter.reach)
        needed = np.maximum(self.needed(fit, delay, doppler), self.level * ridge)
        # A pilot's alias in the margin is as strong as the target in the window, which goes first.
        score = power / needed
        score = np.where(
            self.inside(delay, doppler, 0.1), score, np.minimum(score, (1 + score) / 2)
        )
        if self.detected is not None:
            score *= (
                sum((abs(delay - x) <= 0.5) & (abs(doppler - y) <= 0.5) for x, y in self.detected)
                > 0
            )
        row, col = np.unravel_index(score.argmax(), score.shape)
        return np.array([delay[col], doppler[row, 0]]) if score[row, col] > _WORTH_FITTING else None

    def fit_and_prune(self, places: Array) -> _Fit:
        """Drops targets one at a time, since two that share an echo both fail until one is gone."""
        while True:
            fit = _fit_together(self.model, self.received, places)
            gram = fit.echoes[:, 0].conj() @ fit.echoes[:, 0].T
            # The energy that each target explains and no other could.
            own = np.abs(fit.gains) ** 2 / (np.linalg.pinv(gram).diagonal().real + 1e-200)
            scores = own / self.tx_energy / self.needed(fit, *fit.places.T)
            shared = np.abs(gram) ** 2 > _SAME_SIGNAL * np.outer(*[gram.diagonal().real] * 2)
            scores[np.tril(shared, -1).any(axis=1)] = 0
            if np.all(scores >= 1):
                return fit
            places = np.delete(fit.places, scores.argmin(), axis=0)

    def needed(self, fit: _Fit, delay: Array, doppler: Array) -> Array:
        """The peak power that a target at these places must have."""
        # The level is raised for the noise power being an estimate, which matters in small frames.
        threshold = fit.freedom * np.expm1(self.level / fit.freedom)
        flaws = self.flaws.power(fit, delay, doppler, threshold / self.window.frame.grid_len)
        return np.asarray(threshold * self.cell_noise(fit) + flaws)

    def noise_power(self, fit: _Fit) -> float:
        least = _ROUNDING * energy(self.received) / len(self.received)
        return max(energy(fit.residual) / fit.freedom, least, 1e-200)

    def cell_noise(self, fit: _Fit) -> float:
        return self.floor_ratio * self.noise_power(fit) / self.tx_energy

    def misfit(self, fit: _Fit) -> float:
        """The negative log-likelihood, with each target charged its threshold."""
        left = self.noise_power(fit) * fit.freedom
        return float(self.window.frame.grid_len * np.log(left) + self.level * len(fit.gains))

    def inside(self, delay: Array, doppler: Array, spare_bins: float) -> Array:
        """Whether places are in the window proper. A circular one's last cell owns a whole bin."""
        delays, dopplers = map_axes(self.shown)
        inset = self.window.margin - spare_bins - 0.5 * (self.window.map == "circular")
        delay = delay - self.offset_bins
        across = (delays[0] + inset <= delay) & (delay <= delays[-1] - inset)
        down = (dopplers[0] + inset <= doppler) & (doppler <= dopplers[-1] - inset)
        return np.asarray(across & down)

    def reaches_outside(self, fit: _Fit) -> bool:
        """Whether an echo lies in the outer margin, as a sidelobe of a target beyond it would."""
        delay, doppler = fit.places.T
        outside = (delay > -1) & ~self.inside(delay, doppler, 1.5)
        return self.window.map == "exact" and bool(outside.any())

    def estimates(self, fit: _Fit) -> list[Estimate]:
        """The targets to report, with the Cramér-Rao bound at the fit as their deviations."""
        variances = (
            position_variances(fit.echoes, fit.gains) * self.floor_ratio * self.noise_power(fit)
        )
        stds = np.minimum(np.sqrt(variances), 1)
        found = [
            Estimate(delay, doppler, gain, abs(gain) ** 2 / self.cell_noise(fit), *std)
            for (delay, doppler), gain, std in zip(fit.places, fit.gains, stds, strict=True)
            if self.inside(delay, doppler, 0.5) and not self.clutter.hides(delay, doppler)
        ]
        if self.window.map == "circular":
            return [fold(self.window.frame, estimate) for estimate in found]
        return found
