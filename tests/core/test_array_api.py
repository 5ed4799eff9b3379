"""`Receiver` with several antennas, on the tests' own channel."""

import numpy as np
import pytest
from gnuradio import otfs

from support import antennas, azimuth
from support.air import Link, noise
from support.antennas import FOUR, Arrival
from support.chance import QUIET_PFA, seeded
from support.scoring import frame_of

LINK = Link(32, 32, "frame", 32)
FRAME = frame_of(LINK)
GRIDS = LINK.grids(seeded(1), frames=5)
ARRIVALS = [Arrival(4.3, 6.7, 1j, -38), Arrival(20.6, -9.2, 1, 17)]
RX = antennas.receive(LINK, LINK.modulate(GRIDS), ARRIVALS, FOUR, snr_db=10, rng=seeded(2))


def receiver(frame=FRAME):
    return otfs.Receiver(otfs.Window(frame), pfa=QUIET_PFA, positions_m=azimuth.positions_of(frame))


def assert_found(reports, azimuths_deg=(-38, 17)):
    assert len(reports) == len(GRIDS)
    for report in reports:
        found = [target["azimuth_deg"] for target in report["targets"]]
        assert found == pytest.approx(azimuths_deg, abs=0.5)


def test_an_array_a_list_and_a_stream_give_the_same_azimuths():
    reports = receiver().process(GRIDS, RX)
    assert_found(reports)
    assert receiver().process(GRIDS, list(RX)) == reports
    assert receiver().process(GRIDS, RX.T.copy().T.astype(complex)) == reports
    stream = receiver().stream()
    streamed = stream.push(GRIDS)
    for piece in np.array_split(RX, 7, axis=1):
        streamed += stream.push(samples=piece)
    assert streamed + stream.finish() == reports


def test_auto_finds_one_latency_for_all_antennas():
    arrivals, tx = [Arrival(0, 0, 3, 50), *ARRIVALS], np.pad(LINK.modulate(GRIDS), (0, 400))
    rx = antennas.receive(LINK, tx, arrivals, FOUR, snr_db=10, rng=seeded(3), latency=211.4)
    assert_found(receiver().process(GRIDS, rx, offset_samples="auto"), (50, -38, 17))


def test_any_live_antenna_shows_the_rate_of_an_oversampled_frame():
    frame = frame_of(LINK, oversampling=2)
    scene = {"targets": azimuth.targets_of(frame, ARRIVALS), "snr_db": 10}
    tx = np.pad(otfs.modulate(frame, GRIDS), (0, len(RX[0])))  # As long as at the device's rate.
    rx = otfs.apply_channel(frame, tx, positions_m=azimuth.positions_of(frame), **scene)
    rx[0] = 0
    with pytest.warns(UserWarning, match="dead antenna 0"):
        assert_found(receiver(frame).process(GRIDS, rx))


@pytest.mark.parametrize("level", [0, 1])
def test_a_dead_antenna_gives_a_warning(level):
    rx = RX.copy()
    rx[2] = level * noise(seeded(4), rx.shape[1], snr_db=10)
    with pytest.warns(UserWarning, match="dead antenna 2 .* the others give the azimuth") as caught:
        assert_found(receiver().process(GRIDS, rx))
    assert caught[0].filename == __file__
    pair = otfs.Receiver(otfs.Window(FRAME), positions_m=azimuth.positions_of(FRAME)[1:3])
    with pytest.warns(UserWarning, match="dead antenna 1 .* there is no azimuth"):
        targets = pair.process(GRIDS, rx[1:3])[0]["targets"]
    assert targets
    assert all("azimuth_deg" not in target for target in targets)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (RX[:3], r"positions_m lists 4 antennas.*\(3, 5280\)"),
        (RX[0], "positions_m lists 4 antennas"),
        (RX.T, "transpose it"),
        ([*RX[:3], RX[3][:-1]], r"unequal length: \[5280, 5280, 5280, 5279\]"),
    ],
)
def test_samples_that_do_not_fit_the_antennas_are_explained(samples, message):
    with pytest.raises(ValueError, match=message):
        receiver().process(GRIDS, samples)
    with pytest.raises(ValueError, match=message):
        receiver().stream().push(GRIDS, samples)


def test_several_rows_need_positions():
    with pytest.raises(ValueError, match="give the Receiver their positions_m"):
        otfs.Receiver(otfs.Window(FRAME)).process(GRIDS, RX)
