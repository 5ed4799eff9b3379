"""The publisher and tracker blocks in running flowgraphs."""

import subprocess
import sys
from pathlib import Path

import pmt
import pytest
from gnuradio import blocks, gr, otfs

from support import flow, live
from support.chance import QUIET_PFA, seed

SUBSCRIBER = Path(__file__).parents[2] / "examples" / "subscriber.py"


class Loopback(gr.top_block):
    """A radar on one target, with a tracker and a publisher."""

    def __init__(self, frames=0):
        super().__init__()
        frame = otfs.Frame(delay_bins=32, doppler_bins=16, prefix_len=32)
        targets = [otfs.Target(range_m=900, velocity_mps=46)]
        source = otfs.grid_source(frame, frames=frames)
        throttle = blocks.throttle(gr.sizeof_gr_complex, 200 * frame.frame_len)
        channel = otfs.channel(frame, targets=targets, snr_db=20, seed=seed(0))
        self.radar = otfs.radar(otfs.Window(frame), pfa=QUIET_PFA)
        self.tracker = otfs.tracker(interval_s=0)
        self.publisher = otfs.zmq_publisher(address=live.ANY_PORT)
        self.connect(source, otfs.modulator(frame), channel, throttle, (self.radar, 1))
        self.connect(source, (self.radar, 0))
        self.msg_connect(self.radar, "reports", self.tracker, "reports")
        self.msg_connect(self.radar, "reports", self.publisher, "reports")
        self.msg_connect(self.radar, "maps", self.publisher, "maps")
        self.msg_connect(self.tracker, "tracks", self.publisher, "tracks")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.wait()


def first_of_each(address, topics=("report", "map", "tracks")):
    found = {}
    with live.subscriber(address) as client:
        while not found.keys() >= set(topics):
            topic, document, _ = live.receive(client)
            if topic == "status" or document.get("targets") or document.get("tracks"):
                found[topic] = document
    return found


def test_publishes_again_after_each_restart():
    top = Loopback()
    for _ in range(3):
        with top:
            found = first_of_each(top.publisher.address())
        for (item,) in (
            found["report"]["targets"],
            found["map"]["targets"],
            found["tracks"]["tracks"],
        ):
            assert (item["range_m"], item["velocity_mps"]) == pytest.approx((900, 46), abs=2)
    assert top.publisher.messages_dropped() == top.tracker.messages_dropped() == 0


def test_a_finite_flowgraph_ends_with_every_report_tracked():
    top = Loopback(frames=30)
    store = blocks.message_debug()
    top.msg_connect(top.tracker, "tracks", store, "store")
    flow.run_to_end(top)
    assert store.num_messages() == 30
    live.validate("tracks", pmt.to_python(store.get_message(29)))


def test_wrong_messages_are_dropped_and_counted():
    wrong = live.wrong_pmts()
    with Loopback() as top:
        ports = [(top.publisher, port) for port in ("reports", "maps", "tracks", "status")]
        for block, port in [*ports, (top.tracker, "reports")]:
            for message in wrong:
                block.to_basic_block()._post(pmt.intern(port), message)
        live.until(lambda: top.publisher.messages_dropped() == 4 * len(wrong))
        live.until(lambda: top.tracker.messages_dropped() == len(wrong))
        assert first_of_each(top.publisher.address())["tracks"]["tracks"][0]["id"] == 1


def test_a_backlog_is_bounded(monkeypatch):
    monkeypatch.setattr("gnuradio.otfs.blocks.inbox.MAX_BACKLOG", 10)
    tracker, store, top = otfs.tracker(interval_s=0), blocks.message_debug(), gr.top_block()
    top.msg_connect(tracker, "tracks", store, "store")
    for frame in range(25):
        tracker.to_basic_block()._post(pmt.intern("reports"), pmt.to_pmt(live.report(frame)))
    top.start()
    live.until(lambda: store.num_messages() + tracker.messages_dropped() == 25)
    top.stop()
    top.wait()
    assert [pmt.to_python(store.get_message(i))["frame"] for i in range(10)] == [*range(15, 25)]


def test_a_port_in_use():
    with Loopback() as top, pytest.raises(OSError, match="already in use"):
        otfs.zmq_publisher(address=top.publisher.address())
    with live.raw_publisher(top.publisher.address()), top:
        assert top.publisher.messages_dropped() == 0


def test_the_subscriber_example_needs_no_gnu_radio():
    script = (
        "import runpy, sys; sys.modules['gnuradio'] = None; sys.argv.pop(0); "
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    with Loopback() as top:
        command = [sys.executable, "-c", script, SUBSCRIBER, top.publisher.address()]
        with live.running(command, stdout=subprocess.PIPE) as process:
            lines = {}
            while len(lines) < 3:
                line = process.stdout.readline()
                assert line, "the subscriber ended"
                if "nothing" not in line:
                    lines[line.split()[0]] = line
    for topic in ("report", "tracks"):
        assert float(lines[topic].split()[4]) == pytest.approx(900, abs=2)
    assert "at 959.3 m, +45.7" in lines["map"] or "at 959.3 m, +43.0" in lines["map"]


def test_every_message_of_the_command_follows_the_schema():
    address = f"tcp://127.0.0.1:{live.free_port()}"
    command = [*live.OTFS, "simulate", "--zmq", address, f"--set=receiver.pfa={QUIET_PFA}"]
    with live.running(command, stdout=subprocess.DEVNULL):
        found = first_of_each(address, ("report", "map", "tracks", "status"))
    assert len(found["tracks"]["tracks"]) == len(found["report"]["targets"])
