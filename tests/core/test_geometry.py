import pickle

import pytest
from gnuradio import otfs


def test_the_default_frame_is_the_papers():
    frame = otfs.Frame()
    assert (frame.sample_rate_hz, frame.frame_len) == (5e6, 8320)
    assert frame.range_bin_m == pytest.approx(29.979, abs=1e-3)
    assert frame.velocity_bin_mps == pytest.approx(3.812, abs=1e-3)


def test_a_slot_prefix_lengthens_the_period_and_so_narrows_the_doppler_bin():
    frame = otfs.Frame(prefix="slot", prefix_len=32)
    assert frame.frame_len == 64 * 160
    assert frame.velocity_bin_mps == pytest.approx(299792458 * 5e6 / (64 * 160) / (2 * 24e9))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"delay_bins": 0}, "delay_bins"),
        ({"doppler_bins": -3}, "doppler_bins"),
        ({"delay_bins": 65536, "doppler_bins": 65536}, "limit"),
        ({"subcarrier_spacing_hz": float("nan")}, "subcarrier_spacing_hz"),
        ({"carrier_hz": 0}, "carrier_hz"),
        ({"prefix": "cyclic"}, '"frame", "slot"'),
        ({"prefix": "slot", "prefix_len": 129}, "prefix_len"),
        ({"prefix_len": -1}, "prefix_len"),
        ({"oversampling": 0}, "oversampling"),
    ],
)
def test_an_impossible_frame_is_refused_by_name(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.Frame(**keywords)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"map": "fast"}, "map"),
        ({"max_range_m": 0}, "max_range_m"),
        ({"max_range_m": float("inf")}, "max_range_m"),
        ({"max_speed_mps": 1e6}, "max_speed_mps"),
        ({"map": "circular", "max_range_m": 4000}, "circular"),
    ],
)
def test_an_impossible_window_is_refused_by_name(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.Window(otfs.Frame(), **keywords)


def test_a_window_too_large_for_memory_is_refused():
    frame = otfs.Frame(delay_bins=1024, doppler_bins=1024)
    with pytest.raises(ValueError, match="limit"):
        otfs.Window(frame, max_range_m=60000 * frame.range_bin_m)


def test_a_window_covers_its_extent_and_a_margin():
    window = otfs.Window(otfs.Frame(), max_range_m=100, max_speed_mps=10)
    assert (window.first_delay_bin, window.cols) == (-3, 5 + 6)
    assert (window.first_doppler_bin, window.rows) == (-6, 7 + 6)
    assert window.contains(100, -10)
    assert not window.contains(101, 0)


@pytest.mark.parametrize(
    "value",
    [
        otfs.Frame(prefix="slot", prefix_len=3),
        otfs.Window(otfs.Frame(), map="circular", max_range_m=500),
        otfs.Target(range_m=5, rcs_m2=2),
    ],
)
def test_values_survive_pickling_and_their_repr(value):
    assert pickle.loads(pickle.dumps(value)) == value
    names = {name: getattr(otfs, name) for name in ("Frame", "Window", "Target")}
    assert hash(eval(repr(value), names)) == hash(value)
    assert value != otfs.Frame()


def test_a_target_approaches_passes_and_recedes():
    target = otfs.Target(range_m=100, velocity_mps=10)
    assert (target.at(4).range_m, target.at(4).velocity_mps) == (60, 10)
    assert (target.at(13).range_m, target.at(13).velocity_mps) == (30, -10)


def test_a_swaying_targets_velocity_is_the_slope_of_its_range():
    target = otfs.Target(range_m=100, velocity_mps=1, sway_mps=3, sway_hz=2)
    slope = (target.at(0.1 - 1e-6).range_m - target.at(0.1 + 1e-6).range_m) / 2e-6
    assert target.at(0.1).velocity_mps == pytest.approx(slope)


def test_the_default_prefix_shrinks_to_fit():
    assert otfs.Frame().prefix_len == 128
    assert otfs.Frame(delay_bins=64, prefix="slot").prefix_len == 64
    assert otfs.Frame(delay_bins=8, doppler_bins=4).prefix_len == 32
