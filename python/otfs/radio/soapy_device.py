"""Any SoapySDR device, through gr-soapy's source and sink. Its streams have no timestamps."""

from typing import Any

from .device import Device, Port, Tuning, first_line, parse_args, setting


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
        model = _check_abilities(self._handle, transmit=transmit, antennas=self.antennas * receive)
        tuning = [f"OFFSET={settings.lo_offset_hz}" if settings.lo_offset_hz else ""]
        with setting("lo_offset_hz" if settings.lo_offset_hz else "args"):
            if receive:
                count = self.antennas
                self.source = soapy.source(
                    settings.args, "fc32", count, "", "", tuning * count, [""] * count
                )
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

    def _set_rate(self, port: Port, rate_hz: float) -> None:
        port.block.set_sample_rate(
            port.number, _nearest(rate_hz, port.block.get_sample_rate_range(port.number))
        )
        # Drivers leave the analogue filters as they were, which may be narrower than the signal.
        if ranges := port.block.get_bandwidth_range(port.number):
            width_hz = rate_hz + 2 * abs(self.settings.lo_offset_hz)
            wide_enough = [each for each in ranges if each.maximum() >= width_hz]
            port.block.set_bandwidth(port.number, _nearest(width_hz, wide_enough or ranges))

    def _rate_hz(self, block: Any) -> float:
        return float(block.get_sample_rate(0))

    def _master_clock_hz(self, block: Any) -> float:
        # Drivers mean different clocks by theirs. The digital mixer's range gives the one needed.
        has_mixer = "BB" in block.list_frequencies(0)
        ranges = block.get_frequency_range(0, "BB") if has_mixer else []
        return float(max((2 * each.maximum() for each in ranges), default=self._rate_hz(block)))

    def _tune(self, port: Port, frequency_hz: float) -> Tuning:
        port.block.set_frequency(
            port.number, _nearest(frequency_hz, port.block.get_frequency_range(port.number))
        )
        centre_hz = port.block.get_frequency(port.number)
        has_lo = "RF" in port.block.list_frequencies(port.number)
        return Tuning(
            centre_hz, port.block.get_frequency(port.number, "RF") if has_lo else centre_hz
        )

    def _is_lo_locked(self, port: Port) -> bool:
        from SoapySDR import SOAPY_SDR_RX, SOAPY_SDR_TX

        # gr-soapy's own read_sensor gives the sensor's default value, and reads nothing.
        way = SOAPY_SDR_RX if port.block is self.source else SOAPY_SDR_TX
        has_sensor = "lo_locked" in self._handle.listSensors(way, port.number)
        return not has_sensor or self._handle.readSensor(way, port.number, "lo_locked") == "true"

    def _gain_range_db(self, port: Port) -> tuple[float, float]:
        span = port.block.get_gain_range(port.number)
        return span.minimum(), span.maximum()

    def _set_gain(self, port: Port, gain_db: float) -> None:
        if port.block.has_gain_mode(port.number):  # A gain that moves would modulate the leakage.
            port.block.set_gain_mode(port.number, False)
        port.block.set_gain(port.number, gain_db)

    def _antennas(self, port: Port) -> list[str]:
        return list(port.block.list_antennas(port.number))

    def _set_antenna(self, port: Port, antenna: str) -> None:
        port.block.set_antenna(port.number, antenna)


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


def _check_abilities(handle: Any, *, transmit: bool, antennas: int) -> str:
    """Raises ValueError unless the device can do that. Returns its model and serial number."""
    from SoapySDR import SOAPY_SDR_RX, SOAPY_SDR_TX

    model, receive = str(handle.getHardwareKey()), antennas > 0
    for is_wanted, way, verb in (
        (transmit, SOAPY_SDR_TX, "transmit"),
        (receive, SOAPY_SDR_RX, "receive"),
    ):
        if is_wanted and not handle.getNumChannels(way):
            raise ValueError(f"{model} cannot {verb}")
    if antennas > (count := handle.getNumChannels(SOAPY_SDR_RX)):
        channels = f"{count} receive channel{'s' * (count > 1)}"
        raise ValueError(f"{model} has {channels}, too few for {antennas} antennas")
    if transmit and receive and not handle.getFullDuplex(SOAPY_SDR_RX, 0):
        raise ValueError(f"{model} is half duplex, and a radar must receive while it transmits")
    info = dict(handle.getHardwareInfo())
    serials = [info[key] for key in sorted(info) if "serial" in key.lower()]
    return " ".join([model, *serials[:1]])


def _nearest(value: float, ranges: list[Any]) -> float:
    """The nearest value in any of SoapySDR's ranges. With none, the driver decides."""
    clipped = (min(max(value, each.minimum()), each.maximum()) for each in ranges)
    return float(min(clipped, key=lambda each: abs(each - value), default=value))
