"""Opens and starts a USRP through gr-uhd's own source and sink."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

from ..config.radio import Radio

_LOCK_S = 2.0
_TUNING_TOLERANCE = 1e-6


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


class Usrp:
    """One device, tuned and ready but silent. `rate_hz` is the rate that it chose.

    Raises RuntimeError if there is none, and ValueError for a setting that it lacks.
    """

    def __init__(self, radio: Radio, *, rate_hz: float, frequency_hz: float) -> None:
        from gnuradio import uhd

        try:
            self.source = uhd.usrp_source(
                radio.args, uhd.stream_args("fc32", channels=[radio.rx_channel])
            )
            self.sink = uhd.usrp_sink(
                radio.args, uhd.stream_args("fc32", channels=[radio.tx_channel]), ""
            )
        except (RuntimeError, LookupError) as error:
            if "No devices found" in str(error):
                which = f" for {radio.args!r}" if radio.args else ""
                raise RuntimeError(
                    f"no device found{which}: check its power and cable, and what "
                    "uhd_find_devices lists"
                ) from None
            if "out of range for configured" in str(error):
                key = "rx_channel" if "RX channel" in str(error) else "tx_channel"
                raise _refusal(key, error) from None
            raise RuntimeError(f"cannot open the device: {_first_line(error)}") from None
        self._set_references(radio)
        ends = {
            "rx": (self.source, radio.rx_antenna, radio.rx_gain_db),
            "tx": (self.sink, radio.tx_antenna, radio.tx_gain_db),
        }
        for way, (block, antenna, gain_db) in ends.items():
            if radio.subdev:
                with _setting("subdev"):
                    block.set_subdev_spec(radio.subdev, 0)
            with _setting(f"{way}_channel"):
                block.set_samp_rate(rate_hz)
            with _setting("lo_offset_hz"):
                block.set_center_freq(uhd.tune_request(frequency_hz, radio.lo_offset_hz), 0)
            _check_frequency(block, frequency_hz)
            _set_gain(block, gain_db, name=f"radio.{way}_gain_db")
            if antenna:
                _set_antenna(block, antenna, name=f"radio.{way}_antenna")

        self.rate_hz: float = self.source.get_samp_rate()
        if not math.isclose(self.rate_hz, self.sink.get_samp_rate(), rel_tol=1e-12):
            raise ValueError(
                f"the device receives at {self.rate_hz:g} S/s but transmits at "
                f"{self.sink.get_samp_rate():g}: choose a rate that both ends have"
            )
        info = self.source.get_usrp_info(0)
        path = [radio.subdev] * bool(radio.subdev) + [f"tx{radio.tx_channel}:rx{radio.rx_channel}"]
        self.name = " ".join([info["mboard_id"], info["mboard_serial"], *path])

    def describe(self) -> str:
        """The settings as read back from the device."""
        return (
            f"{self.name}: {self.sink.get_center_freq(0) / 1e9:.9g} GHz, "
            f"{self.rate_hz / 1e6:.9g} MS/s, gains {self.sink.get_gain(0):g} dB out and "
            f"{self.source.get_gain(0):g} dB in"
        )

    def _set_references(self, radio: Radio) -> None:
        if radio.time_source:
            with _setting("time_source"):
                self.source.set_time_source(radio.time_source, 0)
        if not radio.clock_source:
            return
        with _setting("clock_source"):
            self.source.set_clock_source(radio.clock_source, 0)
        if radio.clock_source == "internal":
            return
        if "ref_locked" in self.source.get_mboard_sensor_names(0):
            deadline_s = time.monotonic() + _LOCK_S
            while not self.source.get_mboard_sensor("ref_locked", 0).to_bool():
                if time.monotonic() > deadline_s:
                    raise RuntimeError(
                        f"the device does not lock to the {radio.clock_source} clock"
                    )
                time.sleep(0.05)


@contextlib.contextmanager
def _setting(key: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, LookupError, ValueError) as error:
        raise _refusal(key, error) from None


def _refusal(key: str, error: Exception) -> ValueError:
    return ValueError(f"the device refuses radio.{key}: {_first_line(error)}")


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _check_frequency(block: Any, frequency_hz: float) -> None:
    # UHD takes the nearest frequency that it has, and nobody asked to transmit there.
    if not math.isclose(block.get_center_freq(0), frequency_hz, rel_tol=_TUNING_TOLERANCE):
        raise ValueError(
            f"the device cannot tune to {frequency_hz / 1e9:.9g} GHz; "
            f"the nearest it came is {block.get_center_freq(0) / 1e9:.9g} GHz"
        )


def _set_gain(block: Any, gain_db: float | None, *, name: str) -> None:
    span = block.get_gain_range(0)
    if gain_db is not None and not span.start() <= gain_db <= span.stop():
        raise ValueError(
            f"{name} must be between {span.start():g} and {span.stop():g} on this device, "
            f"not {gain_db:g}"
        )
    block.set_gain(span.start() if gain_db is None else gain_db, 0)


def _set_antenna(block: Any, antenna: str, *, name: str) -> None:
    if antenna not in (choices := block.get_antennas(0)):
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {antenna!r}")
    block.set_antenna(antenna, 0)
