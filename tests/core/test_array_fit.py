"""The receiver on several antennas, against a channel written apart."""

import json

import numpy as np
import pytest
import scipy.signal
from gnuradio import otfs
from gnuradio.otfs import _native

from support.air import Link, noise
from support.antennas import FOUR, steering
from support.chance import QUIET_PFA, most_events, seeded, window_cells
from support.imperfect import Mover, Stream, response_of
from support.scoring import frame_of

PAPER = Link()
TWO_TARGETS = {20.0: Mover(14.3, 11.7), -47.0: Mover(60.5, -7.2, 1j)}


class Scene:
    """One frame's echoes at each antenna. `movers` has an echo for each azimuth."""

    def __init__(self, movers, *, places=FOUR, link=PAPER, number=1, **echo_options):
        self.rng = seeded(number)
        self.stream = stream = Stream(link, self.rng)
        self.frame = frame_of(link)
        self.positions_m = [place * self.frame.wavelength_m for place in places]
        self.clean = sum(
            np.outer(steering(places, angle), stream.cut(stream.echoes([mover], **echo_options)))
            for angle, mover in movers.items()
        )

    def noise(self, snr_db):
        return noise(self.rng, self.clean.size, snr_db=snr_db).reshape(self.clean.shape)

    def report(self, rx, *, map="exact", **options):
        window = otfs.Window(self.frame, map=map)
        self.receiver = _native.Receiver(window, self.positions_m, pfa=QUIET_PFA, **options)
        (line,) = self.receiver.run(self.stream.tx, rx, previous_tx=self.stream.previous_tx)
        return json.loads(line)


def column(report, key):
    return np.array([target[key] for target in report["targets"]])


def assert_angles(report, angles_deg, *, most_std_deg=1.0):
    found, stds = column(report, "azimuth_deg"), column(report, "azimuth_std_deg")
    assert len(found) == len(angles_deg), report
    assert np.all(np.abs(found - list(angles_deg)) < 5 * stds) and np.all(stds < most_std_deg)


@pytest.mark.parametrize(
    "places", [(0, 0.5), (0.4, 0, 0.2), FOUR, (0, 0.5, 3.7, 9.1), np.arange(8) / 2], ids=str
)
def test_any_line_gives_the_angles_and_the_first_antennas_gain(places):
    scene = Scene(TWO_TARGETS, places=places)
    report = scene.report(scene.clean + scene.noise(0))
    assert_angles(report, TWO_TARGETS)
    assert column(report, "snr_db") == pytest.approx(10 * np.log10(8192 * len(places)), abs=1.2)
    assert "dead_antennas" not in report

    alone = _native.Receiver(otfs.Window(scene.frame), pfa=QUIET_PFA)
    first = json.loads(alone.run(scene.stream.tx, scene.clean[0] + scene.noise(20)[0])[0])
    for key in ("gain_re", "gain_im"):
        assert column(report, key) == pytest.approx(column(first, key), abs=0.1)
    assert not any("azimuth_deg" in target for target in first["targets"])


def test_the_stated_deviation_is_the_closed_form():
    scene = Scene({30.0: Mover(14.3, 11.7)})
    (std_deg,) = column(scene.report(scene.clean + scene.noise(0)), "azimuth_std_deg")
    information = 2 * 8192 * (2 * np.pi * np.cos(np.radians(30))) ** 2 * 4 * np.var(FOUR)
    bound_deg = np.degrees(information**-0.5)
    # One frame in 400 has a misfit that about doubles it.
    assert std_deg == pytest.approx(bound_deg, rel=0.15) or 1.8 < std_deg / bound_deg < 3


@pytest.mark.parametrize("estimator", ["difference", "integer"])
def test_the_cheap_estimators_give_angles_too(estimator):
    scene = Scene(TWO_TARGETS)
    report = scene.report(scene.clean + scene.noise(-15), estimator=estimator)
    assert_angles(report, TWO_TARGETS, most_std_deg=4)


