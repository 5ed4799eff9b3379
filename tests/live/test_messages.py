"""The message reader takes what the schema allows, and raises only MessageError on the rest."""

import json

import jsonschema
import numpy as np
import pytest
from gnuradio.otfs.wire import messages
from hypothesis import given, settings
from hypothesis import strategies as st

from support.chance import seeded
from support.live import encode, flat_map, report, status, target, validate

HEADER, LEVELS = flat_map(targets=[target()])
TRACKS = {**report(), "tracks": [target(id=1, age_s=0.5, coasting=False)]}
SAMPLES = {
    "report": report(3, [target()]),
    "map": HEADER,
    "tracks": TRACKS,
    "status": status(level_dbfs=None, clipping=False, message="ok"),
}
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


def parts_of(topic, document):
    return encode(topic, document, *([LEVELS] if topic == "map" else []))


def read_or_refuse(parts):
    try:
        message = messages.read(parts)
    except messages.MessageError:
        return
    assert json.loads(messages.to_text(message.body)) == message.body


@pytest.mark.parametrize("topic", SAMPLES)
def test_reads_each_topic_and_ignores_added_fields(topic):
    document = {**SAMPLES[topic], "added": [1]}
    validate(topic, document)
    message = messages.read(parts_of(topic, document))
    assert message.topic == topic
    assert "added" not in message.body


@pytest.mark.parametrize("topic", SAMPLES)
def test_the_schema_is_not_vacuous(topic):
    for wrong in ({"schema": 1}, {**SAMPLES[topic], "schema": 2}):
        with pytest.raises(jsonschema.ValidationError):
            validate(topic, wrong)


def test_a_map_is_little_endian_and_row_major():
    header, _ = flat_map(rows=2, cols=3)
    message = messages.read(encode("map", header, np.arange(6, dtype="<f4")))
    assert message.levels_db.tolist() == [[0, 1, 2], [3, 4, 5]]


BAD = {
    "unknown": [[], [b"\xff"], [b"reports", b"{}"], encode("report", {**report(), "schema": 2})],
    "malformed": [
        [b"report"],
        [b"report", b"\xff"],
        [b"report", b"[]"],
        [b"report", b"[" * 100_000],
        [b"report", b'{"schema":' + b"1" * 5000 + b"}"],
        encode("report", report(-1)),
        encode("report", report(0, [target(range_m=float("nan"))])),
        encode("report", report(0, [{**target(), "range_m": "<b>"}])),
        encode("report", report(0, [{**target(), "snr_db": True}])),
        encode("status", status(message=7)),
        encode("map", HEADER),
        encode("map", HEADER, LEVELS[1:]),
        encode("map", HEADER, LEVELS * np.inf),
        encode("map", {**HEADER, "rows": 0}, b""),
        encode("map", {**HEADER, "range_step_m": 0}, LEVELS),
        encode("map", {**HEADER, "range_step_m": 5e-324}, LEVELS),
    ],
    "oversized": [
        [b"report", b" " * (messages.MAX_JSON_BYTES + 1)],
        encode("report", report(0, [{}] * (messages.MAX_TARGETS + 1))),
        encode("status", status(message="x" * (messages.MAX_TEXT_CHARS + 1))),
        encode("map", {**HEADER, "rows": 10**6, "cols": 10**6}, b""),
    ],
}


@pytest.mark.parametrize(("reason", "parts"), [(r, p) for r, cases in BAD.items() for p in cases])
def test_says_why_it_refuses(reason, parts):
    with pytest.raises(messages.MessageError) as refusal:
        messages.read(parts)
    assert refusal.value.reason == reason


@settings(max_examples=400)
@given(st.sampled_from(list(SAMPLES)), JSON_VALUES, st.booleans(), st.data())
def test_any_value_in_any_field(topic, value, nested, data):
    document = json.loads(json.dumps(SAMPLES[topic]))
    items = document.get("tracks") or document.get("targets")
    holder = items[0] if nested and items else document
    holder[data.draw(st.sampled_from(sorted(holder)))] = value
    read_or_refuse(parts_of(topic, document))


def test_damaged_bytes():
    rng = seeded(0)
    clean = [parts_of(topic, document) for topic, document in SAMPLES.items()]
    for round_number in range(10_000):
        parts = list(clean[round_number % len(clean)])
        index = rng.integers(len(parts))
        start = rng.integers(len(parts[index]))
        splice = (
            rng.bytes(2)
            if rng.random() < 0.3
            else bytes(rng.choice(list(b'0e9-."[]{}'), 2).tolist())
        )
        parts[index] = parts[index][:start] + splice + parts[index][start + rng.integers(4) :]
        read_or_refuse(parts)
