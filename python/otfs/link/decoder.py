"""Decodes frames that are already aligned."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._native import Frame
from ..radio.pulse import Samples
from .modes import CODE_RATES, CONSTELLATIONS, FRAME_NUMBERS
from .packets import PacketAssembler

MARGIN_SAMPLES: int = _native.FrameDecoder.margin
KNOT_SPACING_SAMPLES: int = _native.FrameDecoder.hop
TAP_DELAYS = _native.FrameDecoder.first_delay + np.arange(_native.FrameDecoder.taps)
_LIMIT_DB = 99.0


def _no_samples() -> Samples:
    return np.empty(0, np.complex64)


@dataclass(eq=False)
class LinkFrame:
    """One received frame. docs/link.md describes each field."""

    number: int | None  # This and the mode are None if the header failed.
    constellation: str | None
    code_rate: str | None
    blocks: int
    good_blocks: int
    packets: list[bytes] = field(repr=False)
    symbols: Samples = field(repr=False)
    soft_bits: NDArray[np.float32] = field(repr=False)
    sinr_db: float
    snr_db: float = math.nan
    noise_power: float = math.nan
    rounds: int = 1
    channel: Samples = field(default_factory=_no_samples, repr=False)
    samples: Samples = field(default_factory=_no_samples, repr=False)
    position_samples: float = 0.0
    carrier_offset_hz: float = 0.0
    clock_offset_ppm: float = 0.0
    _grid: Samples | None = field(default=None, repr=False)

    @property
    def _is_cut(self) -> bool:
        """Whether the stream ended before its margin did, and so perhaps within the frame."""
        return not self.samples[-1]


class LinkDecoder:
    """The part of `LinkReceiver` after synchronisation, with a way in at each stage.

    Give it frames in order: it joins packets across them, and learns the channel's spread.
    """

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._kernel = _native.FrameDecoder(frame)
        self._blocks = _native.BlockDecoder(frame)
        self._shape = frame.doppler_bins, frame.delay_bins
        self._pilot: Samples = _native.FrameEncoder(frame).pilot().reshape(self._shape)
        self._assembler = PacketAssembler()
        self._next_number: int | None = None

    @property
    def pilot(self) -> Samples:
        """The known grid (N, M) that every frame has added to its data."""
        return self._pilot.copy()

    @property
    def channel_times(self) -> NDArray[np.int64]:
        """The times of a channel's rows, in samples from the frame's first."""
        return np.arange(0, self._frame.frame_len + KNOT_SPACING_SAMPLES, KNOT_SPACING_SAMPLES)

    @property
    def channel_delays(self) -> NDArray[np.int64]:
        """The delays of a channel's columns, in samples."""
        return np.array(TAP_DELAYS)

    def decode(
        self,
        samples: ArrayLike,
        *,
        channel: NDArray[Any] | None = None,
        noise_power: float | None = None,
    ) -> LinkFrame | None:
        """Decode one frame, or return None if it has no pilot.

        samples: as `LinkFrame.samples`: at the frame's rate, with 128 more at each end.
        channel, noise_power: if given, as in `LinkFrame`, they take the place of the estimates.
        """
        samples = _finite("samples", samples, (self._frame.frame_len + 2 * MARGIN_SAMPLES,))
        if channel is None and noise_power is None:
            return self._estimate_and_decode(samples)
        if channel is None or noise_power is None:
            raise ValueError("give channel and noise_power together, or neither")
        channel = _finite("channel", channel, (len(self.channel_times), len(TAP_DELAYS)))
        is_heard = self._kernel.decode_known(samples, channel, _positive(noise_power))
        return self._result(samples) if is_heard else None

    def decode_grid(self, grid: ArrayLike, *, noise_power: float) -> LinkFrame:
        """Decode your own equaliser's output.

        grid: an unbiased estimate (N, M) of the grid that was sent, pilot included.
        noise_power: its mean squared error.
        """
        data_power = 1 - _native.FrameEncoder.pilot_power
        symbols = (_finite("grid", grid, self._shape) - self._pilot) / math.sqrt(data_power)
        noise_power = _positive(noise_power) / data_power
        self._blocks.decode(symbols, noise_power)
        return self._unpack(self._blocks, symbols, noise_power)

    def _estimate_and_decode(self, samples: Samples, *, refit: bool = True) -> LinkFrame | None:
        return self._result(samples) if self._kernel.decode(samples, refit) else None

    def _result(self, samples: Samples) -> LinkFrame:
        kernel = self._kernel
        result = self._unpack(kernel.blocks, kernel.symbols(), kernel.symbol_noise_power)
        result.samples, result.channel, result.rounds = samples, kernel.channel(), kernel.rounds
        result.noise_power = kernel.noise_power
        result.snr_db = _decibels(kernel.signal_power, kernel.noise_power)
        if 0 < result.blocks == result.good_blocks:
            result._grid = kernel.known_grid().reshape(self._shape)
        return result

    def _unpack(self, blocks: Any, symbols: Samples, noise_power: float) -> LinkFrame:
        header, payloads = blocks.header(), blocks.payloads()
        number = header[0] if header else None
        if number is None or number != self._next_number:
            self._assembler.interrupt()
        self._next_number = None if number is None else (number + 1) % FRAME_NUMBERS
        packets = []
        for payload in payloads:
            if payload is None:
                self._assembler.interrupt()
            else:
                packets += self._assembler.add_block(payload)
        return LinkFrame(
            number=number,
            constellation=CONSTELLATIONS[header[1]] if header else None,
            code_rate=CODE_RATES[header[2]] if header else None,
            blocks=len(payloads),
            good_blocks=len(payloads) - payloads.count(None),
            packets=packets,
            symbols=symbols.ravel()[_native.FrameEncoder.header_cells :],
            soft_bits=blocks.llrs().reshape(len(payloads), -1 if payloads else 0),
            sinr_db=_decibels(1, noise_power),
        )


def _decibels(power: float, reference: float) -> float:
    level = 10 * math.log10(max(power, 1e-300) / reference)
    return min(max(level, -_LIMIT_DB), _LIMIT_DB)


def _positive(noise_power: float) -> float:
    if not 1e-30 <= noise_power <= 1e30:
        raise ValueError(f"noise_power must be between 1e-30 and 1e30, not {noise_power}")
    return noise_power


def _finite(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Samples:
    array = np.asarray(value, np.complex64)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array
