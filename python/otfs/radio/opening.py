"""The one place where a radio is opened."""

import sys
from pathlib import Path

from .._native import Frame
from ..config.radio import Radio as Settings
from ..sync.reception import check_antennas
from . import calibration as calibrations
from .channels import UNCALIBRATED, ChannelErrors
from .device import Device, parse_args
from .soapy_device import SoapyDevice
from .uhd_device import UhdDevice


def open_device(
    settings: Settings,
    frame: Frame,
    *,
    transmit: bool = True,
    receive: bool = True,
    antennas: int = 1,
) -> Device:
    """A SoapySDR device if the arguments name a `driver` and no UHD `type`, and else a USRP."""
    check_antennas(antennas)
    keys = parse_args(settings.args)
    kind = SoapyDevice if "driver" in keys and "type" not in keys else UhdDevice
    return kind(settings, frame, transmit=transmit, receive=receive, antennas=antennas)


class Radio:
    """A USRP or a full-duplex SoapySDR device, opened for a `transceiver`. It is silent until then.

    It tunes to the frame's carrier, and says on standard error what it opened. The keywords are
    those of the config table [radio]. A gain of None is the device's lowest.
    antennas: the number of receive channels, from `rx_channel` on.
    calibration: a file that `otfs calibrate` wrote, "auto" for the usual one, or "" for none.
    Raises RuntimeError if there is no device, and ValueError for a setting that it lacks.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        args: str = "",
        antennas: int = 1,
        subdev: str = "",
        tx_channel: int = 0,
        rx_channel: int = 0,
        tx_antenna: str = "",
        rx_antenna: str = "",
        tx_gain_db: float | None = None,
        rx_gain_db: float | None = None,
        clock_source: str = "",
        time_source: str = "",
        start_margin_s: float = 0.5,
        lo_offset_hz: float = 0.0,
        backoff_db: float = 14.0,
        calibration: str | Path = "auto",
    ) -> None:
        settings = Settings(
            args=args,
            subdev=subdev,
            tx_channel=tx_channel,
            rx_channel=rx_channel,
            tx_antenna=tx_antenna,
            rx_antenna=rx_antenna,
            tx_gain_db=tx_gain_db,
            rx_gain_db=rx_gain_db,
            clock_source=clock_source,
            time_source=time_source,
            start_margin_s=start_margin_s,
            lo_offset_hz=lo_offset_hz,
            backoff_db=backoff_db,
        )
        path = calibrations.default_path() if calibration == "auto" else Path(calibration)
        is_read = path.exists() if calibration == "auto" else calibration != ""
        stored = calibrations.read(path) if is_read else []

        self._device = open_device(settings, frame, antennas=antennas)
        self._calibration = calibrations.choose(stored, self._device)
        self._calibration_path = path
        print(self._device.describe(), file=sys.stderr)
        if is_read and not self._calibration:
            print(
                f"{path} has no calibration for this device, rate, frequency, master clock and "
                "LO offset.",
                file=sys.stderr,
            )
        self._errors = self._calibration.channels if self._calibration else None
        if not (self._errors and self._errors.antennas == antennas):
            self._errors = ChannelErrors.unknown(antennas) if antennas > 1 else None
        if self._errors and not self._errors.gives_angles:
            print(f"Warning: {UNCALIBRATED}. See `otfs calibrate --help`.", file=sys.stderr)

    @property
    def frame(self) -> Frame:
        """The frame at the rate that the device chose. Give this one to every other block."""
        return self._device.frame

    @property
    def antennas(self) -> int:
        """The number of receive channels."""
        return self._device.antennas

    def set_gains(self, *, tx_gain_db: float | None, rx_gain_db: float | None) -> None:
        """Change the gains, also while it runs."""
        self._device.set_gain("tx", tx_gain_db)
        self._device.set_gain("rx", rx_gain_db)
