"""A USRP, through gr-uhd's own source and sink."""

import math
from typing import Any

from ..config.radio import Radio as Settings
from ..sync.clock import Time
from .device import Device, Port, Tuning, first_line, parse_args, refusal, setting, wait_for_lock

_IMAGES = "run uhd_images_downloader once (as root; it is in the package uhd-host)"
# A B2xx's own USB buffers hold 1.6 ms at 20 MS/s, which no desktop scheduler keeps up with.
_USB_BUFFER_S = 0.025
_USB_FRAME_LEN = 2040
_B210_CLOCK_HZ = 30.72e6  # The most with two channels.
_B210_MAX_DECIMATION = 256
_USB_FRAMES = (32, 256)  # Linux gives all of USB 16 MB, and a frame takes 8 kB.


def start_together(*, source: Any, sink: Any, aligner: Any = None, margin_s: float = 0.5) -> None:
    """Make a USRP source and sink begin at one instant, `margin_s` from now.

    Call this just before each start of the flowgraph, and leave both blocks on No Sync.
    """
    from gnuradio import uhd

    if not 0 < margin_s <= 60:
        raise ValueError(f"margin_s must be above 0 and at most 60, not {margin_s}")
    for name, block, kind in (
        ("source", source, "a USRP source"),
        ("sink", sink, "a USRP sink"),
        *([] if aligner is None else [("aligner", aligner, "an otfs.aligner")]),
    ):
        if not hasattr(block, "set_start_time"):
            raise TypeError(f"{name} must be {kind}, not {type(block).__name__}")
    now = source.get_time_now()
    # On a sample tick, which is where the radio would begin anyway.
    rate_hz = source.get_samp_rate()
    carry_s, fraction_s = divmod(math.ceil((now.get_frac_secs() + margin_s) * rate_hz) / rate_hz, 1)
    whole_s = now.get_full_secs() + int(carry_s)
    for block in (source, sink):
        block.set_start_time(uhd.time_spec(whole_s, fraction_s))
    if aligner is not None:
        aligner.set_start_time(whole_s, fraction_s, margin_s=margin_s)


class UhdDevice(Device):
    """With both ends open, the source waits for `start_receiving`."""

    has_timestamps = True

    def now(self) -> Time:
        """The device's time."""
        time = (self.source or self.sink).get_time_now()
        return time.get_full_secs(), time.get_frac_secs()

    def start_receiving(self, time: Time) -> None:
        """Begin at a time to come. The flowgraph must be running."""
        from gnuradio import uhd

        command = uhd.stream_cmd(uhd.STREAM_MODE_START_CONTINUOUS)
        command.stream_now, command.time_spec = False, uhd.time_spec(*time)
        self.source.issue_stream_cmd(command)

    def stop_receiving(self) -> None:
        """End the received stream, and leave the flowgraph running."""
        from gnuradio import uhd

        self.source.issue_stream_cmd(uhd.stream_cmd(uhd.STREAM_MODE_STOP_CONTINUOUS))

    def _open(self, *, transmit: bool, receive: bool) -> str:
        from gnuradio import uhd

        settings = self.settings
        try:
            args, is_b2xx = settings.args, _is_b2xx(settings.args)
            # The others have a synthesizer for each channel or pair.
            self.may_keep_phases = is_b2xx
            if is_b2xx:
                args = _for_b2xx(args, self.frame.device_rate_hz, antennas=self.antennas)
            if is_b2xx and receive and self.antennas > 1 and settings.tx_channel < 2:
                # A B210 cannot receive on two channels while it transmits on one.
                self.channels["tx"].append(1 - settings.tx_channel)
            if receive:
                stream = uhd.stream_args("fc32", channels=self.channels["rx"])
                self.source = uhd.usrp_source(args, stream, issue_stream_cmd_on_start=not transmit)
            if transmit:
                stream = uhd.stream_args("fc32", channels=self.channels["tx"])
                self.sink = uhd.usrp_sink(args, stream, "")
        except (RuntimeError, LookupError) as error:
            raise _why_not_open(error, settings, rx_key=self._channel_key("rx")) from None
        self._set_references(self.source or self.sink)
        for block in self.ends.values():
            if settings.subdev:
                with setting("subdev"):
                    block.set_subdev_spec(settings.subdev, 0)
        info = (self.source or self.sink).get_usrp_info(0)
        return f"{info['mboard_id']} {info['mboard_serial']}"

    def _set_references(self, block: Any) -> None:
        time_source, clock_source = self.settings.time_source, self.settings.clock_source
        if time_source:
            with setting("time_source"):
                block.set_time_source(time_source, 0)
        if clock_source:
            with setting("clock_source"):
                block.set_clock_source(clock_source, 0)
        if clock_source not in ("", "internal") and "ref_locked" in block.get_mboard_sensor_names(
            0
        ):
            wait_for_lock(
                lambda: block.get_mboard_sensor("ref_locked", 0).to_bool(),
                f"the device does not lock to the {clock_source} clock",
            )

    def _set_rate(self, port: Port, rate_hz: float) -> None:
        if not port.number:  # gr-uhd sets all of a block's channels.
            port.block.set_samp_rate(rate_hz)

    def _rate_hz(self, block: Any) -> float:
        return float(block.get_samp_rate())

    def _master_clock_hz(self, block: Any) -> float:
        return float(block.get_clock_rate(0))

    def _tune(self, port: Port, frequency_hz: float) -> Tuning:
        from gnuradio import uhd

        result = port.block.set_center_freq(
            uhd.tune_request(frequency_hz, self.settings.lo_offset_hz), port.number
        )
        return Tuning(port.block.get_center_freq(port.number), result.actual_rf_freq)

    def _is_lo_locked(self, port: Port) -> bool:
        has_sensor = "lo_locked" in port.block.get_sensor_names(port.number)
        return not has_sensor or port.block.get_sensor("lo_locked", port.number).to_bool()

    def _gain_range_db(self, port: Port) -> tuple[float, float]:
        span = port.block.get_gain_range(port.number)
        return span.start(), span.stop()

    def _set_gain(self, port: Port, gain_db: float) -> None:
        port.block.set_gain(gain_db, port.number)

    def _antennas(self, port: Port) -> list[str]:
        return list(port.block.get_antennas(port.number))

    def _set_antenna(self, port: Port, antenna: str) -> None:
        port.block.set_antenna(antenna, port.number)


