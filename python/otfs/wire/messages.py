"""The ZMQ wire format: its topics and limits, and a reader that trusts nothing.

messages.schema.json states the same rules for other programs.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

SCHEMA = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
MAX_JSON_BYTES = 1 << 20
MAX_MAP_CELLS = 1 << 22
MAX_TARGETS = 4096
MAX_TEXT_CHARS = 4096
MAX_MAGNITUDE = 1e15  # Counts stay exact in JavaScript, and squares stay finite.

Json = dict[str, Any]
Levels = npt.NDArray[np.float32]

_MIN_STEP = 1e-9
_POSITION = ("range_m", "velocity_mps")
_QUALITY = ("range_std_m", "velocity_std_mps", "snr_db")
_STATUS_NUMBERS = (
    "frames_processed",
    "frames_skipped",
    "frames_lost",
    "level_dbfs",
    "cancellation_db",
    "offset_samples",
)


class MessageError(ValueError):
    """A message that is malformed."""

    reason = "malformed"


class OversizedError(MessageError):
    """A message past one of the limits."""

    reason = "oversized"


class UnknownError(MessageError):
    """A message of a topic or schema that this version does not know."""

    reason = "unknown"


@dataclass(frozen=True)
class Message:
    """A checked message. `body` holds the fields that were checked, and no others."""

    topic: str
    body: Json
    levels_db: Levels | None = None


def read(parts: Sequence[bytes]) -> Message:
    """Decode and check a multipart message; raises MessageError and nothing else."""
    topic = parts[0][:16].decode("ascii", "replace") if parts else ""
    if topic not in _CHECKS:
        raise UnknownError(f"unknown topic {topic!r}")
    expected_parts = 3 if topic == "map" else 2
    if len(parts) != expected_parts:
        raise MessageError(f"a {topic} message has {expected_parts} parts, not {len(parts)}")
    if len(parts[1]) > MAX_JSON_BYTES:
        raise OversizedError(f"JSON of {len(parts[1])} bytes; the limit is {MAX_JSON_BYTES}")
    try:
        document = json.loads(parts[1].decode())
    except (ValueError, RecursionError) as error:
        raise MessageError(f"not JSON: {error}") from error
    body = check(topic, document)
    return Message(topic, body, _levels(body, parts[2]) if topic == "map" else None)


def check(topic: str, document: object) -> Json:
    """The known fields of a message's decoded JSON; raises MessageError if one is wrong."""
    if not isinstance(document, dict):
        raise MessageError(f"a {topic} message must be a dictionary")
    if _count(document, "schema") != SCHEMA:
        raise UnknownError(f"schema {document['schema']}; this version reads {SCHEMA}")
    return _CHECKS[topic](document)


def to_text(document: Mapping[str, Any]) -> str:
    """Compact, strict JSON."""
    return json.dumps(document, separators=(",", ":"), allow_nan=False)


def _numbers(source: object, required: Sequence[str], optional: Sequence[str] = ()) -> Json:
    if not isinstance(source, dict):
        raise MessageError("each target or track must be a dictionary")
    numbers = {key: source.get(key) for key in required}
    for key in optional:
        if source.get(key) is not None:
            numbers[key] = source[key]
    for key, value in numbers.items():
        # type(), since a bool is an int; NaN fails the comparison.
        if type(value) not in (float, int) or not abs(value) <= MAX_MAGNITUDE:  # type: ignore[arg-type]
            raise MessageError(f"{key} must be a finite number")
    return numbers


def _count(source: Json, key: str) -> int:
    value = _numbers(source, (key,))[key]
    if value < 0 or value != int(value):
        raise MessageError(f"{key} must be a whole number, 0 or more")
    return int(value)


def _flag(source: Json, key: str) -> bool:
    value = source.get(key, False)
    if not isinstance(value, bool):
        raise MessageError(f"{key} must be true or false")
    return value


def _items(source: Json, key: str) -> list[Any]:
    items = source.get(key)
    if not isinstance(items, list):
        raise MessageError(f"{key} must be a list")
    if len(items) > MAX_TARGETS:
        raise OversizedError(f"{len(items)} {key}; the limit is {MAX_TARGETS}")
    return items


def _stamp(document: Json) -> Json:
    return {"frame": _count(document, "frame"), **_numbers(document, ("time_s",))}


def _report(document: Json) -> Json:
    targets = [_numbers(target, _POSITION, _QUALITY) for target in _items(document, "targets")]
    return {**_stamp(document), **_numbers(document, (), ("cancellation_db",)), "targets": targets}


def _tracks(document: Json) -> Json:
    tracks = [
        {
            **_numbers(track, _POSITION, (*_QUALITY, "age_s")),
            "id": _count(track, "id"),
            "coasting": _flag(track, "coasting"),
        }
        for track in _items(document, "tracks")
    ]
    return {**_stamp(document), "tracks": tracks}


def _map(document: Json) -> Json:
    rows, cols = _count(document, "rows"), _count(document, "cols")
    if rows * cols > MAX_MAP_CELLS:
        raise OversizedError(f"a map of {rows} x {cols} cells; the limit is {MAX_MAP_CELLS}")
    starts = _numbers(document, ("range_start_m", "velocity_start_mps"))
    steps = _numbers(document, ("range_step_m", "velocity_step_mps"))
    if rows * cols == 0 or min(steps.values()) < _MIN_STEP:
        raise MessageError("a map's rows, cols and steps must be positive")
    return {**_report({"targets": [], **document}), "rows": rows, "cols": cols, **starts, **steps}


def _status(document: Json) -> Json:
    text = document.get("message", "")
    if not isinstance(text, str):
        raise MessageError("message must be text")
    if len(text) > MAX_TEXT_CHARS:
        raise OversizedError(f"a text of {len(text)} characters; the limit is {MAX_TEXT_CHARS}")
    numbers = _numbers(document, (), _STATUS_NUMBERS)
    return {**numbers, "clipping": _flag(document, "clipping"), "message": text}


def _levels(header: Json, payload: bytes) -> Levels:
    rows, cols = header["rows"], header["cols"]
    if len(payload) > 4 * MAX_MAP_CELLS:
        raise OversizedError(f"a map of {len(payload)} bytes; the limit is {4 * MAX_MAP_CELLS}")
    if len(payload) != 4 * rows * cols:
        raise MessageError(f"{len(payload)} bytes do not make a map of {rows} x {cols}")
    levels_db = np.frombuffer(payload, dtype="<f4").reshape(rows, cols)
    if not np.isfinite(levels_db).all():
        raise MessageError("the map holds NaN or Inf")
    return levels_db


_CHECKS = {"report": _report, "map": _map, "tracks": _tracks, "status": _status}
