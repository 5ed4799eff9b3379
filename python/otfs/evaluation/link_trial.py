"""One short transmission over one draw of the channel, and what each receiver made of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import Frame, Target
from ..arrays.fading import Profile, fading_paths
from ..arrays.signals import apply_channel
from ..config.tables import frame_keys
from ..link.decoder import MARGIN_SAMPLES, LinkDecoder
from ..link.modes import CodeRate, Constellation
from ..link.receiver import LinkReceiver
from ..link.transmitter import LinkTransmitter
from ..radio.pulse import REACH_SAMPLES, ReceiveFilter, Samples, raised_cosine
from . import stock_ofdm

PACKET_BYTES = 1000
# Each receiver, and the bytes in its packets. The stock link is meant for short ones.
CURVES = (("otfs", PACKET_BYTES), ("otfs-true-channel", PACKET_BYTES))
OFDM_CURVES = (("gr-ofdm-uncoded", PACKET_BYTES), ("gr-ofdm-uncoded", 100))


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """Everything that the numbers depend on, but for the points and how many packets are sent."""

    frame: Frame
    constellation: Constellation
    code_rate: CodeRate
    profile: Profile
    delay_spread_s: float
    seed: int


class Point(NamedTuple):
    """One place on a sweep. Without a Doppler shift there is no fading, only noise."""

    sweep: str
    snr_db: float
    doppler_hz: float | None


class Trial(NamedTuple):
    """The how-manyeth transmission at a point, and its packets."""

    point: Point
    number: int
    packets: int


def run_trial(settings: LinkSettings, trial: Trial) -> list[int]:
    """The packets lost by each of CURVES and OFDM_CURVES.

    A trial's seed is the same at every point, so that the curves are smooth.
    """
    frame, point = settings.frame, trial.point
    random = np.random.default_rng([settings.seed, trial.number])
    seed = int(random.integers(2**63))
    paths = [Target(range_m=0)]
    if point.doppler_hz is not None:
        paths = fading_paths(
            frame,
            profile=settings.profile,
            doppler_hz=point.doppler_hz,
            delay_spread_s=settings.delay_spread_s,
            seed=seed,
        )

    def through_channel(samples: Samples, oversampling: int) -> Samples:
        keys = {"subcarrier_spacing_hz": frame.subcarrier_spacing_hz * oversampling}
        at_rate = Frame(**frame_keys(frame) | keys | {"oversampling": 1})
        snr_db = point.snr_db - 10 * math.log10(oversampling)
        return apply_channel(at_rate, samples, targets=paths, snr_db=snr_db, seed=seed)

    packets = [random.bytes(PACKET_BYTES) for _ in range(trial.packets)]
    sender = LinkTransmitter(
        frame, constellation=settings.constellation, code_rate=settings.code_rate
    )
    received = through_channel(sender.transmit(packets), frame.oversampling)
    lost = [
        len(set(packets).difference(heard))
        for heard in (
            LinkReceiver(frame).receive(received),
            _with_true_channel(frame, received, paths, point.snr_db),
        )
    ]
    for _, size in OFDM_CURVES:
        sent = [packet[:size] for packet in packets]
        heard = stock_ofdm.receive(through_channel(stock_ofdm.transmit(sent), 1), size)
        lost.append(len(set(sent).difference(heard)))
    return lost


def _with_true_channel(
    frame: Frame, received: Samples, paths: list[Target], snr_db: float
) -> list[bytes]:
    """The packets of a decoder that is told the timing, the channel and the noise's power."""
    matched, decoder, rate_hz = ReceiveFilter(frame), LinkDecoder(frame), frame.sample_rate_hz
    # The sender's pulse is late by the filter's reach, so the filter's output starts with frame 0.
    lag = REACH_SAMPLES if frame.oversampling > 1 else 0
    samples = matched(received)
    delays = np.array([path.range_m / frame.range_bin_m for path in paths])
    cycles = np.array([2 * path.velocity_mps / frame.wavelength_m / rate_hz for path in paths])
    gains = np.array([10 ** (path.gain_db / 20) * np.exp(1j * path.phase_rad) for path in paths])
    pulses = gains[:, None] * raised_cosine(frame, decoder.channel_delays - delays[:, None])
    packets, frame_len = [], frame.frame_len
    for start in range(frame_len, len(samples) - frame_len - MARGIN_SAMPLES, frame_len):
        times = start + lag + decoder.channel_times[:, None] - delays
        heard = decoder.decode(
            samples[start - MARGIN_SAMPLES : start + frame_len + MARGIN_SAMPLES],
            channel=np.exp(2j * np.pi * cycles * times) @ pulses,
            noise_power=10 ** (-snr_db / 10),
        )
        packets += heard.packets if heard else []
    return packets
