"""The link through channels written apart. tests/accuracy/link_figures.py has the long runs."""

import numpy as np
import pytest
from gnuradio import blocks, channels, gr, otfs

from support import clocks, fading
from support.link import FRAME, FRAME_SAMPLES, RATE_HZ, air, busy, frames_in, is_good, packets_of


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("constellation", "code_rate", "snr_db", "doppler_hz"),
    [
        ("bpsk", "1/2", 2, None),
        ("qpsk", "1/2", 4, None),
        ("qpsk", "1/2", 9, 2000),
        ("qam16", "1/2", 18, 2000),
        ("qam16", "2/3", 14, None),
        ("qam64", "3/4", 22, None),
    ],
)
def test_packets_arrive_with_both_clocks_off(rng, constellation, code_rate, snr_db, doppler_hz):
    tx, sent = busy(rng, 40, constellation=constellation, code_rate=code_rate)
    frames = frames_in(air(rng, tx, snr_db=snr_db, doppler_hz=doppler_hz))
    assert set(packets_of(frames)) <= set(sent)
    assert sum(map(is_good, frames[5:39])) >= 33


@pytest.mark.parametrize(("carrier_hz", "ppm"), [(150e3, -25), (-61e3, 9)])
def test_it_joins_at_any_sample_and_reports_the_offsets(rng, carrier_hz, ppm):
    rx = air(rng, busy(rng, 24)[0], snr_db=15, carrier_hz=carrier_hz, ppm=ppm)
    cut = rng.integers(1000, FRAME_SAMPLES - 1000)
    frames = frames_in(1e-4 * rx[cut:])
    assert [each.number for each in frames if is_good(each)][:22] == list(range(1, 23))
    last = frames[-2]
    assert last.carrier_offset_hz == pytest.approx(carrier_hz, abs=10)
    assert last.clock_offset_ppm == pytest.approx(ppm, abs=0.3)
    assert last.snr_db == pytest.approx(15, abs=0.3)
    start = last.number * FRAME_SAMPLES * (1 + ppm * 1e-6) + 32 - cut
    assert last.position_samples == pytest.approx(start + 2, abs=2.1)


@pytest.mark.parametrize("fault", ["cut", "short cut", "silence", "noise", "nan", "other carrier"])
def test_it_locks_again_after_a_gap(rng, fault):
    tx, sent = busy(rng, 30, packet_bytes=700)
    rx, at = air(rng, tx, snr_db=10, carrier_hz=20e3), int(10.5 * FRAME_SAMPLES)
    after = {
        "cut": rx[at + 5001 :],
        "short cut": rx[at + 13 :],
        "silence": np.concatenate([np.zeros(200_001), rx[at:]]),
        "noise": np.concatenate([fading.noise(rng, 300_001, snr_db=-10), rx[at:]]),
        "nan": np.concatenate([[np.nan, np.inf, 1e38], rx[at + 3 :]]),
        "other carrier": rx[at:] * np.exp(-0.05j * np.arange(len(rx) - at)),
    }[fault]
    frames = frames_in(np.concatenate([rx[:at], after]))
    numbers = [each.number for each in frames if is_good(each)]
    assert numbers == sorted(set(numbers))
    assert set(range(29)) - set(numbers) <= {10, 11, 12}
    assert set(sent[20:]) <= set(packets_of(frames))


def test_slow_fading_is_not_taken_for_a_clock(rng):
    frames = frames_in(air(rng, busy(rng, 60)[0], snr_db=16, doppler_hz=300, ppm=0))
    assert np.median([abs(each.clock_offset_ppm) for each in frames[30:]]) < 15


def test_pieces_of_any_size_give_the_same_frames(rng):
    rx = air(rng, busy(rng, 8)[0], snr_db=10)
    receiver = otfs.LinkReceiver(FRAME)
    pieces = np.split(rx, np.sort(rng.integers(len(rx), size=200)))
    frames = [each for piece in pieces for each in receiver.process(piece)] + receiver.flush()
    for one, other in zip(frames, frames_in(rx), strict=True):
        np.testing.assert_array_equal(one.symbols, other.symbols)


def test_noise_a_tone_and_the_radars_own_frames_give_no_packet(rng):
    noise = fading.noise(rng, 20 * FRAME_SAMPLES, snr_db=0)
    radar = np.repeat(otfs.modulate(FRAME, otfs.make_grids(FRAME, frames=20)), 2)
    for samples in (noise, np.exp(0.1j * np.arange(len(noise))), radar, 0 * noise, noise[:5]):
        assert not any(each.good_blocks for each in frames_in(samples))


