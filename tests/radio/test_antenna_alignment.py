"""Several receive channels through the readers, the synchroniser and the aligner block."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs
from gnuradio.otfs.radio.pulse import ReceiveFilter
from gnuradio.otfs.sync.alignment import Alignment
from gnuradio.otfs.sync.streams import FrameReader, SampleQueue, SampleQueues

from support.air import Link, noise
from support.chance import seeded
from support.clocks import heard
from support.flow import run_to_end

FRAME, LINK = otfs.Frame(delay_bins=32, doppler_bins=16, prefix_len=8), Link(32, 16, "frame", 8)
LEN, RATE = FRAME.frame_len, FRAME.sample_rate_hz
GRIDS = LINK.grids(seeded(0), frames=12)
TX = LINK.modulate(GRIDS)
GAINS = np.exp(1j * np.array([0.3, 2.0, -1.1]))
RX = np.outer(GAINS, np.pad(TX, (30, 0))).astype(np.complex64)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def time_tag(offset, position):
    stamp = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.5 + position / RATE))
    return tag(offset, "rx_time", stamp)


def align(rows, tags=((), (), ()), *, chunk=333, **keywords):
    """The frame numbers, the frames of each antenna, and the status."""
    top, aligner = gr.top_block(), otfs.aligner(FRAME, antennas=len(rows), **keywords)
    sources = [blocks.vector_source_c(GRIDS.ravel())]
    sources += [blocks.vector_source_c(row, tags=own) for row, own in zip(rows, tags, strict=True)]
    sinks = [blocks.vector_sink_c() for _ in sources]
    for port, (source, sink) in enumerate(zip(sources, sinks, strict=True)):
        top.connect(source, (aligner, port), sink)
    run_to_end(top, chunk)
    numbers, *others = (
        [pmt.to_uint64(each.value) for each in sink.tags() if str(each.key) == "otfs_frame"]
        for sink in sinks[1:]
    )
    assert others == [numbers] * len(others)
    np.testing.assert_array_equal(sinks[0].data(), GRIDS[numbers].ravel())
    return numbers, np.array([sink.data() for sink in sinks[1:]]), aligner.status()


def expected(numbers):
    return np.outer(GAINS, TX.reshape(-1, LEN)[numbers])


@pytest.mark.parametrize("wait", [False, True])
def test_a_gap_in_one_channel_loses_its_frames_in_all(wait):
    rows = [RX[0], np.delete(RX[1], slice(2000, 2301)), RX[2]]
    tags = [[time_tag(0, 0)], [time_tag(0, 0), time_tag(2000, 2301)], [time_tag(0, 0)]]
    numbers, frames, status = align(rows, tags, wait=wait)
    assert (numbers, status["frames_lost"]) == ([0, 1, 2, 5, 6, 7, 8, 9, 10, 11], 2)
    np.testing.assert_allclose(frames, expected(numbers), atol=1e-5)


def test_sources_that_start_at_different_times_are_put_in_step():
    starts = (10, 0, 25)
    rows = [row[start:] for row, start in zip(RX, starts, strict=True)]
    numbers, frames, _ = align(rows, [[time_tag(0, start)] for start in starts], wait=True)
    assert numbers == list(range(12))
    np.testing.assert_allclose(frames, expected(numbers), atol=1e-5)


@pytest.mark.parametrize("level", [0, 0.01, 3, np.nan])
def test_a_dead_first_channel_does_not_stop_the_alignment(level):
    dead = level * noise(seeded(1), RX.shape[1], snr_db=0)
    numbers, frames, status = align([dead, *RX[1:]], wait=True)
    assert status["offset_samples"] == pytest.approx(30, abs=0.01)
    assert numbers == list(range(12))
    np.testing.assert_allclose(frames[1:], expected(numbers)[1:], atol=1e-5)


def test_channels_of_unequal_length_or_rate_are_named():
    numbers, _, status = align([RX[0], RX[1][: 30 + 5 * LEN], RX[2]], wait=True, chunk=10**6)
    assert numbers == list(range(5))
    assert "unequal length: antenna 1 ended" in status["message"]
    rates = [[tag(0, "rx_rate", pmt.from_double(each))] for each in (RATE, RATE, RATE / 2)]
    assert "unequal rate" in align(RX, rates, wait=True)[2]["message"]


@pytest.mark.parametrize("antennas", [0, 9])
def test_the_number_of_antennas_is_limited(antennas):
    with pytest.raises(ValueError, match="antennas must be between 1 and 8"):
        otfs.aligner(FRAME, antennas=antennas)


def test_two_clocks_keep_the_phases_between_channels_and_lose_each_ones_dc():
    frame, link = otfs.Frame(oversampling=2), Link()
    tx = link.modulate(link.grids(seeded(2), frames=20))
    clocks = {"latency": 57.3, "carrier_hz": 20e3, "ppm": 8, "oversampling": 2}
    one = heard(tx, [(0, 0, 1)], rate_hz=frame.sample_rate_hz, count=2 * len(tx) + 999, **clocks)
    rows = np.outer([0, *GAINS[1:]], one) + np.array([[0], [0.3], [-0.2j]])
    rows += noise(seeded(3), rows.size, snr_db=40).reshape(rows.shape)
    reader = FrameReader(frame, SampleQueues(rows.astype(np.complex64)), ReceiveFilter(frame))
    alignment = Alignment(frame, FrameReader(frame, SampleQueue(tx)), reader, offset_samples="auto")
    stretches = list(alignment.stretches())
    assert len(stretches) == 20
    last = stretches[-1]
    _, first, second = reader.read(last.rx_start, reader.empty(frame.frame_len), last.correction)
    assert np.std(second - first * GAINS[2] / GAINS[1]) < 0.02
