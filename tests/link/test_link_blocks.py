"""The link's blocks with GNU Radio's own PDU blocks, and on ZMQ."""

import contextlib
import os
import socket
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, network, otfs

from support import flow, link, live, softradio
from support.chance import seed

SLOW = otfs.Frame(carrier_hz=5.8e9, subcarrier_spacing_hz=39062.5 / 8, oversampling=2)


@contextlib.contextmanager
def started(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        top.wait()


def pdu(packet):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))


def test_datagrams_cross_between_stock_socket_blocks():
    rng, port = np.random.default_rng(seed(0)), live.free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as user:
        user.bind(("127.0.0.1", 0))
        user.settimeout(live.TIMEOUT_S)
        way_in = network.socket_pdu("UDP_SERVER", "127.0.0.1", str(port), 65536)
        way_out = network.socket_pdu("UDP_CLIENT", "127.0.0.1", str(user.getsockname()[1]), 65536)
        transmitter, receiver = otfs.link_transmitter(SLOW), otfs.link_receiver(SLOW)
        throttle = blocks.throttle(gr.sizeof_gr_complex, SLOW.sample_rate_hz)
        top = gr.top_block()
        top.connect(transmitter, otfs.modulator(SLOW), throttle, otfs.pulse_shaper(SLOW), receiver)
        top.msg_connect(way_in, "pdus", transmitter, "pdus")
        top.msg_connect(receiver, "pdus", way_out, "pdus")
        with started(top):
            for size in (1, 1400, 30_000):
                user.sendto(packet := rng.bytes(size), ("127.0.0.1", port))
                assert user.recv(65536) == packet
    assert (receiver.status()["packets"], transmitter.dropped_packets()) == (3, 0)


@pytest.mark.skipif(not os.access("/dev/net/tun", os.W_OK), reason="this user has no TUN device")
def test_ip_crosses_between_stock_tun_blocks(tmp_path):
    result = softradio.python(Path(__file__).with_name("over_tun.py"), home=tmp_path)
    assert "through the air" in result.stdout.splitlines()


def test_what_cannot_be_sent_is_counted():
    transmitter = otfs.link_transmitter(SLOW, queue_bytes=2500)
    bad = [
        pdu(b""),
        pdu(bytes(65537)),
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1])),
    ]
    for message in [*bad, *[pdu(bytes(1000))] * 5]:
        transmitter.to_basic_block()._post(pmt.intern("pdus"), message)
    top, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, 4 * SLOW.grid_len)
    top.connect(transmitter, head, blocks.null_sink(gr.sizeof_gr_complex))
    flow.run_to_end(top)
    assert (transmitter.dropped_packets(), transmitter.queued_bytes()) == (len(bad) + 3, 0)


def test_a_finite_stream_gives_its_last_packet_and_ends():
    packets = [bytes([n]) * 900 for n in range(5)]
    samples = otfs.LinkTransmitter(link.FRAME).transmit(packets)[: 100 - link.FRAME_SAMPLES]
    top, receiver, store = gr.top_block(), otfs.link_receiver(link.FRAME), blocks.message_debug()
    top.connect(flow.source(samples), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    flow.run_to_end(top)
    heard = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
    assert [bytes(data) for _, data in heard] == packets
    assert heard[0][0]["frame"] == 8


def test_the_published_state_is_the_channels():
    rng = np.random.default_rng(seed(0))
    sent, _ = link.busy(rng, 60)
    times_s = np.arange(len(sent)) / link.RATE_HZ
    echo = 0.1 * np.roll(sent, 20) * np.exp(2j * np.pi * 4e3 * times_s)  # 2 µs late, 20 dB down.
    samples = link.air(rng, sent + echo, snr_db=25, carrier_hz=-70e3, ppm=10)
    top, receiver = gr.top_block(), otfs.link_receiver(link.FRAME)
    publisher = otfs.zmq_publisher(address=live.ANY_PORT)
    source = blocks.vector_source_c(samples, True)
    top.connect(source, blocks.throttle(gr.sizeof_gr_complex, 1e6), receiver)
    top.msg_connect(receiver, "link", publisher, "link")
    with live.subscriber(publisher.address()) as subscriber, started(top):
        state = live.until(lambda: (m := live.receive(subscriber)[1])["frames"] > 20 and m)
    assert state["locked"]
    assert state["snr_db"] == pytest.approx(25, abs=1.5)
    assert state["carrier_offset_hz"] == pytest.approx(-70e3, abs=200)
    assert (state["constellation"], state["bad_blocks"]) == ("qpsk", 0)
    assert np.mean(np.abs([state["symbols_re"], state["symbols_im"]])) == pytest.approx(0.71, 0.05)
    channel = state["channel"]
    levels_db = np.reshape(channel["levels_db"], (channel["rows"], channel["cols"]))
    delays_s = channel["delay_start_s"] + np.arange(channel["cols"]) * channel["delay_step_s"]
    far = np.where(delays_s > 1e-6, levels_db, -99)
    row, col = np.unravel_index(far.argmax(), far.shape)
    assert (delays_s[col], far.max()) == (pytest.approx(2e-6), pytest.approx(-20, abs=2))
    doppler_hz = channel["doppler_start_hz"] + row * channel["doppler_step_hz"]
    assert doppler_hz == pytest.approx(4e3, abs=300)
