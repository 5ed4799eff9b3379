"""The ZMQ wire format: its topics and limits, and a reader that trusts nothing.

The fields and their types come from messages.schema.json, which other programs can use too.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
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
# The topics whose third part is a grid of levels, and what separates its columns.
_COLUMN_STEPS = {"map": "range_step_m", "spectrogram": "time_step_s"}
_DOCUMENT = json.loads(Path(__file__).with_name("messages.schema.json").read_text())
# The schema promises these of what we send. A user's own block may leave them out.
_MAY_BE_MISSING = {
    *("snr_db", "delay_bins", "doppler_bins", "range_std_m", "velocity_std_mps"),
    *("age_s", "coasting", "frames_processed", "frames_skipped", "frames_lost"),
}
_Reader = Callable[[str, Any], Any]  # Takes a key and its value, and returns the value checked.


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
    if topic not in _READERS:
        raise UnknownError(f"unknown topic {topic!r}")
    expected_parts = 3 if topic in _COLUMN_STEPS else 2
    if len(parts) != expected_parts:
        raise MessageError(f"a {topic} message has {expected_parts} parts, not {len(parts)}")
    if len(parts[1]) > MAX_JSON_BYTES:
        raise OversizedError(f"JSON of {len(parts[1])} bytes; the limit is {MAX_JSON_BYTES}")
    try:
        document = json.loads(parts[1].decode())
    except (ValueError, RecursionError) as error:
        raise MessageError(f"not JSON: {error}") from error
    body = check(topic, document)
    return Message(topic, body, _levels(body, parts[2]) if topic in _COLUMN_STEPS else None)


def check(topic: str, document: object) -> Json:
    """The known fields of a message's decoded JSON; raises MessageError if one is wrong."""
    if not isinstance(document, dict):
        raise MessageError(f"a {topic} message must be a dictionary")
    if _count("schema", document.get("schema")) != SCHEMA:
        raise UnknownError(f"schema {document['schema']}; this version reads {SCHEMA}")
    body: Json = _READERS[topic](topic, document)
    if topic in _COLUMN_STEPS:
        _check_axes(body, body[_COLUMN_STEPS[topic]])
    if topic == "link":
        _check_link(body)
    return body


def to_text(document: Mapping[str, Any]) -> str:
    """Compact, strict JSON."""
    return json.dumps(document, separators=(",", ":"), allow_nan=False)


def _number(key: str, value: Any) -> Any:
    # type(), since a bool is an int; NaN fails the comparison.
    if type(value) not in (float, int) or not abs(value) <= MAX_MAGNITUDE:
        raise MessageError(f"{key} must be a finite number")
    return value


def _count(key: str, value: Any) -> int:
    if _number(key, value) < 0 or value != int(value):
        raise MessageError(f"{key} must be a whole number, 0 or more")
    return int(value)


def _flag(key: str, value: Any) -> bool:
    if value not in (True, False):
        raise MessageError(f"{key} must be true or false")
    return bool(value)


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise MessageError(f"{key} must be text")
    if len(value) > MAX_TEXT_CHARS:
        raise OversizedError(f"a text of {len(value)} characters; the limit is {MAX_TEXT_CHARS}")
    return value


def _list_reader(rule: Json) -> _Reader:
    read_item, limit = _reader(rule["items"]), rule["maxItems"]

    def read_list(key: str, items: Any) -> list[Any]:
        if not isinstance(items, list):
            raise MessageError(f"{key} must be a list")
        if len(items) > limit:
            raise OversizedError(f"{len(items)} {key}; the limit is {limit}")
        return [read_item(key, item) for item in items]

    return read_list


def _record_reader(rule: Json) -> _Reader:
    needed = set(rule["required"]) - _MAY_BE_MISSING
    fields = [
        (key, _reader(field), key in needed, field.get("default"))
        for key, field in rule["properties"].items()
        if "const" not in field
    ]

    def read_record(name: str, source: Any) -> Json:
        if not isinstance(source, dict):
            raise MessageError(f"each of the {name} must be a dictionary")
        record = {}
        for key, read_field, is_needed, default in fields:
            value = source.get(key, default)
            # Most values are ordinary floats, and the call would double the time for them.
            if read_field is _number and type(value) is float and abs(value) <= MAX_MAGNITUDE:
                record[key] = value
            elif value is not None or is_needed:
                record[key] = read_field(key, value)
        return record

    return read_record


def _resolved(rule: Json) -> Json:
    """A rule of the schema, merged with the one that it refers to."""
    name = rule.get("$ref", "").rpartition("/")[2]
    base = _resolved(_DOCUMENT["$defs"][name]) if name else {"required": [], "properties": {}}
    return {
        **base,
        **rule,
        "required": base["required"] + rule.get("required", []),
        "properties": base["properties"] | rule.get("properties", {}),
    }


def _reader(rule: Json) -> _Reader:
    """Compiles a rule once: a general validator is far too slow for every frame's report."""
    rule = _resolved(rule)
    kind = rule["type"] if isinstance(rule["type"], str) else rule["type"][0]
    if kind in ("array", "object"):
        return _list_reader(rule) if kind == "array" else _record_reader(rule)
    return {"number": _number, "integer": _count, "boolean": _flag, "string": _text}[kind]


def _check_axes(header: Json, column_step: float) -> None:
    rows, cols = header["rows"], header["cols"]
    if rows * cols > MAX_MAP_CELLS:
        raise OversizedError(f"a map of {rows} x {cols} cells; the limit is {MAX_MAP_CELLS}")
    if rows * cols == 0 or min(column_step, header["velocity_step_mps"]) < _MIN_STEP:
        raise MessageError("a map's rows, cols and steps must be positive")


def _check_link(body: Json) -> None:
    if len(body.get("symbols_re", ())) != len(body.get("symbols_im", ())):
        raise MessageError("symbols_re and symbols_im must be of one length")
    if channel := body.get("channel"):
        if not 0 < len(channel["levels_db"]) == channel["rows"] * channel["cols"]:
            raise MessageError("a channel's levels_db must fill its rows and cols")
        if min(channel["delay_step_s"] * 1e6, channel["doppler_step_hz"]) < _MIN_STEP:
            raise MessageError("a channel's steps must be positive")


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


_READERS = {topic["$ref"].rpartition("/")[2]: _reader(topic) for topic in _DOCUMENT["anyOf"]}
