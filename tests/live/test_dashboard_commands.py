"""Commands to a radar that started its dashboard: from its page, and from where none may come."""

import contextlib
import functools
import http.client
import http.server
import json
import re
import signal
import subprocess
import sys
import threading
from urllib.parse import urlsplit

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs.recording.tape import Tape
from matplotlib.image import imread

from support import command, live
from support.browser import chromium
from support.chance import QUIET_PFA

# 100 short frames a second, so that real time costs little.
SMALL = command.sets(
    *("frame.delay_bins=32", "frame.doppler_bins=16", "frame.subcarrier_spacing_hz=1700"),
    *("frame.prefix_len=32", "frame.carrier_hz=1e8", f"receiver.pfa={QUIET_PFA}"),
    *("scene.targets=[{range_m=30000, velocity_mps=50}]", "scene.moving=true", "scene.snr_db=20"),
)
FRAMES = 120
SHOWN_FRAME = "document.querySelector('dd')?.innerText"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab
        assert tab.errors == []


@contextlib.contextmanager
def launched(folder, *arguments, program=live.OTFS, **options):
    """Yields the process and its page's URL. Its reports go to a file in `folder`."""
    arguments = [*program, *arguments, "--json", "--dashboard", "--dashboard-port", "0"]
    with (
        (folder / "reports.jsonl").open("w") as reports,
        live.running(
            arguments, cwd=folder, stdout=reports, stderr=subprocess.PIPE, **options
        ) as process,
    ):
        yield process, next(line for line in process.stderr if "http" in line).split()[1]


@pytest.fixture(scope="module")
def radar(tmp_path_factory):
    folder = tmp_path_factory.mktemp("radar")
    with launched(folder, "simulate", *SMALL, timeout_s=10 * live.TIMEOUT_S) as (_, url):
        live.until(lambda: post(url, {"pfa": QUIET_PFA})[0] == 200)
        yield folder, url


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    name = tmp_path_factory.mktemp("recording") / "demo"
    command.otfs("simulate", *SMALL, "--frames", FRAMES, "--record", name)
    return name


def post(url, body, **headers):
    text = body if isinstance(body, bytes) else json.dumps(body)
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=live.TIMEOUT_S)
    with contextlib.closing(connection):
        connection.request("POST", "/command", text, {"Content-Type": "application/json"} | headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def values(url):
    """The controls' values, by a command that changes nothing."""
    return json.loads(post(url, {"record": False})[1])


def enter(page, name, value):
    page.evaluate(f"""for (const type of ['input', 'change'])
        Object.assign(document.getElementById('{name}'), {{value: '{value}'}})
            .dispatchEvent(new Event(type))""")


def wait_for_text(page, name, text):
    page.wait_for(f"document.getElementById('{name}').innerText.includes({text!r})")


def test_the_page_changes_the_pfa_and_shows_a_refusal(page, radar):
    _, url = radar
    page.open(url)
    page.wait_for("pfa.value == '1e-9'")
    enter(page, "pfa", "0.2")
    page.wait_for("parseInt(counts.innerText.split(', ')[1]) > 5")
    page.click("#show-settings")
    wait_for_text(page, "settings", "receiver.pfa = 0.2")
    assert "frame.delay_bins = 32" in page.text("#settings")
    for typed, reason in (("2", "0.5"), ("often", "a number")):
        enter(page, "pfa", typed)
        wait_for_text(page, "refusal", reason)
        page.wait_for("pfa.value == '2e-1'")
    enter(page, "pfa", QUIET_PFA)
    page.wait_for("refusal.hidden && counts.innerText.endsWith(' 1 detection')")


def test_the_page_records_under_a_new_name_each_time(page, radar):
    folder, url = radar
    page.open(url)
    names = []
    for _ in range(2):
        page.wait_for("record.offsetParent && record.innerText == 'Record'")
        page.click("#record")
        page.wait_for(r"/^Recording .*: (?!0\.0)/.test(recording.innerText)")
        page.click("#record")
        wait_for_text(page, "recording", "Recorded")
        names.append(re.search(r"otfs-\S+(?=:)", page.text("#recording"))[0])
    assert len(set(names)) == 2
    result = command.otfs("process", folder / names[0], "--json")
    assert result.stderr == ""
    for report in command.parse(result.stdout):
        (target,) = report["targets"]
        assert target["velocity_mps"] == pytest.approx(50, abs=5)


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        (b"", 400, "must be JSON"),
        (b"\xff{", 400, "must be JSON"),
        (b"[" * 250, 400, "must be JSON"),
        (b" " * 1000, 413, "256"),
        (None, 400, "sets one control"),
        ({"pfa": 1e-3, "record": True}, 400, "sets one control"),
        ({"hold": True}, 400, "no control 'hold'"),
        ({"record": "../elsewhere"}, 400, "true or false"),
        ({"record": {"name": "mine"}}, 400, "true or false"),
        ({"pfa": True}, 400, "a number"),
        ({"pfa": float("nan")}, 400, "a number"),
        ({"pfa": 10**200}, 400, "a number"),
        ({"map_view": "<b>"}, 400, "map_view must be"),
        ({"map_view": "\ud800"}, 400, "surrogates not allowed"),
        ({"pfa": 0}, 400, "pfa must be"),
    ],
)
def test_a_bad_command_is_refused_and_changes_nothing(radar, body, status, reason):
    _, url = radar
    before = values(url)
    answer = post(url, body)
    assert answer[0] == status and reason in answer[1]
    assert values(url) == before


