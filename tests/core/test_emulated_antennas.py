"""The emulator with several antennas, against plane geometry and the tests' own channel."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs
from gnuradio.otfs.config import load
from gnuradio.otfs.flowgraphs.rehearsal import impaired_radio

from support import antennas, azimuth, flow
from support.air import Link
from support.antennas import Arrival
from support.chance import seed, seeded

FRAME, LINK = otfs.Frame(), Link()
GRIDS = LINK.grids(seeded(1), frames=4)
TX = LINK.modulate(GRIDS)
PLACES = (0.3, -1.1, 0.8)
ARRAY = {"positions_m": azimuth.positions_of(FRAME, PLACES)}
ARRIVALS = [Arrival(14.29, 11.72, 0.5j, 25), Arrival(60.5, -3, 1, -70), Arrival(60.5, 4, -1, 140)]
# A frame of 0.1 s, in which things get somewhere.
SLOW = otfs.Frame(delay_bins=16, doppler_bins=16, subcarrier_spacing_hz=160, carrier_hz=3e8)


def test_each_antenna_hears_each_target_with_its_phase():
    rx = otfs.apply_channel(FRAME, TX, targets=azimuth.targets_of(FRAME, ARRIVALS), **ARRAY)
    assert rx.shape == (3, len(TX))
    assert flow.error_db(rx, antennas.receive(LINK, TX, ARRIVALS, PLACES)) < -35


def test_the_ideal_model_has_the_same_phases():
    scene = {"targets": azimuth.targets_of(FRAME, ARRIVALS[:1]), "model": "ideal"}
    alone = otfs.apply_channel(FRAME, GRIDS, **scene)
    expected = np.multiply.outer(antennas.steering(PLACES, 25), alone)
    received = otfs.apply_channel(FRAME, GRIDS, **scene, **ARRAY)
    assert received.shape == expected.shape
    assert flow.error_db(received, expected) < -100


def test_each_antenna_has_its_own_noise():
    scene = {"targets": [], "snr_db": 0, "seed": seed(1)}
    noise = otfs.apply_channel(FRAME, TX, **scene, positions_m=range(8))
    np.testing.assert_allclose(noise @ noise.conj().T / len(TX), np.eye(8), atol=0.03)
    assert np.array_equal(noise[0], otfs.apply_channel(FRAME, TX, **scene))


@pytest.mark.parametrize(("model", "signal"), [("air", TX), ("ideal", GRIDS)])
def test_the_block_has_an_output_for_each_antenna_with_the_tags(model, signal):
    scene = {"targets": azimuth.targets_of(FRAME, ARRIVALS), "snr_db": 5, "model": model, **ARRAY}
    top, channel = gr.top_block(), otfs.channel(FRAME, **scene)
    top.connect(flow.source(signal, [flow.tag(0, "first", pmt.PMT_T)]), channel)
    sinks = [blocks.vector_sink_c() for _ in PLACES]
    for port, sink in enumerate(sinks):
        top.connect((channel, port), sink)
    flow.run_to_end(top)
    for sink, expected in zip(sinks, otfs.apply_channel(FRAME, signal, **scene), strict=True):
        assert flow.error_db(sink.data(), expected) < -120
        assert {str(tag.key) for tag in sink.tags()} == {"first", "otfs_stream"}


def course(time_s):
    """x + jy of a target that starts 30° to the left at 20 m, and crosses to the right."""
    return 20 * np.exp(1j * np.radians(120)) + (9 - 2j) * time_s


def crossing(**keys):
    start = course(0)
    along = (9 - 2j) * np.conj(start) / abs(start)
    return otfs.Target(
        range_m=20,
        azimuth_deg=-30,
        velocity_mps=-along.real,
        cross_velocity_mps=-along.imag,
        **keys,
    )


def test_a_target_that_crosses_keeps_to_a_straight_line():
    later, place = crossing().at(2), course(2)
    assert later.range_m == pytest.approx(abs(place))
    assert later.azimuth_deg == pytest.approx(np.degrees(np.arctan2(place.real, place.imag)))
    assert later.velocity_mps == pytest.approx((abs(course(1.999)) - abs(course(2.001))) / 0.002)
    assert later.at(1.5).azimuth_deg == pytest.approx(crossing().at(3.5).azimuth_deg)
    assert otfs.Target(range_m=1, velocity_mps=1, azimuth_deg=9).at(5).azimuth_deg == 9


@pytest.mark.parametrize("transmitter_m", [(), (-15, 6)])
@pytest.mark.parametrize("follows", [True, False])
def test_the_echo_of_a_carrier_has_the_phase_and_the_loss_of_the_path(follows, transmitter_m):
    """A plain point is right at the start of each frame, and one that migrates all the time."""
    count, target = 40 * SLOW.frame_len, crossing(range_migration=follows, rcs_m2=1)
    scene = {"moving": True, "reference_range_m": 20, "transmitter_m": transmitter_m}
    positions_m = azimuth.positions_of(SLOW, PLACES)
    rx = otfs.apply_channel(
        SLOW, np.ones(count), targets=[target], positions_m=positions_m, **scene
    )

    times = np.arange(SLOW.frame_len, count - SLOW.frame_len, 7 if follows else SLOW.frame_len)
    place, sender = course(times / SLOW.sample_rate_hz), complex(*transmitter_m)
    longer_m = abs(place) + abs(place - sender) - 20 - abs(course(0) - sender)
    echo = 400 / abs(place * (place - sender)) * np.exp(-2j * np.pi * longer_m / SLOW.wavelength_m)
    expected = echo * np.exp(2j * np.pi * np.outer(PLACES, place.real / abs(place)))
    assert flow.error_db(rx[:, times], expected) < -50


def test_with_a_distant_transmitter_delays_count_from_the_direct_path():
    """The target is 500 m from each end of a baseline of 800 m, and moves towards the receiver."""
    azimuth_deg = np.degrees(np.arctan2(400, 300))
    targets = [
        otfs.Target(range_m=0),
        otfs.Target(range_m=500, velocity_mps=50, azimuth_deg=azimuth_deg),
    ]
    rx = otfs.apply_channel(FRAME, TX, targets=targets, transmitter_m=(800, 0), **ARRAY)
    cosine = (300**2 - 400**2) / 500**2  # Of the angle between the two legs.
    doppler = 50 * (1 + cosine) / 2 / FRAME.velocity_bin_mps
    arrivals = [Arrival(0, 0, 1, 90), Arrival(100 / FRAME.range_bin_m, doppler, 1, azimuth_deg)]
    assert flow.error_db(rx, antennas.receive(LINK, TX, arrivals, PLACES)) < -35


def test_a_near_car_is_as_wide_as_it_is_long_when_it_crosses():
    car = otfs.Target(body="car", range_m=10, cross_velocity_mps=1e-3)
    positions_m = [0, FRAME.wavelength_m * 8]

    def coherence(target):
        """Over the random phases of its scatterers."""
        scenes = [{"targets": [target], "positions_m": positions_m, "seed": n} for n in range(60)]
        rx = np.array([otfs.apply_channel(FRAME, np.ones(99), **each)[:, 50] for each in scenes])
        return abs(np.vdot(*rx.T)) / np.prod(np.linalg.norm(rx, axis=0))

    assert coherence(car) < 0.8
    assert coherence(otfs.Target(body="car", range_m=1000, cross_velocity_mps=1e-3)) > 0.98


def through_a_radio(*impairments):
    scene = ["scene.snr_db=none", "scene.targets=[{range_m=100, azimuth_deg=30}]"]
    config = load(None, ["array.antennas=2", *scene, *(f"impairments.{i}" for i in impairments)])
    radio = impaired_radio(config, seed=seed(2))
    radio.push(np.tile(TX, 6))
    rx = np.empty((2, 20_000), np.complex64)
    assert radio.pull(*rx) == rx.shape[1]
    return rx


def test_a_radios_channels_share_its_clocks_and_filters():
    faults = ["latency_samples=9.4", "sample_clock_ppm=90", "carrier_offset_hz=700"]
    first, second = through_a_radio(*faults, "phase_noise_deg=20", "ripple_db=2")
    assert flow.error_db(second, 1j * first) < -80


@pytest.mark.parametrize("source", ["leakage_db", "tone_db", "burst_db"])
def test_leakage_and_interference_reach_each_antenna_from_their_own_direction(source):
    first, second = through_a_radio(f"{source}=80")
    ratio = np.vdot(first, second) / np.vdot(first, first)
    assert flow.error_db(second, ratio * first) < -50
    assert abs(ratio) == pytest.approx(1, abs=1e-3)
    assert min(abs(ratio - 1), abs(ratio - 1j)) > 0.1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"positions_m": [0]}, "2 to 8 antennas"),
        ({"positions_m": range(9)}, "2 to 8 antennas"),
        ({"positions_m": [0, 1, 0]}, "two antennas at 0 m"),
        ({"positions_m": [0, np.nan]}, "positions_m"),
        ({"transmitter_m": [5]}, "transmitter_m must be two numbers"),
        ({"transmitter_m": [5, np.inf]}, "transmitter_m"),
    ],
)
def test_a_bad_geometry_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        otfs.channel(FRAME, **keywords)
    with pytest.raises(ValueError, match=message):
        otfs.apply_channel(FRAME, TX, targets=[], **keywords)
