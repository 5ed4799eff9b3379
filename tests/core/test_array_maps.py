"""A map's axes, tapers and picture, and the check of a signal's power."""

import dataclasses
import warnings

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs
from matplotlib.figure import Figure

from support import live
from support.air import Echo, Link
from support.chance import QUIET_PFA, seeded

LINK = Link()
FRAME = otfs.Frame()
WINDOW = otfs.Window(FRAME, max_range_m=2000, max_speed_mps=90)
GRID = LINK.grids(seeded(1), frames=1)
HANN = {"range_taper": "hann", "velocity_taper": "hann"}


def map_of(echo, window=WINDOW, link=LINK, grid=GRID, **tapers):
    received = link.demodulate(link.receive(link.modulate(grid), [echo]))
    return otfs.correlate(window, grid, received, **tapers)


def peak_of(cells):
    return np.unravel_index(np.abs(cells).argmax(), cells.shape)


@pytest.mark.parametrize("kind", ["exact", "circular"])
def test_the_axes_place_a_peak(kind):
    window = otfs.Window(FRAME, map=kind)
    cells = map_of(Echo(20, -7), window)
    row, col = peak_of(cells)
    assert cells.shape == (len(window.velocities_mps), len(window.ranges_m))
    assert window.ranges_m[col] == pytest.approx(20 * 299_792_458 / (2 * 5e6))
    assert window.velocities_mps[row] == pytest.approx(-7 * 5e6 / 8192 * 299_792_458 / 48e9)


@pytest.mark.parametrize("kind", ["frame", "slot", "circular"])
def test_a_hann_taper_gives_hanns_peak(kind):
    # The data's own floor is 54 dB down in a frame this large.
    link = Link(512, 512, prefix="slot" if kind == "slot" else "frame", prefix_len=32)
    frame = otfs.Frame(**dataclasses.asdict(link))
    extent = {"max_range_m": 24 * frame.range_bin_m, "max_speed_mps": 12 * frame.velocity_bin_mps}
    window = otfs.Window(frame, map="circular" if kind == "circular" else "exact", **extent)
    grid = link.grids(seeded(2), frames=1)
    if kind == "circular":
        target = otfs.Target(
            range_m=10.5 * frame.range_bin_m, velocity_mps=2.5 * frame.velocity_bin_mps
        )
        received = otfs.apply_channel(frame, grid, targets=target, model="ideal")
        cells = otfs.correlate(window, grid, received, **HANN)
    else:
        cells = map_of(Echo(10.5, 2.5), window, link, grid, **HANN)

    delays = window.ranges_m / frame.range_bin_m - 10.5
    dopplers = window.velocities_mps / frame.velocity_bin_mps - 2.5
    expected = np.outer(*(np.sinc(bins) / (1 - bins**2) for bins in (dopplers, delays)))
    np.testing.assert_allclose(np.abs(cells), np.abs(expected), atol=0.02)


def test_each_taper_widens_its_own_axis():
    for name, spread in (("range_taper", (0, 0.5)), ("velocity_taper", (0.5, 0))):
        cells = np.abs(map_of(Echo(20, 3), **{name: ("general_hamming", 0.5)}))
        row, col = peak_of(cells)
        assert cells[[row, row + 1, row], [col, col, col + 1]] == pytest.approx(
            [1, *spread], abs=0.06
        )


@pytest.mark.parametrize("taper", ["han ning", "kaiser", (), ("kaiser", "x"), 3, np.ones(128)])
def test_a_wrong_taper_is_named(taper):
    with pytest.raises(ValueError, match="range_taper"):
        otfs.correlate(WINDOW, GRID, GRID, range_taper=taper)


def test_reports_bring_the_map_that_was_asked_for():
    rng, grids = seeded(3), LINK.grids(seeded(4), frames=3)
    rx = LINK.receive(
        LINK.modulate(grids), [Echo(20.3, -7.2), Echo(25, -7, 0.01)], snr_db=20, rng=rng
    )
    rx[LINK.frame_len + 4000] = np.nan
    maps = {}
    for view in ("correlation", "residual", "restored"):
        receiver = otfs.Receiver(WINDOW, map_view=view, pfa=QUIET_PFA)
        with pytest.warns(UserWarning, match="NaN"):
            _, last = receiver.process(grids, rx, maps=True)
        maps[view] = np.abs(last["map"])
    assert receiver.map_window == WINDOW and last["frame"] == 2
    direct = otfs.correlate(WINDOW, grids[2], LINK.demodulate(rx)[2])
    np.testing.assert_allclose(maps["correlation"], np.abs(direct), atol=1e-4)
    noise_db = -20 - 10 * np.log10(FRAME.grid_len)
    assert 10 * np.log10(np.mean(maps["residual"] ** 2)) == pytest.approx(noise_db, abs=1)
    weak = -7 - WINDOW.first_doppler_bin, 25 - WINDOW.first_delay_bin
    assert maps["restored"][weak] == pytest.approx(0.01, rel=0.6)


