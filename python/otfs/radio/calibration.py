"""The calibration file: a radio's latency, response and channels, by device and settings."""

import dataclasses
import json
import math
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._native import Frame
from ..config.array import MAX_ANTENNAS
from ..system.text_file import read_text
from .channels import ChannelErrors
from .device import Device
from .response import Response

FORMAT = "gr-otfs calibration"
SCHEMA = 1
_MAX_BYTES = 1 << 23
_MAX_BANDS = 1024
_MAX_SPREAD_SAMPLES = 0.05
_NUMBERS = {
    "device_rate_hz": (1, 1e12),
    "oversampling": (1, 8),
    "frequency_hz": (1, 1e13),
    "latency_samples": (-1 << 24, 1 << 24),
    "latency_spread_samples": (0, 1 << 25),
}
_OPTIONAL_NUMBERS = {"master_clock_hz": (1, 1e12), "lo_offset_hz": (-1e9, 1e9)}
_CURVES = {"offset_hz": (-1e12, 1e12), "gain_db": (-200, 200), "phase_deg": (-1e6, 1e6)}
_CHANNELS = {"gain_db": (-60, 60), "phase_deg": (-1e6, 1e6), "delay_s": (-1, 1)}
_OPTIONAL_CHANNELS = {"leakage_phase_deg": (-1e6, 1e6)}


@dataclasses.dataclass(frozen=True)
class Calibration:
    """One measurement. Samples are at the frame's rate; the spread is over several starts."""

    device: str
    device_rate_hz: float
    oversampling: int
    frequency_hz: float
    latency_samples: float
    latency_spread_samples: float
    response: Response
    # Release 1.0 did not store these, so its entries hold for any.
    master_clock_hz: float | None = None
    lo_offset_hz: float | None = None
    channels: ChannelErrors | None = None  # Only with several antennas.

    @property
    def latency_holds(self) -> bool:
        """Whether the device came up with the same latency at every start."""
        return self.latency_spread_samples <= _MAX_SPREAD_SAMPLES

    def is_for(self, device: Device) -> bool:
        """Whether this was measured on that device, as it is now set up."""
        frame = device.frame
        return (
            (self.device, self.oversampling) == (device.name, frame.oversampling)
            and math.isclose(self.device_rate_hz, frame.device_rate_hz, rel_tol=1e-9)
            and math.isclose(self.frequency_hz, frame.carrier_hz, rel_tol=1e-6)
            and math.isclose(self.master_clock_hz or device.master_clock_hz, device.master_clock_hz)
            and self.lo_offset_hz in (None, device.settings.lo_offset_hz)
        )


def choose(calibrations: list[Calibration], device: Device) -> Calibration | None:
    """The calibration for a device. One that states its master clock comes first."""
    fitting = (each for each in calibrations if each.is_for(device))
    return min(fitting, key=lambda each: each.master_clock_hz is None, default=None)


def read_channels(path: Path, frame: Frame, *, antennas: int) -> ChannelErrors:
    """Those of the newest entry for that many antennas at the frame's carrier, of any device."""
    if antennas < 2:
        raise ValueError("a calibration file is read here only for its antennas, and there is one")
    for each in reversed(read(path)):
        is_tuned = math.isclose(each.frequency_hz, frame.carrier_hz, rel_tol=1e-6)
        if is_tuned and each.channels and each.channels.antennas == antennas:
            return each.channels
    raise ValueError(
        f"{path} has no calibration of {antennas} antennas at {frame.carrier_hz / 1e9:.9g} GHz"
    )


def default_path() -> Path:
    """Where calibrations are kept unless the user names a file."""
    data_home = os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share"
    return Path(data_home) / "gr-otfs" / "calibration.json"


def read(path: Path) -> list[Calibration]:
    """Every calibration in a file. Raises ValueError, naming the file and the field."""
    text = read_text(path, max_bytes=_MAX_BYTES)
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError(f'its "format" is not "{FORMAT}"')
        if (schema := _number(document.get("schema"), "schema", (0, 1e9))) != SCHEMA:
            raise ValueError(f"it has schema {schema:g}, and this version reads {SCHEMA}")
        if not isinstance(entries := document.get("calibrations"), list):
            raise ValueError("calibrations must be a list")
        return [_read_entry(entry) for entry in entries]
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a usable calibration file: {error}") from None


def write(path: Path, calibrations: list[Calibration]) -> None:
    """Replace the file in one step, so that a failure leaves the old one."""
    entries = [
        dataclasses.asdict(each, dict_factory=_without_none) | {"response": each.response._asdict()}
        for each in calibrations
    ]
    document = {"format": FORMAT, "schema": SCHEMA, "calibrations": entries}
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        draft.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        draft.replace(path)


def _without_none(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in fields if value is not None}


def _read_entry(entry: Any) -> Calibration:
    if not isinstance(entry, dict) or not isinstance(entry.get("device"), str):
        raise ValueError("each calibration must name its device")
    spans = _NUMBERS | {key: span for key, span in _OPTIONAL_NUMBERS.items() if key in entry}
    numbers: dict[str, Any] = {
        key: _number(entry.get(key), key, span) for key, span in spans.items()
    }
    if numbers["oversampling"] % 1:
        raise ValueError("oversampling must be a whole number")
    numbers["oversampling"] = int(numbers["oversampling"])
    response = Response(**_read_lists(entry, "response", _CURVES, range(1, _MAX_BANDS + 1)))
    channels = _read_channels(entry) if "channels" in entry else None
    return Calibration(entry["device"], response=response, channels=channels, **numbers)


def _read_channels(entry: dict[str, Any]) -> ChannelErrors:
    table = entry["channels"] if isinstance(entry["channels"], dict) else {}
    spans = _CHANNELS | {key: span for key, span in _OPTIONAL_CHANNELS.items() if key in table}
    lists = _read_lists(entry, "channels", spans, range(2, MAX_ANTENNAS + 1))
    if not isinstance(phases_hold := table.get("phases_hold"), bool):
        raise ValueError("channels.phases_hold must be true or false")
    return ChannelErrors(phases_hold=phases_hold, **lists)


def _read_lists(
    entry: dict[str, Any], name: str, spans: Mapping[str, tuple[float, float]], lengths: range
) -> dict[str, tuple[float, ...]]:
    table, lists = entry.get(name), {}
    for key, span in spans.items():
        values = table.get(key) if isinstance(table, dict) else None
        if not isinstance(values, list) or len(values) not in lengths:
            raise ValueError(
                f"{name}.{key} must be a list of {lengths[0]} to {lengths[-1]} numbers"
            )
        lists[key] = tuple(_number(value, f"{name}.{key}", span) for value in values)
    if len({len(values) for values in lists.values()}) > 1:
        raise ValueError(f"the lists of {name} must be equally long")
    return lists


def _number(value: Any, name: str, span: tuple[float, float]) -> float:
    # type(), since a bool is an int; NaN fails the comparison.
    if type(value) not in (int, float) or not span[0] <= value <= span[1]:
        raise ValueError(f"{name} must be a number between {span[0]:g} and {span[1]:g}")
    return float(value)
