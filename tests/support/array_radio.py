"""A software radio with two unequal channels, which is calibrated once and then started anew."""

import numpy as np

from . import command, softradio

CHANNELS = {"channels": 2, "channel_gain_db": "0/-2", "channel_delay": "0/0.6", "latency": 314.6}
# 1 MS/s at the device: bins of 300 m and 0.79 m/s.
LIGHT = (
    "frame.delay_bins=256",
    "frame.subcarrier_spacing_hz=1953.125",
    "receiver.max_range_m=3000",
    "receiver.max_speed_mps=15",
    "receiver.clutter_bins=8",
)
_ARRAY = ("frame.carrier_hz=5.8e9", "array.antennas=2")


def calibrate_arguments(settings, *flags, **radio):
    """For Python, to run `otfs calibrate`."""
    args = softradio.device_args(**CHANNELS | radio)
    sets = command.sets(*_ARRAY, *settings)
    return "-m", "gnuradio.otfs", "calibrate", *sets, "--args", args, *flags


def run(count, settings, *, home, **radio):
    """The first `count` reports of `otfs usrp`, and its standard error."""
    sets = command.sets(*_ARRAY, *settings)
    reports, errors = softradio.until_reports(count, *sets, home=home, **CHANNELS | radio)
    return reports[:count], errors


def azimuths_deg(reports):
    """That of the strongest target, in each report."""
    strongest = (max(each["targets"], key=lambda target: target["snr_db"]) for each in reports)
    return np.array([target["azimuth_deg"] for target in strongest])