def test_an_integrated_map_has_its_own_axes():
    grids = LINK.grids(seeded(5), frames=8)
    receiver = otfs.Receiver(WINDOW, integrate_frames=4)
    reports = receiver.process(
        grids, LINK.receive(LINK.modulate(grids), [Echo(20, 3.25)]), maps=True
    )
    rows = [peak_of(report["map"])[0] for report in reports]
    bins = receiver.map_window.velocities_mps[rows] / FRAME.velocity_bin_mps
    assert bins == pytest.approx([3.25, 3.25], abs=0.01)


def test_a_command_changes_the_estimators_view():
    received = LINK.demodulate(LINK.receive(LINK.modulate(GRID), [Echo(20, 3)]))
    sent, heard = (blocks.vector_source_c(each.ravel(), repeat=True) for each in (GRID, received))
    top, maps = gr.top_block(), blocks.message_debug()
    correlator, estimator = otfs.correlator(WINDOW), otfs.estimator(WINDOW)
    top.connect(correlator, otfs.cfar(WINDOW), estimator)
    for port, source in enumerate((sent, heard)):
        top.connect(source, (correlator, port))
        top.connect(source, (estimator, port + 1))
    top.msg_connect(estimator, "maps", maps, "store")

    def peak():
        count = live.until(maps.num_messages)
        return max(pmt.f32vector_elements(pmt.cdr(maps.get_message(count - 1))))

    top.start()
    try:
        assert peak() == pytest.approx(1, abs=0.05)
        for view in ("blurred", "residual"):
            estimator.to_basic_block()._post(pmt.intern("command"), pmt.to_pmt({"map_view": view}))
        live.until(lambda: peak() < 1e-3)
    finally:
        top.stop()
        top.wait()


def test_the_picture_has_a_peak_at_its_place_inside_a_ring_that_leaves_it_clear():
    cells = map_of(Echo(20, -7, 0.1))
    bins = np.array([FRAME.range_bin_m, FRAME.velocity_bin_mps])
    place = (20, -7) * bins
    found = {"range_m": place[0], "velocity_mps": place[1]}
    neighbour = found | {"range_m": 21.5 * bins[0]}
    axes = Figure().add_subplot()
    assert otfs.plot_map(WINDOW, cells, targets=[found, neighbour], axes=axes) is axes

    (image,), (ring,) = axes.images, axes.lines
    left, right, bottom, top = image.get_extent()
    row, col = peak_of(10 ** image.get_array())
    assert image.origin == "lower" and image.get_array().max() == pytest.approx(-20, abs=0.2)
    assert left + (col + 0.5) / WINDOW.cols * (right - left) == pytest.approx(place[0])
    assert bottom + (row + 0.5) / WINDOW.rows * (top - bottom) == pytest.approx(place[1])
    assert np.nanmean(ring.get_xydata(), axis=0) == pytest.approx(place, rel=0.05)
    for each in (found, neighbour):
        offsets = (ring.get_xydata() - list(each.values())) / bins
        assert np.nanmin(np.hypot(*offsets.T)) > 2**0.5


@pytest.mark.parametrize(
    ("change", "cause"),
    [(np.transpose, "shape"), (lambda cells: cells * np.nan, "NaN"), (np.log10, "dB")],
)
def test_what_is_no_map_is_not_drawn(change, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.plot_map(WINDOW, change(np.abs(map_of(Echo(1)))))


def test_a_signal_far_from_unit_power_gets_a_warning_with_its_true_snr():
    tx = LINK.modulate(GRID)
    with pytest.warns(UserWarning, match="SNR is -10.0 dB and not 10 dB") as caught:
        otfs.apply_channel(FRAME, 0.1 * tx, targets=[], snr_db=10)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="SNR is 3.0 dB"):
        otfs.crlb(FRAME, 2**0.5 * GRID, targets=otfs.Target(range_m=90), snr_db=0)

    pilot = otfs.make_grids(FRAME, constellation="pilot")
    with warnings.catch_warnings(action="error"):
        for signal in (tx, np.pad(tx, 3 * len(tx)), 0 * tx, LINK.modulate(pilot)):
            otfs.apply_channel(FRAME, signal, targets=[], snr_db=10)
        otfs.apply_channel(FRAME, pilot, targets=[], snr_db=10, model="ideal")
        otfs.apply_channel(FRAME, 0.1 * tx, targets=[])
