"""The pulse and its two filters, against GNU Radio's design and SciPy's filtering."""

import numpy as np
import pytest
from gnuradio import blocks, gr, otfs
from gnuradio.filter import firdes
from gnuradio.otfs.radio.pulse import ReceiveFilter, taps
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from support import flow
from support.air import noise
from support.chance import seed, seeded


def shape(frame, samples, *, chunk=10**6, **keywords):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(samples), otfs.pulse_shaper(frame, **keywords), sink)
    flow.run_to_end(top, chunk)
    return np.array(sink.data(), np.complex64)


@pytest.mark.parametrize("factor", [2, 3, 8])
def test_the_pulse_is_a_root_raised_cosine_with_clean_edges(factor):
    pulse = taps(otfs.Frame(oversampling=factor))
    ideal = np.array(firdes.root_raised_cosine(1, factor, 1, 0.25, len(pulse)))
    assert np.linalg.norm(pulse - ideal) < 2e-3 * np.linalg.norm(ideal)
    cycles, response = signal.freqz(pulse, worN=4096, fs=factor)
    assert np.abs(response[cycles > 0.75]).max() < 10 ** (-55 / 20)


@settings(max_examples=15)
@given(st.integers(1, 8), st.integers(1, 3000), st.integers(8, 5000))
def test_the_shaper_neither_delays_nor_cuts_a_stream(factor, count, chunk):
    frame = otfs.Frame(oversampling=factor)
    samples, pulse = noise(seeded(count), count, snr_db=0), taps(frame)
    expected = signal.upfirdn(0.1 * factor * pulse, samples, up=factor)[len(pulse) // 2 :]
    shaped = shape(frame, samples, chunk=chunk, backoff_db=20)
    np.testing.assert_allclose(shaped, expected[: count * factor], atol=1e-6)


@settings(max_examples=30)
@given(st.integers(1, 8), st.integers(1, 2500), st.sampled_from([[1], [0.5j], [0.1j, 1, -0.3]]))
def test_the_receive_filter_is_a_convolution(factor, count, equalizer):
    frame = otfs.Frame(oversampling=factor)
    matched = ReceiveFilter(frame, equalizer)
    samples = noise(seeded(count), matched.span(count), snr_db=0)
    expected = np.convolve(samples, np.convolve(taps(frame), equalizer), "valid")[::factor]
    np.testing.assert_allclose(matched(samples), expected, atol=1e-5)


def test_the_two_ends_give_the_samples_back_and_nothing_clips():
    frame = otfs.Frame(oversampling=2)
    samples = otfs.modulate(
        frame, otfs.make_grids(frame, frames=10, constellation="qam64", seed=seed(0))
    )
    shaped, matched = shape(frame, samples), ReceiveFilter(frame)
    assert np.abs(shaped.view(np.float32)).max() < 0.9
    error = matched(np.pad(shaped, matched.reach)) * 10 ** (14 / 20) - samples
    assert np.mean(np.abs(error[32:-32]) ** 2) < 10 ** (-55 / 10)


@pytest.mark.parametrize("equalizer", [[], [1, 1], [0], [np.nan], [[1]], [1] * 2001])
def test_a_bad_equalizer_is_refused(equalizer):
    with pytest.raises(ValueError, match="equalizer"):
        otfs.aligner(otfs.Frame(), equalizer=equalizer)
