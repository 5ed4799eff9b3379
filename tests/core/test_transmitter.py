import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs
from hypothesis import given, settings

from support import flow
from support.chance import seed, seeded
from support.shapes import links

SMALL = otfs.Frame(delay_bins=5, doppler_bins=7, prefix_len=2)


@settings(max_examples=40)
@given(links(most=45))
def test_the_modem_is_its_definition_for_any_shape(link):
    frame = otfs.Frame(**vars(link))
    grids = link.grids(seeded(1), frames=2, constellation="qam16")
    samples = link.modulate(grids)
    assert flow.error_db(otfs.modulate(frame, grids), samples) < -120
    assert flow.error_db(otfs.demodulate(frame, samples), grids) < -120


def test_the_modulator_is_the_papers_isfft_and_heisenberg_transform():
    m, n = SMALL.delay_bins, SMALL.doppler_bins
    grid = otfs.make_grids(SMALL)[0]
    over_n = np.exp(2j * np.pi * np.outer(range(n), range(n)) / n)
    over_m = np.exp(2j * np.pi * np.outer(range(m), range(m)) / m)
    time_frequency = over_n @ grid @ over_m.conj() / np.sqrt(m * n)
    expected = time_frequency @ over_m / np.sqrt(m)
    assert flow.error_db(flow.output(otfs.modulator(SMALL), grid)[2:], expected) < -120


def test_modem_blocks_carry_a_frames_tags_and_drop_only_a_partial_frame():
    grids = otfs.make_grids(SMALL, frames=3)
    samples = np.append(otfs.modulate(SMALL, grids), np.ones(10))
    tags = [flow.tag(SMALL.frame_len, "otfs_frame", pmt.from_uint64(9))]
    sink = flow.run(otfs.demodulator(SMALL), samples, tags=tags, chunk=11)
    assert flow.error_db(sink.data(), grids) < -120
    assert [(t.offset, pmt.to_uint64(t.value)) for t in flow.item_tags(sink)] == [
        (SMALL.grid_len, 9)
    ]


@pytest.mark.parametrize(("name", "size"), [("bpsk", 2), ("qpsk", 4), ("qam16", 16), ("qam64", 64)])
def test_random_grids_use_every_point_evenly_at_unit_power(name, size):
    grids = otfs.make_grids(otfs.Frame(), frames=12, constellation=name, seed=seed(3))
    points, counts = np.unique(grids, return_counts=True)
    assert len(points) == size
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    assert counts == pytest.approx(grids.size / size, rel=0.15)
    assert not np.array_equal(grids[0], grids[1])


def test_the_pilot_has_a_full_frames_energy():
    grid = otfs.make_grids(otfs.Frame(), constellation="pilot")
    assert np.count_nonzero(grid) == 1
    assert np.sum(np.abs(grid) ** 2) == pytest.approx(8192)


def test_the_source_block_makes_the_array_apis_grids():
    made = flow.output(otfs.grid_source(SMALL, constellation="qam64", seed=5, frames=4))
    assert np.array_equal(
        made, otfs.make_grids(SMALL, frames=4, constellation="qam64", seed=5).flat
    )


def grids_of(payload, frame, **keywords):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(list(payload)), otfs.grid_source(frame, **keywords), sink)
    flow.run_to_end(top)
    return np.reshape(sink.data(), (-1, frame.grid_len))


def test_a_payload_comes_out_whole_and_in_order():
    payload = b"range and velocity!"  # Two grids of 8 bytes, and part of a third.
    grids = grids_of(payload, SMALL, scramble=False)[:, :32]
    bits = np.stack([grids.real > 0, grids.imag > 0], axis=-1)
    assert np.packbits(bits).tobytes() == payload + bytes(5)


def test_neighbouring_points_differ_in_one_bit():
    frame = otfs.Frame(delay_bins=4, doppler_bins=4, prefix_len=0)
    points = grids_of(
        bytes.fromhex("0123456789abcdef"), frame, constellation="qam16", scramble=False
    )[0]
    neighbours = np.argwhere(np.isclose(np.abs(points[:, None] - points), 2 / np.sqrt(10)))
    assert len(neighbours) == 48
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}


def test_scrambling_turns_zeros_into_the_seeds_random_grid():
    frame = otfs.Frame()
    assert np.array_equal(
        grids_of(bytes(2048), frame, seed=2).flat, otfs.make_grids(frame, seed=2).flat
    )