@pytest.mark.parametrize(
    "geometry",
    [
        {},
        {"prefix": "slot", "prefix_len": 16, "oversampling": 4},
        {"delay_bins": 101, "doppler_bins": 43, "prefix_len": 0, "oversampling": 2},
        {"delay_bins": 512, "doppler_bins": 64, "oversampling": 2},
    ],
)
def test_the_smallest_and_largest_packet_arrive_on_other_frames(rng, geometry):
    frame, packets = otfs.Frame(**geometry), [b"\0", rng.bytes(65536), b"end"]
    tx = otfs.LinkTransmitter(frame, constellation="qam16", code_rate="3/4").transmit(packets)
    rx = tx * np.exp(0.01j * np.arange(len(tx))) + fading.noise(rng, len(tx), snr_db=25)
    assert otfs.LinkReceiver(frame).receive(rx[777:]) == packets


def test_gnu_radios_fading_and_clock_models_are_crossed(rng):
    tx, sent = busy(rng, 14)
    delays = [8.01 + delay_ns * 1e-9 * RATE_HZ for delay_ns, _ in fading.EVA]
    gains = np.array([10 ** (power_db / 20) for _, power_db in fading.EVA])
    gains /= np.linalg.norm(gains)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_c(tx),
        channels.selective_fading_model(8, 2000 / RATE_HZ, False, 0, 0, delays, list(gains), 44),
        channels.channel_model((2 / 10**1.2) ** 0.5, 0.012, 1 + 20e-6),
        sink,
    )
    top.run()
    assert set(sent[2:]) <= set(otfs.LinkReceiver(FRAME).receive(sink.data()))


def test_a_researcher_can_give_the_channel_or_equalise_alone(rng):
    transmitter, decoder = otfs.LinkTransmitter(FRAME), otfs.LinkDecoder(FRAME)
    transmitter.send(b"hello")
    sent = np.pad(otfs.modulate(FRAME, transmitter.grids()), 128)
    turning = np.exp(2j * np.pi * 3e-4 * (np.arange(len(sent)) - 128))
    noise = fading.noise(rng, len(sent), snr_db=20, oversampling=1)
    samples = turning * np.roll(sent, 3) + noise
    channel = np.outer(
        np.exp(2j * np.pi * 3e-4 * decoder.channel_times), decoder.channel_delays == 3
    )

    estimated = decoder.decode(samples)
    assert np.mean(np.sum(np.abs(estimated.channel - channel) ** 2, axis=1)) < 3e-3
    given = decoder.decode(samples, channel=channel, noise_power=0.01)
    assert given.sinr_db == pytest.approx(20 + 10 * np.log10(0.84), abs=0.5)
    grid = otfs.demodulate(FRAME, np.roll(samples / turning, -3)[128:-128])[0]
    own = decoder.decode_grid(grid, noise_power=0.01)
    assert estimated.packets == given.packets == own.packets == [b"hello"]
    assert np.array_equal(own.soft_bits > 0, given.soft_bits > 0)
    assert np.abs(own.soft_bits).mean() == pytest.approx(2 * 0.84 / 0.01, rel=0.02)


@pytest.mark.parametrize(("latency", "gain"), [(40.0, 0.8), (40.5, 0.8), (40.2, 2)])
def test_a_far_reflection_does_not_push_the_direct_path_out_of_view(rng, latency, gain):
    tx = otfs.modulate(FRAME, otfs.LinkTransmitter(FRAME).grids(25))
    air = {"rate_hz": FRAME.sample_rate_hz, "count": 25 * FRAME_SAMPLES, "oversampling": 2}
    direct, wall = (
        clocks.heard(tx, [path], latency=latency, **air) for path in [(0, 0, 1), (22.5, 0, gain)]
    )
    noise = fading.noise(rng, len(wall), snr_db=20)
    assert sum(map(is_good, frames_in((direct + wall + noise)[: 6 * FRAME_SAMPLES]))) >= 5
    direct[: 10 * FRAME_SAMPLES] = 0
    assert all(map(is_good, frames_in(direct + wall + noise)[-8:]))


@pytest.mark.parametrize("byte", [None, 0, 255])
def test_any_payload_leaves_the_radar_a_flat_ambiguity_function(byte):
    transmitter, window = otfs.LinkTransmitter(FRAME), otfs.Window(FRAME)
    if byte is not None:
        transmitter.send(bytes([byte]) * 60000)
    floors = []
    for grid in [*transmitter.grids(8), *otfs.make_grids(FRAME, frames=8)]:
        cells = np.sort(np.abs(otfs.correlate(window, grid, grid)).ravel() ** 2)[:-1]
        assert cells[-1] < 25 / FRAME.grid_len
        floors.append(cells.mean())
    assert np.mean(floors[:8]) == pytest.approx(np.mean(floors[8:]), rel=0.1)
