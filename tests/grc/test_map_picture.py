"""The picture that --plot draws, and the digits of listed estimates."""

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs.display import listing, plotting
from gnuradio.otfs.display.from_above import ViewFromAbove
from matplotlib.figure import Figure
from matplotlib.image import imread

HEADER = {"frame": 0, "time_s": 0.0, "range_start_m": 0, "velocity_start_mps": 0}
HEADER |= {"range_step_m": 1, "velocity_step_mps": 1}


def test_a_detection_stands_out_from_bright_cells(tmp_path):
    levels_db = np.full((15, 15), -40, np.float32)
    levels_db[5:10, 5:10] = 0
    header = HEADER | {"targets": [{"range_m": 7, "velocity_mps": 7}]}
    plotting.draw_map(tmp_path / "map.png", header, levels_db)

    picture = imread(tmp_path / "map.png")[:, :800, :3]  # Without the colour bar.
    rows, cols = np.nonzero(np.abs(picture - np.array([251, 251, 200]) / 255).max(axis=2) < 0.01)
    cells = picture[rows.min() : rows.max(), cols.min() : cols.max()]
    assert np.count_nonzero(cells.mean(axis=2) < 0.5) > 20


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (428.4123, 0.1312, "428.41 ± 0.13"),
        (44.70123, 0.00544, "44.7012 ± 0.0054"),
        (1200.26, 0.0996, "1200.26 ± 0.10"),
        (1200.26, 14.2, "1200 ± 14"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (3.14159, None, "3.14"),
    ],
)
def test_a_value_has_the_digits_of_its_deviation(value, std, text):
    assert listing.with_deviation(value, std) == text


def test_the_view_from_above_has_places_ellipses_aliases_and_paths():
    stds = {"range_std_m": 0.5, "velocity_std_mps": 0.1, "azimuth_std_deg": 2, "snr_db": 30}
    doubtful = {"range_m": 200, "velocity_mps": 0, "azimuth_deg": 30, "azimuth_aliases_deg": [-30]}
    above, tracker = ViewFromAbove(), otfs.Tracker()
    for frame in range(21):
        walker = {"range_m": 100 - frame / 10, "velocity_mps": 1, "azimuth_deg": 0}
        targets = [walker | stds] + [doubtful | stds] * (frame == 20)
        report = {"frame": frame, "time_s": frame / 10, "targets": targets}
        above.add(report, tracker.update(report)["tracks"])
    above.draw(axes := Figure().add_subplot())

    def marks(shape):
        return np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() == shape])

    assert marks("o") == pytest.approx(np.array([(0, 98), (100, 173.2), (0, 98)]), abs=0.3)
    assert marks("D") == pytest.approx(np.array([(-100, 173.2)]), abs=0.1)
    assert any("ambiguous" in text.get_text() for text in axes.get_legend().get_texts())
    ellipse = axes.patches[1].get_xy() @ [1, 1j]
    assert np.ptp(np.degrees(np.angle(ellipse))) == pytest.approx(4 * 2, rel=0.02)
    assert np.ptp(np.abs(ellipse)) == pytest.approx(4 * 0.5, rel=0.15)
    (path,) = (line for line in axes.lines if len(line.get_xdata()) in range(10, 23))
    assert path.get_ydata()[[0, -1]] == pytest.approx([99.7, 98], abs=0.4)
    assert [text.get_text() for text in axes.texts] == ["1"]
