import numpy as np
import pmt
import pytest
from gnuradio import otfs

from support import flow
from support.air import Echo, Link
from support.chance import seed, seeded
from support.shapes import target_at

FRAME, LINK = otfs.Frame(), Link()
SMALL = otfs.Frame(delay_bins=12, doppler_bins=10, prefix_len=4)
TX = LINK.modulate(LINK.grids(seeded(1), frames=30))


@pytest.mark.parametrize(
    ("delay", "doppler"), [(0.5, 0), (14.29, 11.72), (127.5, -31.5), (7, 2), (60000.25, 100.1)]
)
def test_the_air_model_is_within_35_db_of_a_whole_stream_fft_delay(delay, doppler):
    targets = [target_at(FRAME, delay, doppler, gain_db=-6, phase_rad=1)]
    expected = LINK.receive(TX, [Echo(delay, doppler, 10 ** (-6 / 20) * np.exp(1j))])
    assert flow.error_db(otfs.apply_channel(FRAME, TX, targets=targets), expected) < -35


def test_an_oversampled_frame_is_delayed_through_a_raised_cosine():
    frame = otfs.Frame(oversampling=2)
    impulse = np.eye(1, 100, 40)[0]
    echo = otfs.apply_channel(frame, impulse, targets=[target_at(frame, 3.3, 0)])
    t = np.arange(100) - 43.3
    assert flow.error_db(echo, np.sinc(t) * np.cos(np.pi * t / 4) / (1 - (t / 2) ** 2)) < -60


def test_the_ideal_model_is_the_papers_convolution():
    m, n, delay, doppler = 12, 10, 3.37, -2.6
    grid = otfs.make_grids(SMALL)[0]
    g = np.exp(-2j * np.pi * np.outer(np.arange(n) - doppler, range(n)) / n).mean(axis=1)
    f = np.exp(2j * np.pi * np.outer(np.arange(m) - delay, range(m)) / m).mean(axis=1)
    response = np.outer(g, f) * np.exp(-2j * np.pi * delay * doppler / (m * n))
    expected = sum(response[k, i] * np.roll(grid, (k, i), (0, 1)) for k, i in np.ndindex(n, m))
    block = otfs.channel(SMALL, targets=[target_at(SMALL, delay, doppler)], model="ideal")
    assert flow.error_db(flow.output(block, grid), expected) < -100


@pytest.mark.parametrize(("length", "chunk"), [(1, None), (100, 7), (12288, None), (40001, 999)])
def test_a_finite_stream_comes_out_whole_and_aligned_however_it_is_cut(length, chunk):
    scene = {"targets": [target_at(FRAME, 0.4, 3.3)], "snr_db": 10, "seed": 4, "moving": True}
    tags = [flow.tag(length - 1, "last", pmt.PMT_T)]
    sink = flow.run(otfs.channel(FRAME, **scene), TX[:length], chunk=chunk, tags=tags)
    assert flow.error_db(sink.data(), otfs.apply_channel(FRAME, TX[:length], **scene)) < -120
    assert [tag.offset for tag in flow.item_tags(sink)] == [length - 1]


def test_the_noise_is_seeded_white_and_gaussian_at_the_power_asked():
    def noise(number):
        return otfs.apply_channel(
            FRAME, np.zeros(3 << 20), targets=[], snr_db=-7, seed=seed(number)
        )

    w = noise(1)
    power = np.abs(w) ** 2 / 10**0.7
    assert power.mean() == pytest.approx(1, rel=0.005)
    assert np.mean(power > 7) == pytest.approx(np.exp(-7), rel=0.1)  # Five standard errors.
    for product in (w * w, w[1:] * w[:-1].conj(), w * noise(2).conj()):
        assert abs(product.mean()) < 0.005 * 10**0.7
    assert np.array_equal(w, noise(1))


def test_a_cross_section_follows_the_radar_equation():
    target = target_at(FRAME, 20, 0, rcs_m2=3)
    echo = otfs.apply_channel(
        FRAME, TX[:100], targets=[target], reference_range_m=target.range_m / 2
    )
    assert echo[20:] == pytest.approx(TX[:80] * np.sqrt(3 / 2**4), abs=1e-4)


def test_a_moving_target_keeps_its_phase_and_is_where_its_velocity_takes_it():
    frame = otfs.Frame(carrier_hz=1e8)  # Bins of 915 m/s, so that it gets somewhere.
    target = target_at(frame, 50, 3.4)
    echo = otfs.apply_channel(frame, TX, targets=[target], moving=True)
    delay = 50 - target.velocity_mps * 25 * frame.duration_s / frame.range_bin_m
    part = slice(25 * 8320, 26 * 8320)
    assert flow.error_db(echo[part], LINK.receive(TX, [Echo(delay, 3.4)])[part]) < -35


def test_a_bad_sample_spoils_only_itself():
    signal = TX[:20000].copy()
    signal[[5, 9000]] = np.nan, np.inf
    echo = otfs.apply_channel(FRAME, signal, targets=[target_at(FRAME, 2.5, 1)])
    assert np.flatnonzero(~np.isfinite(echo)).tolist() == [5, 9000]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"targets": [otfs.Target(range_m=1e9)]}, "range_m"),
        ({"targets": [otfs.Target(range_m=1, velocity_mps=1e6)]}, "velocity_mps"),
        ({"targets": [otfs.Target(range_m=1)] * 1025}, "number of targets"),
        ({"snr_db": float("nan")}, "snr_db"),
        ({"model": "water"}, "model"),
    ],
)
def test_an_impossible_scene_is_refused_by_name(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.channel(FRAME, **keywords)