def test_a_page_from_another_origin_commands_nothing(page, radar, tmp_path):
    _, url = radar
    (tmp_path / "index.html").write_text("<!doctype html><iframe name=sink></iframe>")
    files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), files) as other:
        threading.Thread(target=other.serve_forever, args=[0.05], daemon=True).start()
        page.open(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    page.evaluate(f"""
        const send = (options) => fetch('{url}command', {{method: 'POST', body: '{{"pfa": 0.1}}',
            headers: {{'Content-Type': 'application/json'}}, ...options}});
        Promise.allSettled([
            send(), send({{mode: 'no-cors'}}), send({{referrerPolicy: 'no-referrer'}}),
            new Promise((onopen, onerror) =>
                Object.assign(new WebSocket('ws{url[4:]}ws'), {{onopen, onerror}})),
        ]).then(all => window.outcomes = all.map(each => each.status))""")
    # The second is sent, since the browser asks no consent for it, and the server refuses it.
    assert page.wait_for("window.outcomes") == ["rejected", "fulfilled", "rejected", "rejected"]
    assert post(url, {"pfa": 0.1}, Origin="http://127.0.0.1:1")[0] == 403
    assert post(url, {"pfa": 0.1}, Host="other.test")[0] == 403
    assert post(url, {"pfa": 0.1}, **{"Content-Type": "text/plain"})[0] == 415
    assert values(url)["pfa"] == QUIET_PFA


def test_a_dashboard_that_only_watches_takes_no_command(page):
    with live.raw_publisher() as server, live.dashboard(server.last_endpoint.decode()) as (_, url):
        status, reason = post(url, {"pfa": 0.1})
        assert status == 403 and "only watches" in reason
        page.open(url)
        page.wait_for("state.innerText == 'No data'")
        assert (
            page.evaluate("document.querySelectorAll('[data-control]:not([hidden])').length") == 0
        )


def test_only_the_user_opens_the_page_beyond_loopback(radar, recording, tmp_path):
    assert urlsplit(radar[1]).hostname == "127.0.0.1"
    with pytest.raises(ConnectionRefusedError):
        post(radar[1].replace("127.0.0.1", "127.0.0.2"), {})
    with launched(tmp_path, "process", recording, "--dashboard-remote", "127.0.0.2") as (_, url):
        assert urlsplit(url).hostname == "127.0.0.2"
        live.until(lambda: post(url, {"loop": True})[0] == 200)


def test_a_replay_is_held_sought_and_looped(page, recording, tmp_path):
    with launched(tmp_path, "process", recording) as (process, url):
        page.open(url)
        page.wait_for(f"state.innerText == 'Held' && {SHOWN_FRAME} == '{FRAMES - 1}'")
        for frame in (30, 0, 77):
            enter(page, "position", frame)
            page.wait_for(f"{SHOWN_FRAME} == '{frame}'")
        wait_for_text(page, "counts", "1 track, 1 detection")
        assert (page.text("#state"), page.text("td")) == ("Held", "1")
        assert post(url, {"position": FRAMES}) == (400, "position must be from 0 to 119, not 120")

        # A new Pfa shows on the frame that is held.
        enter(page, "pfa", "0.2")
        page.wait_for(f"parseInt(counts.innerText.split(', ')[1]) > 5 && {SHOWN_FRAME} == '77'")
        enter(page, "pfa", QUIET_PFA)
        wait_for_text(page, "counts", " 1 detection")

        # The residual has no peak, and the scene drawn over it has.
        for view, has_peak in (("residual", False), ("restored", True)):
            enter(page, "map-view", view)
            page.wait_for(f"document.getElementById('scale-to').value > -10 == {int(has_peak)}")

        page.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
        page.click("#picture")
        (path,) = live.until(lambda: list(tmp_path.glob("*.png")))
        assert imread(path).shape[1] == pytest.approx(page.box("#map")["width"], abs=1)

        def ends():
            return (tmp_path / "reports.jsonl").read_text().count(f'"frame":{FRAMES - 1},')

        page.click("#loop")
        page.wait_for("loop.checked")
        page.click("#hold")
        live.until(lambda: ends() >= 3)
        process.send_signal(signal.SIGINT)
        assert process.wait(live.TIMEOUT_S) == 0
        assert "left out" not in process.stderr.read()
    page.wait_for("state.innerText == 'Ended' && notice.hidden && replay.hidden")

    # However a frame is reached, it gives the same report.
    straight = command.reports("process", recording)
    reports = command.parse((tmp_path / "reports.jsonl").read_text())
    assert reports[:FRAMES] == straight
    assert all(report == straight[report["frame"]] for report in reports[FRAMES : FRAMES + 9])


def test_several_antennas_are_seen_from_above_and_recorded(page, tmp_path):
    array = command.sets("array.antennas=2", "scene.targets.0.azimuth_deg=25")
    with launched(tmp_path, "simulate", *SMALL, *array) as (_, url):
        page.open(url)
        page.wait_for("above.offsetWidth && record.offsetWidth")
        page.wait_for("Math.abs(document.querySelector('td.azimuth span')?.innerText - 25) < 1")
        assert post(url, {"record": True})[0] == 200
        page.wait_for(r"/^Recording .*: (?!0\.0)/.test(recording.innerText)")
        name = values(url)["record"]["name"]
    (target,) = command.reports("process", tmp_path / name)[0]["targets"]
    assert target["azimuth_deg"] == pytest.approx(25, abs=2)


def test_a_replay_that_nobody_watches_ends(recording, tmp_path):
    script = "from gnuradio.otfs.cli import main, audience; audience.UNWATCHED_S = 0.5; main.main()"
    program = [sys.executable, "-c", script]
    with launched(tmp_path, "process", recording, "--no-realtime", program=program) as (process, _):
        assert process.wait(live.TIMEOUT_S) == 0
    assert len(command.parse((tmp_path / "reports.jsonl").read_text())) == FRAMES


def test_a_recording_from_the_page_fails_alone_and_replaces_nothing(tmp_path):
    frame = otfs.Frame(delay_bins=8, doppler_bins=4)
    tape, samples = Tape(frame), np.ones(frame.frame_len, np.complex64)
    tape.begin(tmp_path / "late", overwrite=False, settings={}, is_vital=False)
    taken = tmp_path / "late-tx.sigmf-data"
    taken.write_text("another's")
    tape.append(samples, samples, number=0, offset_samples=0)
    assert not tape.is_recording and "exists" in tape.describe()["error"]
    assert taken.read_text() == "another's"