@pytest.mark.parametrize("phase_deg", [0, 45, 90, 135, 180, 225, 270, 315])
@pytest.mark.parametrize("apart_bins", [0, 0.2])
def test_two_in_one_cell_are_both_found(phase_deg, apart_bins):
    gain = np.exp(1j * np.radians(phase_deg))
    scene = Scene({10.0: Mover(14.3, 11.7), 30.0: Mover(14.3 + apart_bins, 11.7, gain)})
    report = scene.report(scene.clean + scene.noise(0))
    assert sorted(column(report, "azimuth_deg")) == pytest.approx([10, 30], abs=3)
    assert "dead_antennas" not in report


def test_a_wide_spacing_lists_every_angle_that_it_allows():
    scene = Scene({30.0: Mover(14.3, 11.7)}, places=(0, 1.5, 3))
    (target,) = scene.report(scene.clean + scene.noise(0))["targets"]
    nearest, *others = np.degrees(np.arcsin(0.5 + np.array([-1, -2, 0]) / 1.5))
    assert target["azimuth_deg"] == pytest.approx(nearest, abs=0.3)
    assert target["azimuth_aliases_deg"] == pytest.approx(others, abs=0.5)


def test_half_a_wavelength_leaves_no_doubt():
    scene = Scene(TWO_TARGETS)
    targets = scene.report(scene.clean + scene.noise(0))["targets"]
    assert len(targets) == 2 and not any("azimuth_aliases_deg" in each for each in targets)


@pytest.mark.parametrize("has_noise", [False, True])
@pytest.mark.parametrize("dead", [0, 2])
def test_a_dead_antenna_is_named_and_left_out(dead, has_noise):
    scene = Scene(TWO_TARGETS)
    hiss = scene.noise(-10)
    rx = scene.clean + hiss
    rx[dead] = has_noise * hiss[dead]
    report = scene.report(rx, clutter_bins=4)
    assert report["dead_antennas"] == [dead]
    assert_angles(report, TWO_TARGETS, most_std_deg=2)


def test_one_live_antenna_of_two_gives_no_confident_angle():
    scene = Scene({20.0: Mover(14.3, 11.7)}, places=(0, 0.5))
    live = np.array([[0], [1]])
    plain = scene.report(scene.clean * live + scene.noise(-10))
    assert plain["dead_antennas"] == [0] and "azimuth_deg" not in plain["targets"][0]
    # So faint an echo does not prove that the antenna is dead.
    faint = [scene.report(scene.clean * live + scene.noise(-22))["targets"] for _ in range(20)]
    stds = [target.get("azimuth_std_deg", 90) for targets in faint for target in targets]
    assert len(stds) > 5 and min(stds) > 10


@pytest.mark.parametrize(
    ("places", "errors"), [(FOUR, [1, 1.04, np.exp(0.05j), 0.98]), ((0, 0.5), [1, 1.2])]
)
def test_calibration_errors_make_no_ghost_and_raise_the_deviation(places, errors):
    scene = Scene(TWO_TARGETS, places=places)
    report = scene.report(scene.clean * np.c_[errors] + scene.noise(15))
    assert_angles(report, TWO_TARGETS, most_std_deg=10)
    assert np.all(column(report, "azimuth_std_deg") > 0.1)


def test_a_filter_and_an_acceleration_make_no_ghost():
    movers = {20.0: Mover(14.3, 11.7, chirp=1.0), -47.0: Mover(60.5, -7.2)}
    scene = Scene(movers, sending=response_of(*scipy.signal.butter(4, 0.8)))
    assert_angles(scene.report(scene.clean + scene.noise(0)), movers)


def test_a_mover_beside_trembling_leakage_keeps_its_angle():
    scene = Scene({-25.0: Mover(1.4, 3.3, 0.1)})
    stream = scene.stream
    phase = 0.01 * np.sin(2 * np.pi * 5.2 * stream.time)
    leakage = stream.cut(stream.echoes([Mover(0.2, gain=30)]) * np.exp(1j * phase))
    rx = scene.clean + np.outer([1, 0.5j, -0.8, 0.3 - 0.3j], leakage) + scene.noise(0)
    assert_angles(scene.report(rx, clutter_bins=8), [-25], most_std_deg=3)


@pytest.mark.parametrize(
    ("link", "map"), [(Link(prefix="slot", prefix_len=32), "exact"), (PAPER, "circular")]
)
def test_slot_prefixes_and_the_circular_map(link, map):
    movers = {20.0: Mover(14.3, 11.7), -47.0: Mover(25.5, -7.2, 1j)}
    scene = Scene(movers, link=link)
    assert_angles(scene.report(scene.clean + scene.noise(0), map=map), movers)


