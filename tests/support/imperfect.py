"""One frame through a channel that is not ideal: motion, filters and a trembling phase.

It follows the definitions directly, and nothing here imports the project.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.signal

from support.air import noise

GUARD = 4096  # Samples of the neighbouring frames that are kept.


@dataclass(frozen=True)
class Mover:
    """An echo, in bins at the frame's middle, and how far its Doppler and delay move a frame."""

    delay: float
    doppler: float = 0.0
    gain: complex = 1.0
    chirp: float = 0.0
    slide: float = 0.0


class Stream:
    """Three frames of data, of which the middle one is looked at.

    `rolloff` is the raised-cosine pulse's, and `band` the share of the band that the data fill.
    """

    def __init__(self, link, rng, *, rolloff=0.0, band=1.0, constellation="qpsk"):
        sent = link.modulate(link.grids(rng, frames=3, constellation=constellation))
        if band < 1:
            sent = scipy.signal.fftconvolve(sent, scipy.signal.firwin(257, band), "same")
            sent = (sent / sent.std()).astype(np.complex64)
        self.previous_tx, self.tx, _ = sent.reshape(3, -1)
        self.link, self.rolloff = link, rolloff
        self._guard = min(GUARD, link.frame_len)
        near = sent[link.frame_len - self._guard : 2 * link.frame_len + self._guard]
        self._spectrum = scipy.fft.fft(near, scipy.fft.next_fast_len(len(near)))
        self._cycles = scipy.fft.fftfreq(len(self._spectrum))
        middle = self._guard + (link.prefix_len + link.frame_len - 1) / 2
        self.time = (np.arange(len(self._spectrum)) - middle) / (link.doppler_bins * link.slot_len)

    def _delayed(self, delay, order, sending):
        """The order-th term of the delayed signal's Taylor series in the delay."""
        response = 0
        for alias in (-1, 0, 1) if self.rolloff else (0,):
            cycles = self._cycles + alias
            pulse = 1.0
            if self.rolloff:
                edge = np.clip((abs(cycles) - (1 - self.rolloff) / 2) / self.rolloff, 0, 1)
                pulse = np.cos(np.pi / 2 * edge) ** 2
            phase = -2j * np.pi * cycles
            response = response + pulse * sending(cycles) * np.exp(phase * delay) * phase**order
        response = response / scipy.special.factorial(order)
        return scipy.fft.ifft(self._spectrum * response.astype(np.complex64))

    def echoes(self, movers, *, sending=np.ones_like):
        """The sum of the echoes, guards included. `sending` is the transmitter's response."""
        total = 0
        for mover in movers:
            orders = 1 if mover.slide == 0 else 3 + int(12 * abs(mover.slide))
            delayed = sum(
                self._delayed(mover.delay, order, sending) * (mover.slide * self.time) ** order
                for order in range(orders)
            )
            cycles = (mover.doppler + mover.chirp * self.time / 2) * self.time
            total = total + mover.gain * delayed * np.exp(2j * np.pi * cycles)
        return total

    def noise(self, rng):
        return noise(rng, len(self.time), snr_db=0)

    def filtered(self, signal, response):
        return scipy.fft.ifft(scipy.fft.fft(signal) * response(self._cycles))

    def cut(self, signal):
        """The frame, without its guards."""
        return signal[self._guard : self._guard + self.link.frame_len].astype(np.complex64)


def response_of(numerator, denominator=1, *, advance=0):
    """A digital filter as a function of cycles a sample, `advance` samples early."""

    def response(cycles):
        angles = 2 * np.pi * cycles
        return scipy.signal.freqz(numerator, denominator, angles)[1] * np.exp(1j * angles * advance)

    return response


def peak_delay(response):
    """Where a filter's impulse response is highest."""
    impulse = np.zeros(64 * 1024, complex)
    bins = np.arange(-512, 512)
    impulse[bins] = response((bins + 0.5) / 1024)
    return (np.argmax(abs(np.fft.ifft(impulse))) / 64 + 512) % 1024 - 512


def low_pass_phase(rng, time_s, *, rms_deg, corner_hz):
    """A first-order low-pass phase, in radians at the times given."""
    steps = np.linspace(time_s[0], time_s[-1], 2048)
    memory = np.exp(-2 * np.pi * corner_hz * (steps[1] - steps[0]))
    kicks = rng.normal(size=len(steps)) * np.sqrt(1 - memory**2)
    kicks[0] = rng.normal()
    phase = scipy.signal.lfilter([1], [1, -memory], kicks)
    return np.radians(rms_deg) * np.interp(time_s, steps, phase)
