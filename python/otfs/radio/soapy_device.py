"""Any SoapySDR device, through gr-soapy's source and sink. Its streams have no timestamps."""

from typing import Any

from .device import Device, Tuning, first_line, parse_args, setting


class SoapyDevice(Device):
    """Both streams begin with the flowgraph, each when its driver is ready."""

    def _open(self, *, transmit: bool, receive: bool) -> str:
        from gnuradio import soapy

        settings = self.settings
        for key in ("tx_channel", "rx_channel"):
            if getattr(settings, key):
                raise ValueError(f"radio.{key} must be 0: gr-soapy opens no other channel alone")
        # gr-soapy does not say what a device is or can do. SoapySDR gives all callers the same one.
        self._handle = _find(settings.args)
        model = _check_abilities(self._handle, transmit=transmit, receive=receive)
        tuning = [f"OFFSET={settings.lo_offset_hz}" if settings.lo_offset_hz else ""]
        with setting("lo_offset_hz" if settings.lo_offset_hz else "args"):
            if receive:
                self.source = soapy.source(settings.args, "fc32", 1, "", "", tuning, [""])
            if transmit:
                self.sink = soapy.sink(settings.args, "fc32", 1, "", "", tuning, [""])
        block = self.source or self.sink
        for key in ("time_source", "clock_source"):
            if choice := getattr(settings, key):
                with setting(key):
                    getattr(block, f"set_{key}")(choice)
        for block in self.ends.values():
            if settings.subdev:
                with setting("subdev"):
                    block.set_frontend_mapping(settings.subdev)
        return model

    def _set_rate(self, block: Any, rate_hz: float) -> None:
        block.set_sample_rate(0, _nearest(rate_hz, block.get_sample_rate_range(0)))
        # Drivers leave the analogue filters as they were, which may be narrower than the signal.
        if ranges := block.get_bandwidth_range(0):
            width_hz = rate_hz + 2 * abs(self.settings.lo_offset_hz)
            wide_enough = [each for each in ranges if each.maximum() >= width_hz]
            block.set_bandwidth(0, _nearest(width_hz, wide_enough or ranges))

    def _rate_hz(self, block: Any) -> float:
        return float(block.get_sample_rate(0))

    def _master_clock_hz(self, block: Any) -> float:
        # Drivers mean different clocks by theirs. The digital mixer's range gives the one needed.
        has_mixer = "BB" in block.list_frequencies(0)
        ranges = block.get_frequency_range(0, "BB") if has_mixer else []
        return float(max((2 * each.maximum() for each in ranges), default=self._rate_hz(block)))

    def _tune(self, block: Any, frequency_hz: float) -> Tuning:
        block.set_frequency(0, _nearest(frequency_hz, block.get_frequency_range(0)))
        centre_hz = block.get_frequency(0)
        has_lo = "RF" in block.list_frequencies(0)
        return Tuning(centre_hz, block.get_frequency(0, "RF") if has_lo else centre_hz)

    def _is_lo_locked(self, block: Any) -> bool:
        from SoapySDR import SOAPY_SDR_RX, SOAPY_SDR_TX

        # gr-soapy's own read_sensor gives the sensor's default value, and reads nothing.
        way = SOAPY_SDR_RX if block is self.source else SOAPY_SDR_TX
        has_sensor = "lo_locked" in self._handle.listSensors(way, 0)
        return not has_sensor or self._handle.readSensor(way, 0, "lo_locked") == "true"

    def _gain_range_db(self, block: Any) -> tuple[float, float]:
        span = block.get_gain_range(0)
        return span.minimum(), span.maximum()

    def _set_gain(self, block: Any, gain_db: float) -> None:
        if block.has_gain_mode(0):  # A gain that moves would modulate the leakage.
            block.set_gain_mode(0, False)
        block.set_gain(0, gain_db)

    def _antennas(self, block: Any) -> list[str]:
        return list(block.list_antennas(0))

    def _set_antenna(self, block: Any, antenna: str) -> None:
        block.set_antenna(0, antenna)


def _find(args: str) -> Any:
    try:
        import SoapySDR
    except ImportError:
        raise RuntimeError("this needs SoapySDR's Python module: python3-soapysdr") from None
    try:
        return SoapySDR.Device(args)
    except RuntimeError as error:
        raise RuntimeError(
            f"no device found for {args!r} ({first_line(error)}): check its power and cable, and "
            f"that SoapySDR's module for driver {parse_args(args)['driver']!r} is installed"
        ) from None


def _check_abilities(handle: Any, *, transmit: bool, receive: bool) -> str:
    """Raises ValueError unless the device can do that. Returns its model and serial number."""
    from SoapySDR import SOAPY_SDR_RX, SOAPY_SDR_TX

    model = str(handle.getHardwareKey())
    for is_wanted, way, verb in (
        (transmit, SOAPY_SDR_TX, "transmit"),
        (receive, SOAPY_SDR_RX, "receive"),
    ):
        if is_wanted and not handle.getNumChannels(way):
            raise ValueError(f"{model} cannot {verb}")
    if transmit and receive and not handle.getFullDuplex(SOAPY_SDR_RX, 0):
        raise ValueError(f"{model} is half duplex, and a radar must receive while it transmits")
    info = dict(handle.getHardwareInfo())
    serials = [info[key] for key in sorted(info) if "serial" in key.lower()]
    return " ".join([model, *serials[:1]])


def _nearest(value: float, ranges: list[Any]) -> float:
    """The nearest value in any of SoapySDR's ranges. With none, the driver decides."""
    clipped = (min(max(value, each.minimum()), each.maximum()) for each in ranges)
    return float(min(clipped, key=lambda each: abs(each - value), default=value))
