"""Hypothesis strategies for legal frames and windows, small enough for direct sums."""

from gnuradio import otfs
from hypothesis import strategies as st

from support.air import Link


@st.composite
def links(draw, least=4, most=24):
    m, n = draw(st.integers(least, most)), draw(st.integers(least, most))
    prefix = draw(st.sampled_from(["frame", "slot"]))
    return Link(m, n, prefix, draw(st.integers(0, m if prefix == "slot" else m * n)))


@st.composite
def windows(draw, kind, **sizes):
    frame = otfs.Frame(**vars(draw(links(**sizes))))
    m, n = frame.delay_bins, frame.doppler_bins
    delays = m if kind == "circular" else m * n // 2
    dopplers = n / 2 if kind == "circular" else n * min(4, m // 4)
    return otfs.Window(
        frame,
        map=kind,
        max_range_m=draw(st.floats(0.1, delays)) * frame.range_bin_m,
        max_speed_mps=draw(st.floats(0.1, dopplers)) * frame.velocity_bin_mps,
    )


def link_of(frame):
    return Link(frame.delay_bins, frame.doppler_bins, frame.prefix, frame.prefix_len)


def target_at(frame, delay, doppler, **keywords):
    return otfs.Target(
        range_m=delay * frame.range_bin_m, velocity_mps=doppler * frame.velocity_bin_mps, **keywords
    )
