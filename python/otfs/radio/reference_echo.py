"""Measures how receive channels differ, on an echo whose phases at the antennas are known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from .._native import Frame
from .channels import MAX_DELAY_SAMPLES, ChannelErrors, wrap_deg
from .pulse import Reals, Samples

Spectra = npt.NDArray[np.complex128]

MIN_STATIC_BINS = 5  # Nearer than this, a reflector that stands still merges with the leakage.
MAX_RANGE_BINS = 240
_KAISER_BETA = 12.0  # Over the band. The leakage's sidelobes are then 90 dB down.
_BAND_EDGE = 0.48
_MIN_SEGMENT_LEN = 1024
_BLOCK_COUNTS = (16, 256)  # The fewest and the most steps in slow time.
_CLEAR_SNR = 10 ** (25 / 10)  # Noise then moves a phase by 2.3°.
_SIDELOBE = 10 ** (-50 / 10)  # A static echo this far under the strongest may be its sidelobe.
_ONE_SIDED = 4.0  # Phase noise has equal sidebands, and a mover has one.
_MAX_GAIN_DB = 20.0
_GATE = np.linspace(-1, 1, 33)  # In bins, round the stated range.


class Reflector(NamedTuple):
    """Where the reference is. In place of one, a splitter feeds all channels alike."""

    range_m: float
    azimuth_deg: float

    def check(self, frame: Frame) -> None:
        """Raise ValueError for a place at which it cannot be measured."""
        if not 0 < self.range_m <= (limit_m := MAX_RANGE_BINS * frame.range_bin_m):
            raise ValueError(
                f"the reflector's range must be above 0 and at most {limit_m:g} m, "
                f"not {self.range_m:g}"
            )
        if not abs(self.azimuth_deg) < 90:
            raise ValueError(
                f"the reflector's azimuth must be between -90 and 90, not {self.azimuth_deg:g}"
            )


class Reference(NamedTuple):
    """The echo that was used, and the errors that it showed."""

    errors: ChannelErrors
    range_m: float
    velocity_mps: float
    snr_db: float  # In the weakest antenna.


class _Responses:
    """Each antenna's frequency response at each Doppler, by Welch's method.

    Dividing by the sent spectrum leaves none of the data's own sidelobes, which would bury an echo
    far under the leakage. Row 0 holds what stands still, and the others are without it.
    """

    def __init__(self, tx: Samples, rows: Samples, *, max_delay: float) -> None:
        from scipy import fft

        length = max(_MIN_SEGMENT_LEN, 1 << math.ceil(math.log2(16 * max_delay)))
        hop, (fewest, most) = length // 2, _BLOCK_COUNTS
        if (segments := len(tx) // hop - 1) < fewest:
            raise ValueError(
                f"a calibration needs {(fewest + 1) * hop:,} samples without a gap, "
                f"and there are {len(tx):,}"
            )
        group, taper = -(-segments // most), np.hanning(length).astype(np.float32)
        blocks, self.cycles = segments // group, np.fft.fftfreq(length, 1.0)
        self.duration_samples = blocks * group * hop

        def transform(signal: Samples) -> Spectra:
            parts = np.lib.stride_tricks.sliding_window_view(signal - signal.mean(), length)[::hop]
            return np.asarray(fft.fft(parts[: blocks * group] * taper).reshape(blocks, group, -1))

        sent = transform(tx).conj()
        energies = np.square(np.abs(sent)).sum(axis=1) + 1e-30
        products = np.array([(transform(row) * sent).sum(axis=1) for row in rows], complex)
        static = products.sum(axis=1) / energies.sum(axis=0)
        slow_taper = np.hanning(blocks)[:, None]
        moving = (products - static[:, None] * energies) * slow_taper
        self.spectra = fft.fft(moving, axis=1) / (slow_taper * energies).sum(axis=0)
        self.spectra[:, 0] = static
        across = np.sqrt(np.maximum(1 - (self.cycles / _BAND_EDGE) ** 2, 0))
        self.spectra *= np.i0(_KAISER_BETA * across) * (across > 0)
        self.dopplers = np.fft.fftfreq(blocks, 1 / blocks)

    def at(self, spectra: Spectra, delays: Reals) -> Spectra:
        """The amplitudes of some of `spectra` at these delays."""
        return np.asarray(spectra @ np.exp(2j * np.pi * np.outer(self.cycles, delays)))

    def advance(self, delays: Reals) -> None:
        """Take a delay out of each antenna."""
        self.spectra *= np.exp(2j * np.pi * np.outer(delays, self.cycles))[:, None]


def measure_reference(
    frame: Frame,
    tx: Samples,
    rows: Samples,
    *,
    fraction: float,
    reflector: Reflector | None,
    positions_m: Sequence[float],
) -> Reference:
    """From samples at the frame's rate, in which range zero is `fraction` late.

    Raises RuntimeError if the reference does not stand out in every antenna.
    """
    if not (np.isfinite(tx).all() and np.isfinite(rows).all()):
        raise ValueError("the samples hold NaN or Inf")
    range_bins = reflector.range_m / frame.range_bin_m if reflector else 0.0
    responses = _Responses(tx, rows, max_delay=range_bins + MAX_DELAY_SAMPLES)
    coarse = _coarse_delays(responses)
    responses.advance(coarse + fraction)
    powers = np.square(np.abs(responses.at(responses.spectra, range_bins + _GATE)))
    row = _choose_echo(frame, responses, powers.sum(axis=0), reflector) if reflector else 0

    centre = range_bins + _GATE[powers[:, row].sum(axis=0).argmax()]
    delays = centre + np.linspace(-0.75, 0.75, 751)
    profiles = responses.at(responses.spectra[:, row], delays)
    peaks = np.abs(profiles).argmax(axis=1)
    gains, delays = profiles[np.arange(len(rows)), peaks], delays[peaks]
    snrs = np.abs(gains) ** 2 / _noise(powers).mean(axis=1)
    gains_db = 20 * np.log10(np.abs(gains) + 1e-30)
    if (is_weak := (snrs < _CLEAR_SNR) | (gains_db < gains_db.max() - _MAX_GAIN_DB)).any():
        raise RuntimeError(
            f"antenna {is_weak.argmax()} hears too little of the "
            f"{'reflector' if reflector else 'splitter'}: check its cable, or raise the gains"
        )

    sine = math.sin(math.radians(reflector.azimuth_deg)) if reflector else 0.0
    phases_deg = np.angle(gains, deg=True) - 360 * sine * np.divide(positions_m, frame.wavelength_m)
    delays_s = (delays + coarse) / frame.sample_rate_hz
    errors = ChannelErrors(
        tuple((gains_db - gains_db[0]).tolist()),
        tuple(wrap_deg(phases_deg - phases_deg[0]).tolist()),
        tuple((delays_s - delays_s[0]).tolist()),
        phases_hold=True,
    )
    doppler_hz = responses.dopplers[row] * frame.sample_rate_hz / responses.duration_samples
    velocity_mps = doppler_hz * frame.wavelength_m / 2
    return Reference(errors, delays[0] * frame.range_bin_m, velocity_mps, 10 * np.log10(snrs.min()))


def _noise(powers: Reals) -> Reals:
    """Over the axis of Dopplers. The median of exponential powers is ln 2 times their mean."""
    return np.asarray(np.median(powers, axis=-2) / np.log(2) + 1e-60)


def _coarse_delays(responses: _Responses) -> Reals:
    """The shifts that lay each antenna's static returns over the first's, or 0 without any."""
    step = 0.25
    delays = np.arange(-2 * MAX_DELAY_SAMPLES, 2 * MAX_DELAY_SAMPLES + step, step)
    powers = np.square(np.abs(responses.at(responses.spectra, delays)))
    static, margin = powers[:, 0], round(MAX_DELAY_SAMPLES / step)
    matches = np.array([np.correlate(each, static[0, margin:-margin]) for each in static])
    is_clear = (static > _CLEAR_SNR * _noise(powers)).any(axis=1)
    shifts = step * (matches.argmax(axis=1) - matches[0].argmax())
    return np.asarray(shifts * (is_clear & is_clear[0]))


def _choose_echo(frame: Frame, responses: _Responses, powers: Reals, reflector: Reflector) -> int:
    """The row of the strongest echo that moves in the gate, or else of one that stands still."""
    tops = powers.max(axis=1)
    peaks = powers.argmax(axis=1)
    is_clear = (tops > _CLEAR_SNR * _noise(powers).mean()) & (peaks > 0) & (peaks < len(_GATE) - 1)
    is_one_sided = tops > _ONE_SIDED * tops[-np.arange(len(tops))]
    if (is_mover := is_clear & is_one_sided & (np.abs(responses.dopplers) > 1)).any():
        return int((tops * is_mover).argmax())
    missing = f"within {frame.range_bin_m:.3g} m of {reflector.range_m:g} m"
    if reflector.range_m < (nearest_m := MIN_STATIC_BINS * frame.range_bin_m):
        raise RuntimeError(
            f"no moving reflector stands out {missing}, and nearer than {nearest_m:.0f} m the "
            "leakage hides one that stands still: move it towards the antennas"
        )
    strongest = np.square(np.abs(np.fft.ifft(responses.spectra[:, 0], norm="forward"))).sum(axis=0)
    if not (is_clear[0] and tops[0] > _SIDELOBE * strongest.max()):
        raise RuntimeError(
            f"no reflector stands out {missing}: check the range, or raise the gains"
        )
    return 0
