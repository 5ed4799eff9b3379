"""The link's page, fed by `otfs receive`, in headless Chromium."""

import json
import signal
import subprocess

import numpy as np
import pytest
from gnuradio.otfs.wire import messages

from support import link, live
from support.browser import chromium
from support.chance import seed

FIGURES = (
    "Object.fromEntries([...document.querySelectorAll('#figures div')]"
    ".map(e => [...e.children].map(c => c.innerText.replace('−', '-'))))"
)
QUIET = {"schema": 1, "time_s": 0.0, "locked": False} | dict.fromkeys(
    ["frames", "bad_headers", "good_blocks", "bad_blocks", "packets", "packet_bytes"], 0
)


def test_the_page_shows_what_receive_heard(tmp_path):
    rng = np.random.default_rng(seed(0))
    sent, packets = link.busy(rng, 40)
    samples = link.air(rng, sent, snr_db=15, carrier_hz=-70e3, ppm=10)
    samples.astype(np.complex64).tofile(tmp_path / "rx.cf32")
    (tmp_path / "profile").mkdir()
    command = [*live.OTFS, "receive", tmp_path / "rx.cf32", "--dashboard", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        live.running([*command, "--dashboard-port", "0"], **pipes) as process,
        chromium(tmp_path / "profile") as page,
    ):
        url = next(line for line in process.stderr if "http" in line).split()[1]
        assert json.loads(process.stdout.readline())["packets"] == len(packets)
        assert any("held until Ctrl-C" in line for line in process.stderr)
        # Only now, when the file has ended. `open` would wait for the page that leads on.
        page.call("Page.navigate", url=url.removesuffix("link.html"))
        page.wait_for(f"location.pathname == '/link.html' && {FIGURES}.Packets == {len(packets)}")
        figures = page.evaluate(FIGURES)
        assert page.errors == []
        page.wait_for("document.body.innerText.includes('Held')")
        assert page.text("#mode") == "QPSK, rate 1/2"
        process.send_signal(signal.SIGINT)
        assert process.wait(live.TIMEOUT_S) == 0
    assert float(figures["SNR"].removesuffix(" dB")) == pytest.approx(15, abs=1)
    assert float(figures["Carrier offset"].removesuffix(" kHz")) == pytest.approx(-70, abs=0.1)
    assert figures["Blocks failed"] == "0"


@pytest.mark.parametrize(
    "fields",
    [
        {"symbols_re": [1.0], "symbols_im": []},
        {"symbols_re": ["1"], "symbols_im": [1]},
        {"frames": -1},
        {"channel": {"rows": 2}},
        {
            "channel": dict.fromkeys(["delay_start_s", "doppler_start_hz"], 0)
            | {"rows": 10**9, "cols": 9, "delay_step_s": 1, "doppler_step_hz": 1, "levels_db": [0]}
        },
    ],
)
def test_a_wrong_link_message_is_refused(fields):
    assert messages.read(live.encode("link", QUIET)).body["locked"] is False
    with pytest.raises(messages.MessageError):
        messages.read(live.encode("link", QUIET | fields))
