"""An OTFS link over the air, written apart from the project so that tests have their own truth.

Everything is in bins and follows the definitions directly; nothing here imports the project.

    link = Link()                                   # the paper's frame
    rng = np.random.default_rng(1)
    grids = link.grids(rng, frames=10)              # (10, N, M)
    tx = link.modulate(grids)
    rx = link.receive(tx, [Echo(14.29, 11.72)], snr_db=0, rng=rng)
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

LEVELS = {"qpsk": 2, "qam16": 4, "qam64": 8}


@dataclass(frozen=True)
class Echo:
    """One return: delay in samples, Doppler in bins, complex gain at the stream's first sample."""

    delay: float
    doppler: float = 0.0
    gain: complex = 1.0


@dataclass(frozen=True)
class Link:
    """A frame's geometry. The fields are also keywords of the project's Frame."""

    delay_bins: int = 128
    doppler_bins: int = 64
    prefix: str = "frame"
    prefix_len: int = 128

    @property
    def slot_len(self):
        return self.delay_bins + (self.prefix_len if self.prefix == "slot" else 0)

    @property
    def frame_len(self):
        extra = self.prefix_len if self.prefix == "frame" else 0
        return self.doppler_bins * self.slot_len + extra

    def grids(self, rng, *, frames, constellation="qpsk"):
        """Random grids of unit mean power, shaped (frames, N, M)."""
        shape = (frames, self.doppler_bins, self.delay_bins)
        if constellation == "pilot":
            grids = np.zeros(shape)
            grids[:, 0, 0] = np.sqrt(self.doppler_bins * self.delay_bins)
        elif constellation == "bpsk":
            grids = rng.choice([-1.0, 1.0], shape)
        else:
            count = LEVELS[constellation]
            levels = np.arange(1 - count, count, 2) / np.sqrt(2 * (count**2 - 1) / 3)
            grids = rng.choice(levels, shape) + 1j * rng.choice(levels, shape)
        return grids.astype(np.complex64)

    def _slot_phases(self):
        index = np.arange(self.doppler_bins)
        return np.exp(2j * np.pi * np.outer(index, index) / len(index)) / np.sqrt(len(index))

    def modulate(self, grids):
        """s[nM + l] = N^-1/2 sum_k X[k, l] e^(j2πnk/N), with prefixes, as one stream."""
        slots = self._slot_phases() @ np.reshape(grids, (-1, self.doppler_bins, self.delay_bins))
        runs = slots if self.prefix == "slot" else slots.reshape(len(slots), -1)
        tails = runs[..., runs.shape[-1] - self.prefix_len :]
        return np.concatenate([tails, runs], axis=-1).ravel().astype(np.complex64)

    def demodulate(self, samples):
        """The grids (frames, N, M) of a stream of whole frames."""
        run_len = self.slot_len if self.prefix == "slot" else self.frame_len
        bodies = np.reshape(samples, (-1, run_len))[:, self.prefix_len :]
        slots = bodies.reshape(-1, self.doppler_bins, self.delay_bins)
        return (self._slot_phases().conj() @ slots).astype(np.complex64)

    def receive(self, tx, echoes, *, snr_db=None, rng=None, latency=0.0):
        """r[n] = sum_i h_i s(n - l_i) e^(j2π ν_i (n - l_i)) + w[n], as long as `tx`.

        The delay is one FFT over the whole stream, with silence before and after it.
        `latency` delays everything by that many more samples, as a radio would.
        """
        longest = max((abs(echo.delay + latency) for echo in echoes), default=0)
        size = scipy.fft.next_fast_len(len(tx) + int(longest) + 8192)
        spectrum = scipy.fft.fft(np.asarray(tx, complex), size)
        rx = np.zeros(len(tx), complex)
        for echo in echoes:
            delay = echo.delay + latency
            response = scipy.fft.ifftshift(_tone(-delay / size, -(size // 2), size))
            delayed = scipy.fft.ifft(spectrum * response)[: len(tx)]
            cycles_a_sample = echo.doppler / (self.doppler_bins * self.slot_len)
            rx += echo.gain * delayed * _tone(cycles_a_sample, -delay, len(tx))
        if snr_db is not None:
            rx += noise(rng, len(tx), snr_db=snr_db)
        return rx.astype(np.complex64)

    def scatter(self, rng, count, *, apart=2.0):
        """`count` unit echoes anywhere in the span, any two `apart` bins or more on some axis."""
        echoes = []
        while len(echoes) < count:
            delay = rng.uniform(0, self.delay_bins - 1)
            doppler = rng.uniform(-self.doppler_bins / 2, self.doppler_bins / 2 - 1)
            if all(max(abs(delay - e.delay), abs(doppler - e.doppler)) >= apart for e in echoes):
                echoes.append(Echo(delay, doppler, np.exp(2j * np.pi * rng.random())))
        return echoes


def noise(rng, count, *, snr_db):
    """White complex Gaussian noise, `snr_db` under unit power."""
    return rng.normal(scale=10 ** (-snr_db / 20) / np.sqrt(2), size=2 * count).view(complex)


def _tone(cycles_a_step, first, count):
    """e^(j2π cycles n) for `count` steps from n = first, from two short tables for speed."""
    coarse, fine = first + np.arange(0, count, 256), np.arange(256)
    rate = 2j * np.pi * cycles_a_step
    return np.outer(np.exp(rate * coarse), np.exp(rate * fine)).ravel()[:count]
