"""Times the link's two ends on one thread, between packets and samples at the device's rate."""

import statistics
import time
from collections.abc import Callable

import numpy as np

from .. import Frame
from ..config import load
from ..link.receiver import LinkReceiver
from ..link.transmitter import LinkTransmitter
from ..radio.pulse import Samples

# 3GPP TS 36.104, annex B.
_EVA_DELAYS_S = 1e-9 * np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510])
_EVA_POWERS = 10 ** (np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]) / 10)
_DOPPLER_HZ, _SNR_DB, _CARRIER_OFFSET_HZ = 2000, 12, 100e3
_LOOP_FRAMES, _PIECE_FRAMES, _PACKET_BYTES = 64, 4, 1000


def _busy_samples(transmitter: LinkTransmitter, frames: int) -> Samples:
    while transmitter.send(bytes(_PACKET_BYTES)):
        pass
    return transmitter.samples(frames)


def _noise(rng: np.random.Generator, count: int) -> Samples:
    return (rng.standard_normal(2 * count, np.float32) * 0.5**0.5).view(np.complex64)


def _faded_loop(frame: Frame) -> Samples:
    """Frames through EVA, made by FFT so that the channel's end joins its start."""
    from scipy import fft

    rng, transmitter = np.random.default_rng(0), LinkTransmitter(frame)
    spectrum = fft.fft(_busy_samples(transmitter, _LOOP_FRAMES))
    count = len(spectrum)
    frequencies_hz = fft.fftfreq(count, 1 / frame.device_rate_hz).astype(np.float32)
    spread = np.flatnonzero(np.abs(frequencies_hz) < _DOPPLER_HZ)
    jakes = (1.001 - (frequencies_hz[spread] / _DOPPLER_HZ) ** 2) ** -0.25
    shifted = spread + round(_CARRIER_OFFSET_HZ / frequencies_hz[1])
    received = np.zeros(count, np.complex64)
    for delay_s, power in zip(_EVA_DELAYS_S.tolist(), _EVA_POWERS, strict=True):
        gains = np.zeros(count, np.complex64)
        gains[shifted % count] = jakes * _noise(rng, len(spread))
        gains *= np.sqrt(power / _EVA_POWERS.sum()) / np.linalg.norm(gains)
        path = fft.ifft(spectrum * np.exp(-2j * np.pi * delay_s * frequencies_hz))
        received += path * fft.ifft(gains, norm="forward")
    received += _noise(rng, count) * (frame.oversampling * 10 ** (-_SNR_DB / 10)) ** 0.5
    return received


def _row(frame: Frame, step: Callable[[], object], run_s: float, rounds: int) -> dict[str, float]:
    """`step` takes _PIECE_FRAMES frames each time."""
    cpu_s, wall_s = [], []
    for _ in range(rounds):
        frames, cpu_start_s, wall_start_s = 0, time.process_time(), time.perf_counter()
        while not frames or time.perf_counter() < wall_start_s + run_s:
            step()
            frames += _PIECE_FRAMES
        cpu_s.append((time.process_time() - cpu_start_s) / frames)
        wall_s.append((time.perf_counter() - wall_start_s) / frames)
    return {
        "cpu_us": 1e6 * statistics.median(cpu_s),
        "cores": statistics.median(cpu_s) / frame.duration_s,
        "x_real_time": frame.duration_s / statistics.median(wall_s),
    }


def _receiver_row(frame: Frame, loop: Samples, run_s: float, rounds: int) -> dict[str, float]:
    receiver, pieces = LinkReceiver(frame), np.split(loop, _LOOP_FRAMES // _PIECE_FRAMES)
    steps = good_frames = 0

    def step() -> None:
        nonlocal steps, good_frames
        frames = receiver.process(pieces[steps % len(pieces)])
        good_frames += sum(0 < each.good_blocks == each.blocks for each in frames)
        steps += 1

    row = _row(frame, step, run_s, rounds)
    good_frames += sum(0 < each.good_blocks == each.blocks for each in receiver.flush())
    return {**row, "decoded_percent": 100 * good_frames / (steps * _PIECE_FRAMES)}


def link_speeds(*, run_s: float, rounds: int) -> dict[str, dict[str, float]]:
    """Preset `link`, with full frames of QPSK at rate 1/2."""
    frame = load(preset="link").frame
    transmitter, loop = LinkTransmitter(frame), _faded_loop(frame)
    noise = _noise(np.random.default_rng(0), len(loop))
    return {
        "transmitter": _row(
            frame, lambda: _busy_samples(transmitter, _PIECE_FRAMES), run_s, rounds
        ),
        f"receiver, EVA at {_SNR_DB} dB": _receiver_row(frame, loop, run_s, rounds),
        "receiver, searching": _receiver_row(frame, noise, run_s, rounds),
    }
