"""The bound against a numerical Jacobian of channels written from their definitions."""

import numpy as np
import pytest
from gnuradio import otfs

from support import antennas, azimuth
from support.air import Echo, Link
from support.antennas import Arrival
from support.chance import seeded
from support.scoring import frame_of, targets_of

ECHOES = [Echo(3.3, 1.2, 0.8j), Echo(3.9, 1.5, -1.3), Echo(11.0, -4.6, 0.2 + 0.1j)]
LINKS = [Link(32, 16, "frame", 32), Link(20, 13, "slot", 5), Link(24, 12, "frame", 0)]


def over_the_air(link, grid, echoes):
    return link.demodulate(link.receive(link.modulate(grid), echoes))


def papers_convolution(link, grid, echoes):
    """Y[k, l] = Σ_nm X[n, m] h_ω[k − n, l − m], with the paper's two sampling functions."""
    n, m = grid.shape
    rows, cols = np.subtract.outer(*[np.arange(n)] * 2), np.subtract.outer(*[np.arange(m)] * 2)
    received = 0
    for echo in echoes:
        g = np.exp(-2j * np.pi * np.multiply.outer(rows - echo.doppler, np.arange(n)) / n).mean(-1)
        f = np.exp(2j * np.pi * np.multiply.outer(cols - echo.delay, np.arange(m)) / m).mean(-1)
        phase = np.exp(-2j * np.pi * echo.delay * echo.doppler / (m * n))
        received += echo.gain * phase * (g @ grid @ f.T)
    return received


def with_raised_cosines(link, grid, echoes):
    frame = frame_of(link, oversampling=2)
    rx = otfs.apply_channel(frame, link.modulate(grid), targets=targets_of(frame, echoes))
    return link.demodulate(rx)


def numerical_bound(channel, link, grid, snr_db, step=3e-3):
    """The root of the diagonal of (2/σ² Re JᴴJ)⁻¹, in bins, as rows (delay, Doppler)."""

    def signal(unknowns):
        echoes = [Echo(*row[:2], complex(*row[2:])) for row in unknowns.reshape(-1, 4)]
        return channel(link, grid, echoes).ravel().astype(complex)

    truth = np.ravel([(e.delay, e.doppler, e.gain.real, e.gain.imag) for e in ECHOES])
    nudges = step * np.eye(len(truth))
    rows = np.array([signal(truth + nudge) - signal(truth - nudge) for nudge in nudges]) / (
        2 * step
    )
    information = 2 * 10 ** (snr_db / 10) * (rows.conj() @ rows.T).real
    return np.sqrt(np.linalg.inv(information).diagonal()).reshape(-1, 4).T[:2]


@pytest.mark.parametrize("constellation", ["qpsk", "qam64", "pilot"])
@pytest.mark.parametrize("link", LINKS, ids=str)
@pytest.mark.parametrize(
    ("model", "oversampling", "channel"),
    [("air", 1, over_the_air), ("air", 2, with_raised_cosines), ("ideal", 1, papers_convolution)],
)
def test_bound_matches_a_numerical_jacobian(model, oversampling, channel, link, constellation):
    frame = frame_of(link, oversampling=oversampling)
    grid = link.grids(seeded(1), frames=1, constellation=constellation)[0]
    bound = otfs.crlb(frame, grid, targets=targets_of(frame, ECHOES), snr_db=7, model=model)
    in_bins = bound.range_std_m / frame.range_bin_m, bound.velocity_std_mps / frame.velocity_bin_mps
    np.testing.assert_allclose(in_bins, numerical_bound(channel, link, grid, 7), rtol=5e-3)


def test_one_target_has_the_textbook_bound():
    frame, target = otfs.Frame(), otfs.Target(range_m=500, velocity_mps=20, rcs_m2=1 / 16)
    bound = otfs.crlb(frame, otfs.make_grids(frame), targets=[target], snr_db=-10)
    std_bins = np.sqrt(6 / (0.1 * frame.grid_len)) / (2 * np.pi)
    assert bound.range_std_m == pytest.approx(std_bins * frame.range_bin_m, rel=0.02)
    assert bound.velocity_std_mps == pytest.approx(std_bins * frame.velocity_bin_mps, rel=0.02)


