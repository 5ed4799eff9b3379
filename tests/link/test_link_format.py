"""The frame against its page in the manual, and the parsers against what may come over the air."""

import contextlib
import hashlib
import itertools
import struct
import threading
from pathlib import Path

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs import _native
from gnuradio.otfs.link.packets import PacketAssembler, PacketQueue
from gnuradio.otfs.link.transfer import IncomingFile

from support import link_format as page
from support.link import FRAME

MODES = list(itertools.product(page.BITS, page.RATES))
SHAPE = FRAME.doppler_bins, FRAME.delay_bins


def decode(cells):
    return otfs.LinkDecoder(FRAME).decode_grid(cells.reshape(SHAPE), noise_power=0.01)


@pytest.mark.parametrize(("constellation", "rate"), MODES)
@pytest.mark.parametrize("shape", [(64, 128), (50, 83)])
def test_a_frame_is_what_the_page_says(constellation, rate, shape):
    frame = otfs.Frame(doppler_bins=shape[0], delay_bins=shape[1])
    transmitter = otfs.LinkTransmitter(frame, constellation=constellation, code_rate=rate)
    size = page.layout(frame.grid_len, constellation, rate)[2]
    transmitter.grids(3)
    long = np.random.default_rng(0).bytes(size)
    transmitter.send(b"x")
    transmitter.send(long)
    head, tail = page.with_crc(long)[: size - 9], page.with_crc(long)[size - 9 :]
    payloads = [
        page.fragment(page.with_crc(b"x")) + page.fragment(head, last=False),
        page.fragment(tail, first=False),
    ]
    expected = page.grid(frame.grid_len, 3, constellation, rate, payloads)
    np.testing.assert_allclose(transmitter.grids().ravel(), expected, atol=1e-6)


def test_the_scrambler_is_splitmix64():
    assert np.packbits(page.sequence(0, 64)).tobytes().hex() == "e220a8397b1dcdaf"


@pytest.mark.parametrize(
    ("message_bytes", "coded_bits", "digest"),
    [
        (9, 768, "4b4b03716f0d0e6b"),
        (488, 7808, "3d3c28ee1e8ab226"),
        (976, 15616, "3f8a9cecf9a3b256"),
        (650, 7808, "1e1903bf0fc1ad2a"),
        (1056, 11264, "2dcf6857beb4660d"),
        (260, 4160, "4ce795e838077bdf"),
    ],
)
def test_the_code_is_that_of_5g_nr(message_bytes, coded_bits, digest):
    """The digests are of py3gpp's codewords for these messages."""
    coded = _native.ldpc_encode(hashlib.shake_128().digest(message_bytes), coded_bits)
    assert hashlib.sha256(coded.tobytes()).hexdigest()[:16] == digest


def test_the_kept_sample_of_version_1_decodes():
    """One frame of each mode on a 64 x 64 grid, as 8-bit I and Q. Its packet names the mode."""
    parts = np.fromfile(Path(__file__).parent / "samples/modes-1.ci8", np.int8)
    receiver = otfs.LinkReceiver(otfs.Frame(delay_bins=64, doppler_bins=64))
    packets = receiver.receive(parts.astype(np.float32).view(np.complex64))
    assert packets == [f"{constellation} {rate}".encode() for constellation, rate in MODES]


@pytest.mark.parametrize("first_byte", [0x04, 0x24, 0x17])
def test_a_header_of_another_version_or_rate_is_dropped(first_byte):
    payloads = [page.fragment(page.with_crc(b"x"))]
    frame = decode(page.grid(8192, 0, "qpsk", "1/2", payloads, first_byte=first_byte))
    assert (frame.number, frame.blocks, frame.packets) == (None, 0, [])


@pytest.mark.parametrize(("numbers", "arrives"), [((2**32 - 1, 0), True), ((5, 7), False)])
def test_a_packet_joins_only_across_consecutive_frames(numbers, arrives):
    whole, decoder = page.with_crc(b"packet"), otfs.LinkDecoder(FRAME)
    halves = page.fragment(whole[:3], last=False), page.fragment(whole[3:], first=False)
    for number, half in zip(numbers, halves, strict=True):
        grid = page.grid(8192, number, "qpsk", "1/2", [half]).reshape(SHAPE)
        frame = decoder.decode_grid(grid, noise_power=0.01)
    assert frame.packets == [b"packet"] * arrives


def test_fuzzed_blocks_never_give_a_packet_that_was_not_sent():
    rng, queue, assembler = np.random.default_rng(0), PacketQueue(1 << 30), PacketAssembler()
    sent = [rng.bytes(size) for size in rng.integers(1, 300, 5000)]
    for packet in sent:
        queue.put(packet, 0)
    received = []
    while queue.queued_bytes:
        block = bytearray(queue.take_block(100))
        fault = rng.integers(12)
        if fault == 0:
            block[rng.choice([0, 1, rng.integers(100)])] ^= rng.integers(1, 256)
        elif fault == 1:
            block = rng.bytes(rng.integers(100))
        if fault != 2:
            received += assembler.add_block(bytes(block))
    assert set(received) <= set(sent)
    assert len(received) > len(sent) / 3


@pytest.mark.parametrize(("size", "arrives"), [(65536, True), (65537, False), (0, False)])
def test_a_packet_outside_the_limits_is_dropped(size, arrives):
    whole, assembler = page.with_crc(bytes(size)), PacketAssembler()
    for at in range(0, len(whole), 900):
        tag = {"first": at == 0, "last": at + 900 >= len(whole)}
        packets = assembler.add_block(page.fragment(whole[at : at + 900], **tag))
    assert packets == [bytes(size)] * arrives


@pytest.mark.parametrize(
    ("size", "offset", "length"),
    [(2**32 + 1, 0, 1024), (2**63, 2**62, 1024), (10, 1024, 0), (2048, 1, 1024), (10, 0, 11)],
)
def test_a_file_packet_out_of_bounds_takes_no_disk(tmp_path, size, offset, length):
    with contextlib.closing(IncomingFile(tmp_path / "out")) as file:
        file.add(b"OTF1" + struct.pack(">IQQ", 0, size, offset) + bytes(length))
        file.add(b"OTF1")
    assert (file.size, file.other_packets) == (None, 2)
    assert not (tmp_path / "out").exists()


def test_a_full_queue_counts_its_drops_or_pushes_back():
    transmitter = otfs.LinkTransmitter(FRAME, queue_bytes=1500)
    assert [transmitter.send(bytes(900)) for _ in range(3)] == [True, False, False]
    assert transmitter.dropped_packets == 2
    threading.Timer(0.05, transmitter.grids).start()
    assert transmitter.send(bytes(900), timeout_s=60)


@pytest.mark.parametrize("size", [0, 65537])
def test_a_packet_of_a_wrong_size_is_refused(size):
    with pytest.raises(ValueError, match="1 to 65,536 bytes"):
        otfs.LinkTransmitter(FRAME).send(bytes(size))


def test_a_grid_outside_the_limits_is_refused():
    with pytest.raises(ValueError, match="4096 to 32768 symbols"):
        otfs.LinkReceiver(otfs.Frame(delay_bins=32, doppler_bins=32))
