import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs import _native
from hypothesis import given, settings

from support import flow
from support.air import Echo, Link, noise
from support.chance import seeded
from support.shapes import link_of, windows


def axes(window):
    return (
        window.first_doppler_bin + np.arange(window.rows),
        window.first_delay_bin + np.arange(window.cols),
    )


def cross_ambiguity(window, tx, rx):
    link = link_of(window.frame)
    slots = link.prefix_len + link.slot_len * np.arange(link.doppler_bins)
    times = (slots[:, None] + np.arange(link.delay_bins)).ravel()
    dopplers, delays = axes(window)
    cycles = dopplers / (link.doppler_bins * link.slot_len)
    sent_at = times[:, None] - delays
    copies = np.where((sent_at >= 0) & (sent_at < len(tx)), tx.take(sent_at, mode="clip"), 0)
    sums = np.exp(-2j * np.pi * np.outer(cycles, times)) @ (rx[times, None] * copies.conj())
    return sums * np.exp(2j * np.pi * np.outer(cycles, delays)) / np.sum(np.abs(tx[times]) ** 2)


def random_frames(window):
    link, rng = link_of(window.frame), seeded(2)
    tx = link.modulate(link.grids(rng, frames=1, constellation="qam16"))
    return tx, noise(rng, len(tx), snr_db=0)


@settings(max_examples=40)
@given(windows("exact", most=20))
def test_the_exact_map_is_the_cross_ambiguity_for_any_frame_and_window(window):
    tx, rx = random_frames(window)
    expected = cross_ambiguity(window, tx, rx)
    assert flow.error_db(_native.Correlator(window, -70).correlate(tx, rx), expected) < -60
    assert flow.error_db(_native.Correlator(window).correlate(tx, rx), expected) < -27


def test_the_papers_window_is_within_30_db_of_the_direct_sum():
    window, link = otfs.Window(otfs.Frame()), Link()
    tx, rx = random_frames(window)
    made = flow.output(otfs.correlator(window), link.demodulate(tx), link.demodulate(rx))
    assert flow.error_db(made, cross_ambiguity(window, tx, rx)) < -30


@pytest.mark.parametrize("prefix", ["frame", "slot"])
@pytest.mark.parametrize("speed_bins", [0.5, 40])
def test_a_few_lags_of_a_long_frame_are_the_cross_ambiguity_too(prefix, speed_bins):
    frame = otfs.Frame(delay_bins=1024, doppler_bins=96, prefix=prefix)
    window = otfs.Window(
        frame, max_range_m=9 * frame.range_bin_m, max_speed_mps=speed_bins * frame.velocity_bin_mps
    )
    tx, rx = random_frames(window)
    made = _native.Correlator(window).correlate(tx, rx)
    assert flow.error_db(made, cross_ambiguity(window, tx, rx)) < -29


@pytest.mark.parametrize("prefix", ["frame", "slot"])
def test_the_columns_that_wrap_round_the_fft_are_as_good_as_the_rest(prefix):
    window = otfs.Window(otfs.Frame(doppler_bins=16, prefix=prefix), max_speed_mps=1)
    tx, rx = random_frames(window)
    made, expected = _native.Correlator(window).correlate(tx, rx), cross_ambiguity(window, tx, rx)
    assert flow.error_db(made[:, :6], expected[:, :6]) < -29


@settings(max_examples=30)
@given(windows("circular", most=20))
def test_the_circular_map_is_the_papers_sum_for_any_frame_and_window(window):
    x, y = (link_of(window.frame).demodulate(signal)[0] for signal in random_frames(window))
    dopplers, delays = axes(window)
    expected = [[np.vdot(np.roll(x, (k, i), (0, 1)), y) for i in delays] for k in dopplers]
    assert flow.error_db(otfs.correlate(window, x, y), expected / np.vdot(x, x)) < -110


@pytest.mark.parametrize(("delay", "doppler"), [(0, 0), (120, 31), (64, -16)])
def test_a_unit_target_on_the_grid_peaks_at_its_own_gain(delay, doppler):
    window, link = otfs.Window(otfs.Frame()), Link()
    grid = link.grids(seeded(3), frames=1)
    echo = link.receive(link.modulate(grid), [Echo(delay, doppler, 1j)])
    cells = otfs.correlate(window, grid, link.demodulate(echo))
    peak = cells[doppler - window.first_doppler_bin, delay - window.first_delay_bin]
    assert peak == pytest.approx(1j, abs=0.015)