@pytest.mark.parametrize("places", [(0, 0.5), antennas.FOUR, (2.3, -0.4, 0.9)])
def test_the_bound_with_antennas_matches_a_numerical_jacobian(places):
    """The first two targets differ in azimuth alone, or with two antennas nearly so."""
    link, step = LINKS[0], 1e-3
    frame, grid = frame_of(link), link.grids(seeded(2), frames=1)[0]
    apart = 0.4 * (len(places) == 2)
    truth = np.array(
        [(3.3, 1.2, -20, 0, 0.8), (3.3 + apart, 1.2, 15, -1.3, 0.2), (11, -4.6, 55, 0.2, 0.1)]
    )

    def arrivals(unknowns):
        return [Arrival(*row[:2], complex(*row[3:]), row[2]) for row in unknowns]

    def signal(unknowns):
        rx = antennas.receive(link, link.modulate(grid), arrivals(unknowns), places)
        return link.demodulate(rx).ravel().astype(complex)

    nudges = step * np.eye(truth.size).reshape(-1, *truth.shape)
    rows = np.array([signal(truth + each) - signal(truth - each) for each in nudges]) / (2 * step)
    information = 2 * 10**0.7 * (rows.conj() @ rows.T).real
    expected = np.sqrt(np.linalg.inv(information).diagonal()).reshape(-1, 5)[:, :3]

    targets = azimuth.targets_of(frame, arrivals(truth))
    positions_m = azimuth.positions_of(frame, places)
    bound = otfs.crlb(frame, grid, targets=targets, snr_db=7, positions_m=positions_m)
    units = [frame.range_bin_m, frame.velocity_bin_mps, 1]
    np.testing.assert_allclose(np.transpose(bound) / units, expected, rtol=1e-2)


def test_one_target_has_the_textbook_bound_on_azimuth():
    frame, count = otfs.Frame(), 4
    grid, positions_m = otfs.make_grids(frame), azimuth.positions_of(frame)

    def bound(*azimuths_deg, **array):
        targets = [otfs.Target(range_m=0, azimuth_deg=each) for each in azimuths_deg]
        return otfs.crlb(frame, grid, targets=targets, snr_db=-10, **array)

    found = bound(40, positions_m=positions_m)
    step_std_rad = np.sqrt(6 / (0.1 * frame.grid_len * count * (count**2 - 1)))
    expected_deg = np.degrees(step_std_rad / (np.pi * np.cos(np.radians(40))))
    assert found.azimuth_std_deg == pytest.approx(expected_deg, rel=1e-3)
    np.testing.assert_allclose(found[:2], np.array(bound(40)) / np.sqrt(count))
    assert np.isinf(bound(90, positions_m=positions_m).azimuth_std_deg)
    assert bound(positions_m=positions_m).azimuth_std_deg.shape == (0,)


def test_what_the_frame_cannot_tell_is_infinite():
    frame = frame_of(LINKS[0])
    grid, targets = otfs.make_grids(frame), targets_of(frame, [ECHOES[0], ECHOES[0], ECHOES[2]])
    bound = otfs.crlb(frame, grid, targets=targets, snr_db=0)
    assert np.isinf(bound.range_std_m).tolist() == [True, True, False]
    assert np.isinf(otfs.crlb(frame, 0 * grid, targets=targets, snr_db=0)).all()
    assert otfs.crlb(frame, grid, targets=[], snr_db=0).range_std_m.shape == (0,)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("grid", {"grid": np.ones((32, 16))}),
        ("grid", {"grid": np.full((16, 32), np.nan)}),
        ("snr_db", {"snr_db": np.nan}),
        ("positions_m", {"positions_m": [0.1, 0.1]}),
        ("model", {"model": "wire"}),
        ("reference_range_m", {"reference_range_m": 0}),
        ("range_m", {"targets": [otfs.Target(range_m=1e9)]}),
        ("targets", {"targets": [otfs.Target(range_m=1)] * 257}),
    ],
)
def test_bad_arguments_are_named(name, change):
    arguments = {"grid": np.ones((16, 32)), "targets": [], "snr_db": 0} | change
    with pytest.raises(ValueError, match=name):
        otfs.crlb(frame_of(LINKS[0]), **arguments)
