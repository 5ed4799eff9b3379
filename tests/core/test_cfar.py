"""The detector's rate on the whole window is `false_alarm_rate` in support/accuracy.py."""

import numpy as np
import pytest
import scipy.ndimage
from gnuradio import otfs
from gnuradio.otfs import _native

from support.air import Link, noise
from support.chance import seeded

WINDOW = otfs.Window(otfs.Frame())


def noise_map():
    link, rng = Link(), seeded(7)
    tx = link.modulate(link.grids(rng, frames=1))
    return _native.Correlator(WINDOW).correlate(tx, noise(rng, len(tx), snr_db=0))


@pytest.mark.parametrize("method", ["ca", "os"])
def test_the_rate_holds_where_the_edge_cuts_the_ring_short(method):
    window = otfs.Window(otfs.Frame(), max_range_m=30, max_speed_mps=4)
    maps = noise(seeded(1), 20000 * window.rows * window.cols, snr_db=0)
    cfar = _native.Cfar(window, pfa=0.01, method=method)
    rate = np.mean([cfar.exceeds(cells)[3:-3, 3:-3] for cells in maps.reshape(20000, -1)])
    assert rate == pytest.approx(0.01, rel=0.06)


@pytest.mark.parametrize(("excess", "found"), [(1.001, True), (0.999, False)])
def test_the_threshold_is_the_papers(excess, found):
    training = 13**2 - 5**2
    cells = np.ones((WINDOW.rows, WINDOW.cols))
    cells[30, 40] = np.sqrt(excess * training * (1e-6 ** (-1 / training) - 1))
    assert _native.Cfar(WINDOW).detect(cells) == ([(30, 40, 1.0)] if found else [])


@pytest.mark.parametrize("method", ["ca", "os"])
@pytest.mark.parametrize(("guard", "training"), [(0, 1), (2, 4), (8, 64)])
def test_detections_are_the_peaks_among_the_cells_that_pass(method, guard, training):
    cfar = _native.Cfar(WINDOW, pfa=0.02, method=method, guard_cells=guard, training_cells=training)
    cells = noise_map()
    peaks = np.abs(cells) == scipy.ndimage.maximum_filter(np.abs(cells), 3)
    expected = np.argwhere(cfar.exceeds(cells) & peaks).tolist()
    assert len(expected) > 50
    assert [[row, col] for row, col, _ in cfar.detect(cells)] == expected


@pytest.mark.parametrize("method", ["ca", "os"])
def test_a_flat_topped_peak_is_one_detection(method):
    cells = np.ones((WINDOW.rows, WINDOW.cols))
    cells[30:32, 40:42] = 50
    assert [peak[:2] for peak in _native.Cfar(WINDOW, method=method).detect(cells)] == [(30, 40)]


def test_only_the_ordered_statistic_sees_past_a_strong_neighbour():
    cells = np.ones((WINDOW.rows, WINDOW.cols))
    cells[30, 40], cells[30, 45] = 1000, 10
    assert len(_native.Cfar(WINDOW, method="ca").detect(cells)) == 1
    assert len(_native.Cfar(WINDOW, method="os").detect(cells)) == 2


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"pfa": 0}, "pfa"),
        ({"method": "go"}, 'method must be "ca" or "os"'),
        ({"training_cells": 0}, "training_cells"),
        ({"guard_cells": 9}, "guard_cells"),
    ],
)
def test_an_impossible_detector_is_refused_by_name(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.cfar(otfs.Window(otfs.Frame(), max_range_m=30, max_speed_mps=4), **keywords)
