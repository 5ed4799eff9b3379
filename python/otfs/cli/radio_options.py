"""What the commands that use a radio share: its flags."""

import contextlib
import dataclasses
import functools
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from .._native import Frame
from ..config import Config, load
from ..config.presets import PRESETS
from ..radio.opening import Radio
from .options import Command, config_options

# Each flag is short for a config key.
_FLAGS: tuple[tuple[str, str, type, str, str], ...] = (
    (
        "--frequency",
        "frame.carrier_hz",
        float,
        "HZ",
        "The carrier, as in 5.8e9. Required to transmit.",
    ),
    ("--args", "radio.args", str, "TEXT", "The device: type=b200 (UHD), driver=lime (SoapySDR)."),
    ("--subdev", "radio.subdev", str, "SPEC", "Subdevice, as in A:0."),
    ("--tx-channel", "radio.tx_channel", int, "N", "Transmit channel.  [default: 0]"),
    ("--rx-channel", "radio.rx_channel", int, "N", "Receive channel.  [default: 0]"),
    ("--antennas", "array.antennas", int, "N", "Receive on N channels, from --rx-channel on."),
    ("--tx-antenna", "radio.tx_antenna", str, "NAME", "Transmit port, as in TX/RX."),
    ("--rx-antenna", "radio.rx_antenna", str, "NAME", "Receive port, as in RX2."),
    ("--tx-gain", "radio.tx_gain_db", float, "DB", "Transmit gain.  [default: the lowest]"),
    ("--rx-gain", "radio.rx_gain_db", float, "DB", "Receive gain.  [default: the lowest]"),
    ("--clock-source", "radio.clock_source", str, "NAME", "Frequency reference, as in external."),
    ("--time-source", "radio.time_source", str, "NAME", "Time reference, as in gpsdo."),
    ("--start-margin", "radio.start_margin_s", float, "S", "Wait to start.  [default: 0.5]"),
    ("--lo-offset", "radio.lo_offset_hz", float, "HZ", "Move the LO this far from the carrier."),
)


def radio_flags(*, without: Sequence[str] = ()) -> Callable[[Command], Command]:
    """Add the radio's flags, but for those that begin so. Passes them as `radio_overrides`."""
    chosen = [row for row in _FLAGS if not row[0].startswith(tuple(without))]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**arguments: Any) -> Any:
            values = {key: arguments.pop(key.replace(".", "_")) for _, key, *_ in chosen}
            overrides = [
                f"{key}={json.dumps(value) if isinstance(value, str) else value}"
                for key, value in values.items()
                if value is not None
            ]
            return command(radio_overrides=overrides, **arguments)

        decorated: Command = gather
        for flag, key, kind, metavar, text in reversed(chosen):
            name = key.replace(".", "_")
            decorated = click.option(flag, name, type=kind, metavar=metavar, help=text)(decorated)
        return decorated

    return decorate


def require_frequency(config: Config) -> None:
    """Raise ValueError unless the user chose the carrier: no preset may choose it for them."""
    if "frame.carrier_hz" not in config.given:
        raise ValueError(
            "this transmits, so say where: --frequency HZ, or frame.carrier_hz in your config. "
            "Use a frequency that you may transmit on, or a cable (see docs/usrp.md)"
        )


def names_a_radio(config: Config) -> bool:
    """Whether the user gave a carrier or any setting of a radio."""
    return any(key == "frame.carrier_hz" or key.startswith("radio.") for key in config.given)


def radio_options(command: Command) -> Command:
    """Add the config's flags and the radio's. Passes `config` and `calibration_path`."""

    @functools.wraps(command)
    def gather(
        config_path: Path | None,
        overrides: Sequence[str],
        radio_overrides: Sequence[str],
        **arguments: Any,
    ) -> Any:
        is_on_files = bool(arguments.get("tx") or arguments.get("rx"))  # As `process` reads them.
        preset = "paper" if is_on_files else "lab"
        config = load(config_path, [*overrides, *radio_overrides], preset=preset)
        if not is_on_files:
            require_frequency(config)
        return command(config=config, **arguments)

    decorated = click.option(
        "--calibration",
        "calibration_path",
        type=click.Path(path_type=Path),
        metavar="FILE.json",
        help="The calibration file.  [default: ~/.local/share/gr-otfs/calibration.json]",
    )(gather)
    return config_options(radio_flags()(decorated))


def open_radio(config: Config, *, calibration: str | Path = "auto") -> tuple[Radio, Config]:
    """The radio for a radar, and the config with its rate and the state of its antennas."""
    keywords = dataclasses.asdict(config.radio) | {"antennas": len(config.positions_m()) or 1}
    with stdout_to_stderr():
        radio = Radio(config.frame, calibration=calibration, **keywords)
    config = with_frame(config, radio.frame)
    if errors := radio._errors:  # For a recording to say.
        array = dataclasses.replace(config.array, calibrated=errors.gives_angles)
        config = dataclasses.replace(config, array=array)
    return radio, config


def with_frame(config: Config, frame: Frame) -> Config:
    """The config at the rate of a device or a file, which `frame` has."""
    if frame == config.frame:
        return config
    keys = [
        f"frame.{key}={getattr(frame, key)}" for key in ("subcarrier_spacing_hz", "oversampling")
    ]
    return load(None, keys, recorded=config.settings())


def with_canceller(config: Config) -> Config:
    """With the clutter canceller on, which preset `link` lacks, unless the user has set it."""
    if "receiver.clutter_bins" in config.given:
        return config
    canceller = {"clutter_bins": PRESETS["lab"]["receiver"]["clutter_bins"]}
    receiver = dataclasses.replace(config.receiver, **canceller)
    return dataclasses.replace(config, receiver=receiver)


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Open a radio in this: GNU Radio logs to standard output, which belongs to the reports."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
