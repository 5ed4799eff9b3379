"""The picture that --plot draws, and the digits of listed estimates."""

import numpy as np
import pytest
from gnuradio.otfs.display import listing, plotting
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
