"""What opening a radio sets up and refuses, with UHD and with SoapySDR."""

import json
import re
from pathlib import Path

import pytest

from support import softradio

B200 = {"model": "b200"}
SOAPY = {"driver": "softradio"}
SENDER, RECEIVER = {"ends": {"receive": False}}, {"ends": {"transmit": False}}
B210, PAIR = B200 | {"channels": 2}, {"ends": {"antennas": 2}}
RECEIVING_PAIR = {"ends": {"transmit": False, "antennas": 2}}
# Name: the software radio's arguments, the rest of the case, and what must come of it.
CASES = {
    "b200": (B200, {}, "20 MS/s"),
    "b200 with the user's buffers": (B200 | {"num_recv_frames": 40}, {}, "20 MS/s"),
    "x310": ({}, {}, "softradio 0 tx0:rx0: 5.8 GHz, 20 MS/s, gains 0 dB out and 0 dB in"),
    "no images": (B200 | {"images": 0}, {}, "RuntimeError.*usrp_b200_fpga.*uhd_images_downloader"),
    "no device": ({"type": "absent"}, {}, "RuntimeError: no device.*uhd_images_downloader"),
    "slow lock": ({"lo_lock_s": 0.3}, {}, "streamed"),
    "no lock": ({"lo_lock_s": 1e6}, {}, "RuntimeError: the TX LO does not lock"),
    "offset that fits": (B200, {"radio": {"lo_offset_hz": -3.75e6}}, "streamed"),
    "offset that wraps": (B200, {"radio": {"lo_offset_hz": 3.8e6}}, "ValueError.*wrap.*±3.75 MHz"),
    "offset past the clock": (B200, {"radio": {"lo_offset_hz": -30e6}}, "ValueError.*wrap"),
    "offset on a fast clock": ({}, {"radio": {"lo_offset_hz": 10e6}}, "streamed"),
    "carrier past the LO": (B200, {"frame": {"carrier_hz": 6.008e9}}, "ValueError.*wrap"),
    "rate 9% off": ({"master_clock_rate": 21.8e6}, {}, "Using its 21.8 MS/s.* 42578.125 Hz"),
    "rate 11% off": ({"master_clock_rate": 17.8e6}, {}, "ValueError.*more than 10%"),
    "one rate": (
        {"master_clock_rate": 100e6, "max_decimation": 1},
        {},
        "ValueError.*20 MS/s is 100.*subcarrier_spacing_hz = 195312.5",
    ),
    "sender": ({}, SENDER, "softradio 0 tx0: .*0 dB out; streamed 200000"),
    "receiver": ({}, RECEIVER, "softradio 0 rx0: .*gains 0 dB in; streamed 200000"),
    "b210": (B210, PAIR | {"radio": {"tx_gain_db": 9}}, "tx0:rx0,1: .*9 dB out.*streamed"),
    "b210 receiver": (B210, RECEIVING_PAIR, "softradio 0 rx0,1: .*streamed 200000"),
    "b210 clock": (B210 | {"master_clock_rate": 40e6}, PAIR, "ValueError.*30.72 MHz, not 40"),
    "b210 rate": (B210, PAIR | {"frame": {"oversampling": 4}}, "ValueError.*30.72 MHz, not 40"),
    "too few channels": ({}, PAIR, "ValueError.*rx_channel = 0 with 2 antennas"),
    "soapy pair": (SOAPY | {"channels": 2}, RECEIVING_PAIR, "rx0,1: .*streamed 200000"),
    "soapy too few channels": (SOAPY, PAIR, "ValueError.*1 receive channel, too few for 2"),
    "soapy": (SOAPY | {"serial": 7}, {}, "softradio 7 tx0:rx0: .*gains 0 dB out and 0 dB in"),
    "soapy slow lock": (SOAPY | {"lo_lock_s": 0.3}, {}, "streamed"),
    "soapy absent": ({"driver": "absent"}, {}, "RuntimeError: no device.*driver 'absent'"),
    "soapy half duplex": (SOAPY | {"full_duplex": 0}, {}, "ValueError.*half duplex"),
    "soapy half-duplex sender": (SOAPY | {"full_duplex": 0}, SENDER, "streamed 200000"),
    "soapy no transmitter": (SOAPY | {"transmitter": 0}, {}, "ValueError.*cannot transmit"),
    "soapy receiver": (SOAPY | {"transmitter": 0}, RECEIVER, "streamed 200000"),
    "soapy rate 5% off": (SOAPY | {"max_rate": 19e6}, {}, "Using its 19 MS/s"),
    "soapy rate far off": (SOAPY | {"max_rate": 10e6}, {}, "ValueError.*more than 10%"),
    "soapy frequency": (SOAPY, {"frame": {"carrier_hz": 24e9}}, "ValueError.*cannot tune"),
    "soapy gain": (SOAPY, {"radio": {"tx_gain_db": 40}}, "ValueError.*between 0 and 31.5"),
    "soapy antenna": (SOAPY, {"radio": {"rx_antenna": "A"}}, "ValueError.*one of RX, not"),
    "soapy channel": (SOAPY, {"radio": {"rx_channel": 1}}, "ValueError: radio.rx_channel"),
    "soapy clock": (SOAPY, {"radio": {"clock_source": "gps"}}, "ValueError.*radio.clock_source"),
    "soapy offset": (SOAPY, {"radio": {"lo_offset_hz": 1e6}}, "ValueError.*radio.lo_offset_hz"),
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("opening")


@pytest.fixture(scope="module")
def outcomes(home):
    """All cases share a process, which takes longer to start than they do."""
    cases = {}
    for name, (device, case, _) in CASES.items():
        args = softradio.device_args(**device, log=log_of(home, name))
        cases[name] = case | {"radio": {"args": args, **case.get("radio", {})}}
    (home / "cases.json").write_text(json.dumps(cases))
    script = Path(__file__).with_name("open_devices.py")
    return json.loads(
        softradio.python(script, home / "cases.json", home=home).stdout.splitlines()[-1]
    )


def log_of(home, name):
    return home / f"{list(CASES).index(name)}.log"


@pytest.mark.parametrize("name", CASES)
def test_a_device_opens_or_says_why_not(outcomes, home, name):
    assert re.search(CASES[name][2], outcomes[name], re.DOTALL), outcomes[name]
    if "Error" in outcomes[name]:
        assert not log_of(home, name).exists()


@pytest.mark.parametrize(
    ("name", "frames"),
    [("b200", [246, 246]), ("b200 with the user's buffers", [40, 246]), ("x310", [None, None])],
)
def test_a_b2xx_gets_25_ms_of_usb_buffers(outcomes, home, name, frames):
    sent = json.loads(log_of(home, name).read_text())
    assert [sent["num_recv_frames"], sent["num_send_frames"]] == frames


def test_a_b210s_second_transmitter_sends_zeros_at_its_lowest_gain(outcomes, home):
    sent = json.loads(log_of(home, "b210").read_text())
    assert (sent["gain_db"], sent["spare_gain_db"], sent["spare_peak"]) == (9, 0, 0)


@pytest.mark.parametrize("name", ["slow lock", "soapy slow lock"])
def test_nothing_is_sent_before_the_lo_locks(outcomes, home, name):
    assert not json.loads(log_of(home, name).read_text())["was_unlocked"]
