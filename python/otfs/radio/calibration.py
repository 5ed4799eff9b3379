"""The calibration file: a radio's latency and response, by device and settings."""

import dataclasses
import json
import math
import os
import tempfile
from pathlib import Path
from typing import Any

from ..system.text_file import read_text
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
        {key: value for key, value in vars(each).items() if value is not None}
        | {"response": each.response._asdict()}
        for each in calibrations
    ]
    document = {"format": FORMAT, "schema": SCHEMA, "calibrations": entries}
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        draft.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        draft.replace(path)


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
    return Calibration(entry["device"], response=_read_response(entry.get("response")), **numbers)


def _read_response(response: Any) -> Response:
    curves = {}
    for key, span in _CURVES.items():
        curve = response.get(key) if isinstance(response, dict) else None
        if not isinstance(curve, list) or not 1 <= len(curve) <= _MAX_BANDS:
            raise ValueError(f"response.{key} must be a list of 1 to {_MAX_BANDS} numbers")
        curves[key] = tuple(_number(value, f"response.{key}", span) for value in curve)
    if len({len(curve) for curve in curves.values()}) > 1:
        raise ValueError("the lists of a response must be equally long")
    return Response(**curves)


def _number(value: Any, name: str, span: tuple[float, float]) -> float:
    # type(), since a bool is an int; NaN fails the comparison.
    if type(value) not in (int, float) or not span[0] <= value <= span[1]:
        raise ValueError(f"{name} must be a number between {span[0]:g} and {span[1]:g}")
    return float(value)
