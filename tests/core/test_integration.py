"""`integrate_frames`, against support.air."""

import numpy as np
import pmt
import pytest
from gnuradio import otfs

from support import flow
from support.air import Echo, Link
from support.chance import QUIET_PFA, seeded

K = 8
# Half a bin of one frame apart.
ECHOES = [Echo(9.3, 2.1), Echo(9.3, 2.6, 1j)]
SMALL = Link(32, 16, "frame", 11)


def scene(link, frames):
    rng = seeded(0)
    grids = link.grids(rng, frames=frames)
    return grids, link.receive(link.modulate(grids), ECHOES, snr_db=-10, rng=rng)


def check(report, link):
    frame = otfs.Frame(**vars(link))
    assert report["integrated_frames"] == K
    assert report["time_s"] == pytest.approx(
        report["frame"] * link.frame_len / frame.sample_rate_hz
    )
    found = sorted(report["targets"], key=lambda target: target["velocity_mps"])
    assert len(found) == len(ECHOES)
    for target, echo in zip(found, ECHOES, strict=True):
        assert target["range_m"] / frame.range_bin_m == pytest.approx(echo.delay, abs=0.15)
        bins = target["velocity_mps"] / frame.velocity_bin_mps
        assert bins == pytest.approx(echo.doppler, abs=0.15 / K)
        assert target["snr_db"] == pytest.approx(10 * np.log10(K * frame.grid_len) - 10, abs=1.5)


def radar(link, **keywords):
    window = otfs.Window(otfs.Frame(**vars(link)))
    return otfs.radar(window, integrate_frames=K, pfa=QUIET_PFA, report_stream=True, **keywords)


@pytest.mark.parametrize("link", [SMALL, Link(32, 16, "slot", 12)], ids=["frame", "slot"])
def test_the_block_parts_what_one_frame_cannot(link):
    reports = flow.reports(flow.run(radar(link), *scene(link, 3 * K + 5), chunk=999))
    assert [report["frame"] for report in reports] == [0, K, 2 * K]
    for report in reports:
        check(report, link)


def test_the_block_joins_no_frames_across_a_gap():
    grids, rx = scene(SMALL, 45)
    kept = [*range(3), *range(4, 23), *range(25, 30), *range(31, 45)]
    tags = [
        flow.tag(i * SMALL.frame_len, "otfs_frame", pmt.from_uint64(n)) for i, n in enumerate(kept)
    ]
    block = radar(SMALL)
    reports = flow.reports(flow.run(block, grids[kept], rx.reshape(45, -1)[kept], tags=tags))
    assert [report["frame"] for report in reports] == [4, 12, 31]
    assert block.frames_skipped() == 3 + 3 + 5
    for report in reports:
        check(report, SMALL)


@pytest.mark.parametrize("make", [otfs.radar, otfs.Receiver])
def test_too_many_frames_are_refused_at_once(make):
    frame = otfs.Frame()
    with pytest.raises(ValueError, match="integrate_frames may be at most 512"):
        make(otfs.Window(frame), integrate_frames=513)
    with pytest.raises(ValueError, match="integrate_frames = 512, max_range_m"):
        make(otfs.Window(frame, max_range_m=50e3), integrate_frames=512)
