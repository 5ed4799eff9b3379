"""The PUB socket, as plain pyzmq sees it."""

import contextlib
import json
import time

import numpy as np
import pytest
from gnuradio.otfs.wire import publishing
from gnuradio.otfs.wire.publishing import Publisher

from support import live


@pytest.fixture
def publisher():
    with contextlib.closing(Publisher(live.ANY_PORT)) as opened:
        yield opened


@contextlib.contextmanager
def joined(publisher, **options):
    """A subscriber that is known to be connected, with nothing waiting."""
    with live.subscriber(publisher.address, **options) as client:
        live.until(lambda: client.poll(0), lambda: publisher.status(live.status()))
        publisher.status(live.status(message="last"))
        while "message" not in live.receive(client)[1]:
            pass
        yield client


def drain(publisher, client):
    publisher.status(live.status())
    return list(iter(lambda: live.receive(client), ("status", live.status(), b"")))


def test_each_topic_on_the_wire(publisher):
    header, _ = live.flat_map(rows=2, cols=3)
    tracks = {**live.report(), "tracks": []}
    with joined(publisher) as client:
        publisher.report(json.dumps(live.report()))
        publisher.map(header, np.arange(6.0).reshape(3, 2).T)
        publisher.tracks(tracks)
        assert drain(publisher, client) == [
            ("report", live.report(), b""),
            ("map", header, np.array([0, 2, 4, 1, 3, 5], "<f4").tobytes()),
            ("tracks", tracks, b""),
        ]


def test_maps_and_tracks_are_rate_limited(publisher):
    with joined(publisher) as client:
        start_s = time.monotonic()
        for frame in [*range(601), 0]:
            publisher.map(*live.flat_map(frame))
            publisher.tracks({**live.report(frame), "tracks": []})
        allowed = (time.monotonic() - start_s) * publishing.MAPS_PER_S + publishing.MAP_BURST + 2
        got = drain(publisher, client)
    assert 1 <= sum(topic == "map" for topic, _, _ in got) <= allowed
    assert [m["frame"] for topic, m, _ in got if topic == "tracks"] == [*range(0, 601, 13), 0]


def test_a_big_map_is_shrunk_with_its_peak_in_place(publisher):
    header, levels = live.flat_map(rows=1000, cols=1500)
    levels[701, 1234] = 3
    with joined(publisher) as client:
        publisher.map(header, levels)
        _, small, payload = live.receive(client)
    shrunk = np.frombuffer(payload, "<f4")
    row, col = divmod(shrunk.argmax(), small["cols"])
    assert (shrunk.max(), small["rows"], small["cols"]) == (3, 250, 500)
    assert small["range_start_m"] + col * small["range_step_m"] == 1234 * 30
    assert small["velocity_start_mps"] + row * small["velocity_step_mps"] == -2000 + 701.5 * 4


def test_a_stalled_subscriber_blocks_nothing_and_holds_little(publisher):
    text = json.dumps(live.report(0, [live.target()] * 60))
    with joined(publisher, rcvhwm=1):
        before_mb = live.resident_mb()
        for _ in range(30_000):
            publisher.report(text)
        assert 30_000 * len(text) > 250e6
        assert live.resident_mb() - before_mb < 40
        with joined(publisher) as healthy:
            publisher.report(text)
            assert len(drain(publisher, healthy)) == 1
        publisher.close()


def test_close_flushes_and_frees_the_port(monkeypatch):
    monkeypatch.setattr(publishing, "FLUSH_MS", 1000 * live.TIMEOUT_S)  # Enough for a busy host.
    publisher = Publisher(live.ANY_PORT)
    with joined(publisher) as client:
        publisher.report(json.dumps(live.report(7)))
        publisher.close()
        publisher.report("ignored")
        assert live.receive(client)[1]["frame"] == 7
    with contextlib.closing(Publisher(publisher.address)) as again:
        assert again.address == publisher.address


def test_a_port_in_use(publisher):
    with pytest.raises(OSError, match=f"{publisher.address}: Address already in use"):
        Publisher(publisher.address)


@pytest.mark.parametrize(
    "address", ["", "5555", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "http://127.0.0.1:1"]
)
def test_a_bad_address_gets_an_example(address):
    with pytest.raises(ValueError, match=r"tcp://127\.0\.0\.1:5555"):
        Publisher(address)