def _is_b2xx(args: str) -> bool:
    from gnuradio import uhd

    found = uhd.find(uhd.device_addr(args))
    first = parse_args(found[0].to_string()) if found else {}
    return first.get("type") == "b200" or first.get("product", "").startswith("B2")


def _for_b2xx(args: str, rate_hz: float, *, antennas: int) -> str:
    """The arguments, with the buffers and the master clock that it needs unless they set them."""
    fewest, most = _USB_FRAMES
    frames = min(max(math.ceil(_USB_BUFFER_S * rate_hz * antennas / _USB_FRAME_LEN), fewest), most)
    needs: dict[str, float] = dict.fromkeys(("num_recv_frames", "num_send_frames"), frames)
    given = parse_args(args)
    if antennas > 1:
        # Left to itself, UHD may change the clock when the streams start, after all the checks.
        halvings = max(math.floor(math.log2(_B210_CLOCK_HZ / rate_hz)), 0)
        needs["master_clock_rate"] = rate_hz * min(2**halvings, _B210_MAX_DECIMATION)
        with setting("args"):
            clock_hz = float(given.get("master_clock_rate", needs["master_clock_rate"]))
        if not clock_hz <= _B210_CLOCK_HZ:
            raise ValueError(
                f"with two channels a B210's master clock, and so its rate, is at most "
                f"{_B210_CLOCK_HZ / 1e6:g} MHz, not {clock_hz / 1e6:g}"
            )
    added = (f"{key}={value}" for key, value in needs.items() if key not in given)
    return ",".join([*filter(None, [args]), *added])


def _why_not_open(error: Exception, settings: Settings, *, rx_key: str) -> Exception:
    text = str(error)
    if "No devices found" in text:  # Also a B2xx that has no firmware to load.
        which = f" for {settings.args!r}" if settings.args else ""
        return RuntimeError(
            f"no device found{which}: check its power and cable, and what uhd_find_devices lists. "
            f"For a B2xx, {_IMAGES}. For a radio that is no USRP, give its SoapySDR driver=NAME"
        )
    if "out of range for configured" in text:
        return refusal(rx_key if "RX channel" in text else "tx_channel", error)
    lacks_image = "path for image" in text or "images_downloader" in text
    advice = f"; {_IMAGES}" if lacks_image else ""
    return RuntimeError(f"cannot open the device: {first_line(error)}{advice}")
