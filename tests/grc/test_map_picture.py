"""The picture that --plot draws."""

import numpy as np
from gnuradio.otfs.display import plotting
from matplotlib.image import imread


def test_a_detection_stands_out_from_bright_cells(tmp_path):
    levels_db = np.full((9, 9), -40, np.float32)
    levels_db[3:6, 3:6] = 0
    header = {"frame": 0, "time_s": 0.0, "range_start_m": 0, "velocity_start_mps": 0}
    header |= {"range_step_m": 1, "velocity_step_mps": 1}
    header |= {"targets": [{"range_m": 4, "velocity_mps": 4}]}
    plotting.draw_map(tmp_path / "map.png", header, levels_db)

    picture = imread(tmp_path / "map.png")[:, :800, :3]  # Without the colour bar.
    rows, cols = np.nonzero((picture[..., 1] > 0.8) & (picture[..., 2] < 0.3))  # The yellow cells.
    cells = picture[rows.min() : rows.max(), cols.min() : cols.max()]
    assert np.count_nonzero(cells.mean(axis=2) < 0.3) > 20
