"""A simulated radio with a real one's faults, and the aligner that copes with them."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..blocks.aligner import aligner
from ..blocks.pulse import pulse_shaper
from ..config import Config
from ..config.tables import frame_keys
from ..radio.pulse import Samples

_RX_TIME = pmt.intern("rx_time")
_CHUNK_LEN = 1 << 18
_LEAKAGE_AZIMUTH_DEG = -70.0  # The transmit antenna stands beside the others.


class rehearsal(gr.hier_block2):
    """The config's scene, seen through its impairments. It loses no frame to a slow host.

    Input: grids. Outputs: the grids, and each antenna's aligned frames.
    In those, a 0 dB target is at 0 dB.
    """

    def __init__(self, config: Config, *, seed: int = 0) -> None:
        antennas = len(config.positions_m()) or 1
        super().__init__(
            "otfs_rehearsal",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(1 + antennas, 1 + antennas, gr.sizeof_gr_complex),
        )
        if config.scene.channel != "air":
            raise ValueError('[impairments] and an offset need scene.channel = "air"')
        frame, offset = config.frame, config.receiver.offset_samples
        self._aligner = aligner(
            frame,
            offset_samples=offset,
            equalizer=[10 ** (-_gain_db(config) / 20)],
            wait=True,
            antennas=antennas,
        )
        self._aligner.set_log_level("error")  # The status says it.
        # The last frame needs silence behind it to push it through.
        lag = max(config.impairments.latency_samples, 0 if offset == "auto" else offset)
        look_ahead = _native.ImpairedRadio.look_ahead
        look_ahead *= 2 if config.impairments.sample_clock_ppm else 1
        padding = _native.pad_end(math.ceil(lag) + look_ahead)
        padding.set_min_output_buffer(0, 2 * _CHUNK_LEN)
        self._radio = _radio_block(
            lambda: impaired_radio(config, seed=seed), frame.device_rate_hz, antennas
        )
        shaper = pulse_shaper(frame, backoff_db=0)
        self.connect(self, _native.modulator(frame), padding, shaper, self._radio)
        self.connect(self, (self._aligner, 0))
        for antenna in range(antennas):
            self.connect((self._radio, antenna), (self._aligner, 1 + antenna))
        for port in range(1 + antennas):
            self.connect((self._aligner, port), (self, port))

    def status(self) -> dict[str, Any]:
        """The aligner's status."""
        return self._aligner.status()


def _power(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 10)


def _noise_power(config: Config) -> float:
    """At the device rate, of which the matched filter passes one part in `oversampling`."""
    snr_db = config.scene.snr_db
    return 0.0 if snr_db is None else float(config.frame.oversampling * _power(-snr_db))


def _received_power(config: Config) -> float:
    scene, impairments = config.scene, config.impairments
    power = _noise_power(config) + _power(impairments.leakage_db) + _power(impairments.dc_db)
    power += _power(impairments.tone_db) + _power(impairments.burst_db)
    power += scene.fading != "none"
    for target in scene.targets:
        spread = target.rcs_m2 and target.rcs_m2 * (scene.reference_range_m / target.range_m) ** 4
        power += _power(target.gain_db) * (spread or 1)
    return power or 1.0


def _gain_db(config: Config) -> float:
    return config.impairments.level_dbfs - 10 * math.log10(_received_power(config))


def _leakage(config: Config) -> Any:
    """A target at range zero. It shakes by swaying through a small part of a wavelength."""
    table = config.impairments
    steady = {"range_m": 0, "gain_db": table.leakage_db, "azimuth_deg": _LEAKAGE_AZIMUTH_DEG}
    if not table.shake_deg:
        return _native.Target(**steady)
    peak_m = table.shake_deg / 720 * config.frame.wavelength_m
    return _native.Target(
        **steady,
        sway_mps=2 * math.pi * table.shake_hz * peak_m,
        sway_hz=table.shake_hz,
        range_migration=True,
    )


def _share_of_band(bandwidth_hz: float, rate_hz: float) -> float:
    if not rate_hz / 50 <= bandwidth_hz <= rate_hz:
        raise ValueError(
            f"impairments.filter_bandwidth_hz must be between {rate_hz / 50:g} and the device's "
            f"rate, {rate_hz:g}, not {bandwidth_hz:g}"
        )
    return max(bandwidth_hz / rate_hz, 1 / 50)


def impaired_radio(config: Config, *, seed: int) -> Any:
    """The config's scene and impairments, as a kernel on samples at the device's rate."""
    frame, scene, table = config.frame, config.scene, config.impairments
    factor = frame.oversampling
    # As long as the frame, so that moving targets are where the truth has them.
    oversampled = {"delay_bins": frame.delay_bins * factor, "prefix_len": frame.prefix_len * factor}
    try:
        device_frame = _native.Frame(**frame_keys(frame) | oversampled | {"oversampling": 1})
    except ValueError as error:
        raise ValueError(f"the frame is too large to rehearse once oversampled: {error}") from None
    targets = scene.paths(frame, seed=seed)
    if table.leakage_db is not None:
        targets.append(_leakage(config))

    settings = _native.Impairments()
    for key, value in dataclasses.asdict(table).items():
        if value is not None and hasattr(settings, key):
            setattr(settings, key, value)
    if table.filter_bandwidth_hz is not None:
        settings.filter_bandwidth = _share_of_band(table.filter_bandwidth_hz, frame.device_rate_hz)
    settings.latency_samples *= factor
    settings.gap_samples *= factor
    settings.overflow_period = math.ceil(table.overflow_every_s * frame.device_rate_hz)
    settings.underflow_period = math.ceil(table.underflow_every_s * frame.device_rate_hz)
    settings.noise_power = _noise_power(config)
    settings.dc_power = _power(table.dc_db)
    settings.gain_db = _gain_db(config)
    settings.seed = seed
    echoes = _native.Scene(
        device_frame,
        targets,
        None,
        scene.moving,
        scene.reference_range_m,
        seed,
        config.positions_m(),
        config.receiver.transmitter_m,
    )
    return _native.ImpairedRadio(device_frame, echoes, settings)


class _radio_block(gr.basic_block):
    """Transmitted samples in, received ones out, with rx_time at the start and after each gap."""

    def __init__(self, make_radio: Callable[[], Any], rate_hz: float, antennas: int) -> None:
        super().__init__("otfs_impairments", [np.complex64], [np.complex64] * antennas)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._make_radio = make_radio
        self._rate_hz = rate_hz
        self._antennas = antennas
        self.start()  # Bad settings must raise here, and not on the scheduler's thread.

    def start(self) -> bool:
        self._radio = self._make_radio()
        self._expected: int | None = None
        self._is_starved = True
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(self._is_starved)]

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        if self._is_starved:
            self._radio.push(input_items[0][:_CHUNK_LEN])
            self.consume(0, min(len(input_items[0]), _CHUNK_LEN))
        made = 0
        while made < len(output_items[0]):
            count: int = self._radio.pull(*(out[made:] for out in output_items))
            self._is_starved = count == 0
            if self._is_starved:
                break
            if (first := self._radio.position - count) != self._expected:
                self._stamp(self.nitems_written(0) + made, first / self._rate_hz)
            self._expected = self._radio.position
            made += count
        return made

    def _stamp(self, offset: int, time_s: float) -> None:
        whole_s, fraction_s = divmod(time_s, 1)
        stamp = pmt.make_tuple(pmt.from_uint64(int(whole_s)), pmt.from_double(fraction_s))
        for port in range(self._antennas):
            self.add_item_tag(port, offset, _RX_TIME, stamp)
