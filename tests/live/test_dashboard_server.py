"""The dashboard's feed, server and launcher, without a browser."""

import asyncio
import contextlib
import http.client
import json
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import pytest
from gnuradio.otfs.dashboard import feed as feed_module
from gnuradio.otfs.dashboard.feed import Feed
from gnuradio.otfs.dashboard.launch import launch

from support import live


def decode(update):
    length = int.from_bytes(update[:4], "little")
    return json.loads(update[4 : 4 + length]), np.frombuffer(update[4 + length :], "<i2")


def get(url, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=live.TIMEOUT_S)
    with contextlib.closing(connection):
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status


def refuses(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) != 0


@pytest.fixture
def radar():
    with live.raw_publisher() as server:
        yield server


@pytest.fixture
def feed(radar):
    with contextlib.closing(Feed(radar.last_endpoint.decode())) as opened:
        radar.recv()
        yield opened


@pytest.fixture(scope="module")
def url():
    with (
        live.raw_publisher() as silent,
        live.dashboard(silent.last_endpoint.decode(), "--allow-host", "Lab-PC") as (_, address),
    ):
        yield address


def rejoin(radar, feed):
    live.until(lambda: radar.poll(0) and radar.recv() == b"\1", feed.poll)


def deliver(radar, feed, frame):
    radar.send_multipart(live.encode("report", live.report(frame)))
    live.until(
        lambda: decode(feed.update(after=0))[0].get("report", {}).get("frame") == frame, feed.poll
    )


def test_bad_messages_are_dropped_and_counted(radar, feed):
    for parts in ([b"report", b"{"], [b"map"], [b"news", b"{}"], [b"status", bytes(2 << 20)]):
        radar.send_multipart(parts)
    deliver(radar, feed, 1)
    assert feed.dropped == {"malformed": 2, "unknown": 1, "oversized": 1}


def test_survives_a_message_too_big_to_receive(radar, feed):
    radar.send_multipart([b"map", b"{}", bytes(feed_module.MAX_PART_BYTES + 1)])
    live.until(lambda: feed.dropped["oversized"], feed.poll)
    rejoin(radar, feed)
    deliver(radar, feed, 1)
    assert feed.dropped["oversized"] == 1


def test_a_restarted_radar_is_a_new_run_and_no_fault(radar, feed):
    deliver(radar, feed, 500)
    address = radar.last_endpoint.decode()
    radar.context.destroy()
    with live.raw_publisher(address) as again:
        rejoin(again, feed)
        deliver(again, feed, 2)
    assert decode(feed.update(after=0))[0]["link"]["run"] == 1
    assert not any(feed.dropped.values())


def test_a_page_gets_each_map_once_and_small(radar, feed):
    header, levels = live.flat_map(rows=1024, cols=2048)
    levels[5, 9] = -3.2
    radar.send_multipart(live.encode("map", header, levels))
    deliver(radar, feed, 1)
    update, shown = decode(feed.update(after=0))
    (header,) = update["maps"]
    assert shown.size == header["rows"] * header["cols"] == 256 * 512
    assert shown.max() * header["level_step_db"] == pytest.approx(-3.2)
    assert decode(feed.update(after=feed.serial))[0]["maps"] == []


def test_binds_loopback(url):
    assert urlsplit(url).hostname == "127.0.0.1"


@pytest.mark.parametrize("name", ["localhost", "127.0.0.1", "[::1]", "lab-pc"])
def test_own_host_names(url, name):
    assert get(url, Host=f"{name}:1", Origin=f"http://{name}:1") == 200


@pytest.mark.parametrize("path", ["/", "/ws"])
def test_other_sites_are_refused(url, path):
    for name in ("other.test", "localhost.other.test", "other.test@localhost", "[", ""):
        assert get(url, path, Host=name) == 403
    for origin in ("http://other.test", "null", "http://127.0.0.1:1"):
        assert get(url, path, Origin=origin) == 403


def test_serves_only_its_own_files(url):
    assert get(url, "/radar.js") == 200
    for path in ("/../feed.py", "/..%2Ffeed.py", "/feed.py", "/%00"):
        assert get(url, path) == 404


def test_a_stalled_page_has_no_backlog_and_hinders_no_other(radar):
    async def scenario(url):
        async with aiohttp.ClientSession() as session:
            stalled, awake = [
                await session.ws_connect(f"{url}ws", max_msg_size=0) for _ in range(2)
            ]

            async def ask(page):
                await page.send_str("next")
                return decode(await page.receive_bytes(timeout=live.TIMEOUT_S))[0]

            await ask(stalled)
            for frame in range(50):
                radar.send_multipart(live.encode("map", *live.flat_map(frame, 256, 512)))
                while not (await ask(awake))["maps"]:
                    pass
            return [header["frame"] for header in (await ask(stalled))["maps"]]

    with live.dashboard(radar.last_endpoint.decode()) as (process, url):
        radar.recv()
        assert asyncio.run(scenario(url)) == [*range(50 - feed_module.KEPT_MAPS, 50)]
        process.terminate()
        assert (process.wait(live.TIMEOUT_S), process.stderr.read()) == (0, "")


def test_command_errors(url):
    for arguments, code, text in (
        (["--port", str(urlsplit(url).port)], 1, "already in use"),
        (["--connect", "5555"], 2, "tcp://127.0.0.1:5555"),
    ):
        address = f"tcp://127.0.0.1:{live.free_port()}"
        command = [*live.OTFS, "dashboard", "--connect", address, *arguments]
        result = subprocess.run(command, capture_output=True, text=True, timeout=live.TIMEOUT_S)
        assert (result.returncode, "Traceback" in result.stderr) == (code, False)
        assert text in result.stderr


def test_launch_serves_at_once_and_cleans_up(radar):
    with launch(radar.last_endpoint.decode(), port=0) as url:
        assert get(url) == 200
    assert refuses(url)


def test_a_launched_dashboard_ends_when_its_radar_is_killed(radar):
    script = (
        "import sys, time; from gnuradio.otfs.dashboard.launch import launch\n"
        "with launch(sys.argv[1], port=0) as url: print(url, flush=True); time.sleep(600)"
    )
    command = [sys.executable, "-c", script, radar.last_endpoint.decode()]
    with live.running(command, stdout=subprocess.PIPE) as parent:
        url = parent.stdout.readline().strip()
        assert get(url) == 200
    live.until(lambda: refuses(url))
