"""Random scenes, and what each waveform brings back from them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import Frame, Target, apply_channel, crlb, make_grids, modulate
from .plan import Array

_APART_BINS = 2


class Reflector(NamedTuple):
    """A 0 dB target, with its phase at the first sample of the frame that is measured."""

    range_m: float
    velocity_mps: float
    phase_rad: float = 0.0
    azimuth_deg: float = 0.0


def draw_scene(frame: Frame, count: int, placement: str, seed: int) -> tuple[Reflector, ...]:
    """Targets anywhere in the span: `free`, or `distinct` in both delay and Doppler.

    With one seed, the two placements differ only in the targets that had to be drawn again.
    """
    draws, redraws = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    span = np.array([frame.delay_bins, frame.doppler_bins])
    places = np.empty((0, 2))
    for place in draws.uniform(0, span - 1, (count, 2)):
        while placement == "distinct" and np.any(abs(wrap(places - place, span)) < _APART_BINS):
            place = redraws.uniform(0, span - 1)
        places = np.vstack([places, place])
    places = (places - [0, span[1] // 2]) * [frame.range_bin_m, frame.velocity_bin_mps]
    phases = draws.uniform(0, 2 * math.pi, count)
    return tuple(Reflector(*row) for row in np.column_stack([places, phases]).tolist())


def wrap(distance: Array, period: Array | int) -> Array:
    """The distance on axes that wrap."""
    return np.asarray(distance - period * np.rint(distance / period))


@dataclass(frozen=True)
class Shot:
    """One frame as sent, and its echoes without noise."""

    frame: Frame
    previous_tx: Array
    tx: Array
    echoes: Array
    bounds: Array  # For each target, the CRLB's root in m and m/s at 0 dB; zeros for OFDM.


def shoot(
    frame: Frame,
    scene: tuple[Reflector, ...],
    *,
    channel: str,
    waveform: str,
    constellation: str,
    seed: int,
) -> Shot:
    """Sends three frames and keeps the middle one, which then has real neighbours."""
    sent = _with_symbol_prefixes(frame) if waveform == "cp-ofdm" else frame
    symbols = "pilot" if waveform == "pilot" else constellation
    grids = make_grids(sent, frames=3, constellation=symbols, seed=seed)
    bounds = np.zeros((len(scene), 2))
    if waveform in ("ofdm", "cp-ofdm"):
        grids = _ofdm_grids(grids)
    else:
        bounds = np.transpose(
            crlb(sent, grids[1], targets=targets_of(sent, scene), snr_db=0, model=channel)
        )

    tx = modulate(sent, grids).reshape(3, -1)
    if channel == "ideal":
        received = apply_channel(sent, grids[1:2], targets=targets_of(sent, scene), model="ideal")
        echoes = modulate(sent, received)
    else:
        early = targets_of(sent, scene, frames_earlier=1)
        echoes = apply_channel(sent, tx.ravel(), targets=early).reshape(3, -1)[1]
    # A longer frame spreads the same energy more thinly.
    return Shot(sent, tx[0], tx[1], echoes * math.sqrt(frame.frame_len / sent.frame_len), bounds)


def targets_of(frame: Frame, scene: tuple[Reflector, ...], frames_earlier: int = 0) -> list[Target]:
    """The scene for the emulator, begun so many frames before the one that is measured."""
    turns_a_bin = frames_earlier * frame.frame_len / (frame.doppler_bins * frame.slot_len)
    return [
        Target(
            range_m=range_m,
            velocity_mps=velocity_mps,
            phase_rad=phase - 2 * math.pi * turns_a_bin * velocity_mps / frame.velocity_bin_mps,
            azimuth_deg=azimuth_deg,
        )
        for range_m, velocity_mps, phase, azimuth_deg in scene
    ]


def _ofdm_grids(symbols: Array) -> Array:
    """The delay-Doppler grids that put `symbols` straight onto the subcarriers of each slot.

    The circular map of such a grid is OFDM's periodogram, so both waveforms share one receiver.
    """
    slots = np.fft.ifft(symbols, axis=-1, norm="ortho")
    return np.fft.fft(slots, axis=-2, norm="ortho").astype(np.complex64)


def _with_symbol_prefixes(frame: Frame) -> Frame:
    """The same grid with a prefix before each slot that is as long as the longest delay."""
    return Frame(
        delay_bins=frame.delay_bins,
        doppler_bins=frame.doppler_bins,
        subcarrier_spacing_hz=frame.subcarrier_spacing_hz,
        carrier_hz=frame.carrier_hz,
        prefix="slot",
        prefix_len=frame.delay_bins,
        oversampling=frame.oversampling,
    )