@pytest.mark.parametrize("antennas", [2, 8])
@pytest.mark.parametrize(
    ("options", "least_share"),
    [({}, 0.5), ({"estimator": "integer"}, 0.8), ({"estimator": "integer", "cfar": "os"}, 0.8)],
    ids=["refined", "ca", "os"],
)
def test_noise_alone_gives_reports_at_the_pfa(antennas, options, least_share):
    rng, link, frames, pfa = seeded(2), Link(64, 32, prefix_len=64), 150, 1e-3
    window = otfs.Window(frame_of(link))
    positions_m = np.arange(antennas) / 2 * window.frame.wavelength_m
    tx = link.modulate(link.grids(rng, frames=frames))
    rx = noise(rng, antennas * len(tx), snr_db=0).reshape(antennas, -1)
    lines = _native.Receiver(window, positions_m, pfa=pfa, **options).run(tx, rx)
    reports = [json.loads(line) for line in lines]
    expected = pfa * window_cells(window) * frames
    count = sum(len(report["targets"]) for report in reports)
    assert least_share * expected - 4.5 * expected**0.5 < count <= most_events(1.1 * expected)
    assert not any("dead_antennas" in report for report in reports)


@pytest.mark.parametrize("estimator", ["refined", "difference"])
def test_a_floor_from_one_direction_gives_no_false_report(estimator):
    scene = Scene({20.0: Mover(14, 12)})
    jammer = np.outer(steering(FOUR, -35), noise(scene.rng, PAPER.frame_len, snr_db=-3))
    report = scene.report(scene.clean + jammer + scene.noise(10), estimator=estimator)
    assert_angles(report, [20])


@pytest.mark.parametrize(
    ("positions_m", "cause"),
    [
        ([0.0], "2 to 8 antennas, not 1"),
        (list(range(9)), "2 to 8 antennas, not 9"),
        ([0, 0.1, 0.1], "two antennas at 0.1 m"),
        ([0, np.nan], "not nan"),
        ([0, 5000], "length in wavelengths"),
    ],
)
def test_bad_positions_are_refused(positions_m, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.radar(otfs.Window(otfs.Frame()), positions_m=positions_m)


@pytest.mark.parametrize("places", [(0,), FOUR])
def test_the_restored_map_shows_a_weak_target_that_a_strong_one_hid(places):
    scene = Scene({0.0: Mover(14.5, 11.5, 10), 30.0: Mover(40, -7, 0.1)}, places=places)
    scene.positions_m *= len(places) > 1
    scene.report(scene.clean + scene.noise(0))
    window, powers = otfs.Window(scene.frame), {}
    for view in ("correlation", "residual", "restored"):
        scene.receiver.set_map_view(view)
        powers[view] = np.abs(scene.receiver.last_cells()) ** 2
    weak = (-7 - window.first_doppler_bin, 40 - window.first_delay_bin)
    assert powers["correlation"].mean() > 100 / 8192
    assert powers["residual"].mean() == pytest.approx(1 / 8192, rel=0.1)
    assert powers["residual"].max() < 25 / 8192
    assert powers["restored"][weak] ** 0.5 == pytest.approx(0.1, abs=0.04)
    assert np.median(powers["restored"]) < 1.1 / 8192


def test_only_refined_has_a_residual():
    with pytest.raises(ValueError, match="needs the refined estimator"):
        otfs.radar(otfs.Window(otfs.Frame()), estimator="difference").set_map_view("restored")


def test_a_pulse_error_masks_the_ghosts_of_channels_that_differ_in_delay():
    scene = Scene({20.0: Mover(14.3, 11.7)})
    delays = 0.05 * np.array([[0], [1], [-1], [0.5]])
    turns = np.exp(-2j * np.pi * delays * np.fft.fftfreq(scene.clean.shape[1]))
    rx = np.fft.ifft(np.fft.fft(scene.clean) * turns) + scene.noise(10)
    assert len(scene.report(rx)["targets"]) > 1
    (target,) = scene.report(rx, pulse_error_db=-25)["targets"]
    assert target["azimuth_deg"] == pytest.approx(20, abs=0.2)
