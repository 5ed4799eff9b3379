"""The page, in headless Chromium."""

import csv
import subprocess

import numpy as np
import pytest
from pytest import approx

from support import live
from support.browser import chromium
from support.chance import QUIET_PFA

CELLS = "[...document.querySelectorAll('tbody span')].map(e => e.innerText.replace('−', '-'))"
# The middle of the map's brightest cells, within its axes. They are greener than they are red or
# blue, which no white mark is. It reads the canvas, since a stale page is dimmed and covered.
PEAK = """(() => {
    const [left, top, box] = [64, 8, map.getBoundingClientRect()];
    const {data, width} = map.getContext('2d')
        .getImageData(left, top, map.width - 138, map.height - 52);
    let [x, y, count] = [0, 0, 0];
    for (let i = 0; i < data.length / 4; i++) {
        const [red, green, blue] = data.subarray(4 * i);
        if (green < 200 || green < red || green < blue + 20) continue;
        [x, y, count] = [x + i % width, y + Math.floor(i / width), count + 1];
    }
    return count && [box.left + left + x / count + 0.5, box.top + top + y / count + 0.5];
})()"""
HOSTILE = '=1+1,"<img src=x onerror=window.ran=1>\n<b>bold</b>'


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def page(browser):
    yield browser
    browser.open("about:blank")
    assert browser.errors == []


@pytest.fixture
def radar(page):
    """A publisher whose dashboard is open in the page."""
    with live.raw_publisher() as server, live.dashboard(server.last_endpoint.decode()) as (_, url):
        server.recv()
        page.open(url)
        yield server


def wait_for_state(page, state):
    page.wait_for(f"document.body.dataset.state == '{state}'")


def wait_for_range(page, range_m, tolerance_m=0.1):
    page.wait_for(f"Math.abs({CELLS}[1] - {range_m}) < {tolerance_m}")


def simulate(address, directory, range_m, velocity_mps):
    scene = directory / "scene.toml"
    scene.write_text(f"[[scene.targets]]\nrange_m = {range_m}\nvelocity_mps = {velocity_mps}\n")
    command = [*live.OTFS, "simulate", "--config", scene, "--zmq", address]
    return live.running([*command, f"--set=receiver.pfa={QUIET_PFA}"], stdout=subprocess.DEVNULL)


def read_out_brightest(page):
    """Points at the map's peak, and returns the numbers shown there."""
    page.mouse("Moved", *page.wait_for(PEAK))
    text = page.wait_for("!readout.hidden && readout.textContent")
    page.mouse("Moved", 0, 0)
    page.wait_for("readout.hidden")
    return [float(word) for word in text.replace("−", "-").split()[::2]]


def test_sees_a_simulated_target_and_recovers_from_a_killed_radar(page, tmp_path):
    address = f"ipc://{tmp_path}/zmq"
    with live.dashboard(address) as (_, url):
        page.open(url)
        page.wait_for(f"notice.innerText.includes('No data yet from {address}')")
        for range_m, velocity_mps in ((900, 46), (2700, -80)):
            with simulate(address, tmp_path, range_m, velocity_mps):
                wait_for_range(page, range_m, 1)
                page.wait_for(f"{CELLS}[0] == '1' && Math.abs({CELLS}[2] - {velocity_mps}) < 0.2")
                wait_for_state(page, "live")
                # The first track may arrive before the first map.
                peak = [approx(range_m, abs=15), approx(velocity_mps, abs=2), approx(0, abs=1.5)]
                live.until(lambda peak=peak: read_out_brightest(page) == peak)
            page.wait_for("state.innerText == 'Stale' && notice.innerText.includes('No data for')")
        assert page.text("#dropped") == "0"


def test_reconnects_to_a_restarted_server(page):
    port = live.free_port()
    with live.raw_publisher() as server:
        for range_m in (100, 200):
            with live.dashboard(server.last_endpoint.decode(), port=port) as (_, url):
                while server.recv() != b"\1":
                    pass
                if range_m == 100:
                    page.open(url)
                server.send_multipart(live.encode("report", live.report(0, [live.target(range_m)])))
                wait_for_range(page, range_m)
            wait_for_state(page, "offline")


@pytest.mark.parametrize(
    ("rows", "cols", "step_m", "step_mps"), [(41, 21, 15.0, 0.5), (1024, 2048, 3.0, 0.1)]
)
def test_a_lab_sized_and_a_big_map_are_drawn_in_place(page, radar, rows, cols, step_m, step_mps):
    axes = {"range_step_m": step_m, "velocity_step_mps": step_mps, "velocity_start_mps": -10.0}
    header, levels = live.flat_map(0, rows, cols, **axes)
    row, col, size = rows // 4, cols // 4, max(1, cols // 64)
    levels[row : row + size, col : col + size] = 0
    radar.send_multipart(live.encode("map", header, levels))
    at_m, at_mps, level_db = read_out_brightest(page)
    assert at_m == approx((col + (size - 1) / 2) * step_m, abs=0.003 * cols * step_m)
    assert at_mps == approx(-10 + (row + (size - 1) / 2) * step_mps, abs=0.005 * rows * step_mps)
    assert level_db == 0


def test_micro_doppler_shows_only_the_chosen_span(page, radar):
    def bright_bands():
        """Whether the upper and the lower half of the view hold an echo."""
        return page.evaluate("""[0, 1].map(half => doppler.getContext('2d')
            .getImageData(70, half * (doppler.height - 36) / 2, doppler.width - 142, 80)
            .data.some((value, i) => i % 4 == 1 && value > 220))""")

    for frame in (0, 200):
        header, levels = live.flat_map(frame, targets=[live.target(90, 8)])
        levels[6, 3] = levels[1, 12] = 0
        radar.send_multipart(live.encode("map", header, levels))
        page.wait_for(f"document.querySelector('dd')?.innerText == '{frame}'")
    live.until(lambda: bright_bands() == [True, True])
    page.click("tbody tr")
    live.until(lambda: bright_bands() == [True, False])
    page.evaluate("""for (const [id, value] of [['span-from', 300], ['span-to', 400]])
        Object.assign(document.getElementById(id), {value}).dispatchEvent(new Event('input'))""")
    live.until(lambda: bright_bands() == [False, True])


def test_follows_an_objects_own_spectrogram_and_shows_its_extent(page, radar):
    def brighter_half():
        """+1 if the upper half of the micro-Doppler view is the brighter, and -1 if the lower."""
        return page.evaluate("""Math.sign([1, -1].reduce((sum, sign, half) => sum + sign * doppler
            .getContext('2d')
            .getImageData(70, half * (doppler.height - 36) / 2, doppler.width - 142, 80)
            .data.filter((value, i) => i % 4 == 1 && value > 200).length, 0))""")

    extent = {"range_extent_m": 4.2, "velocity_extent_mps": 30.0}
    tracks = [live.target(100 * n, id=n, age_s=1, coasting=False, **extent) for n in (1, 2)]
    radar.send_multipart(live.encode("tracks", live.report() | {"tracks": tracks}))
    radar.send_multipart(live.encode("report", live.report()))
    for number, peak_row, weak_row in ((1, 50, 12), (2, 12, 50)):
        levels = np.full((64, 100), -60, "<f4")
        levels[weak_row], levels[peak_row] = -25, 0
        axes = {"time_start_s": 0, "time_step_s": 0.01, "velocity_start_mps": -32}
        header = live.report() | axes | {"id": number, "rows": 64, "cols": 100}
        radar.send_multipart(live.encode("spectrogram", header | {"velocity_step_mps": 1}, levels))
    live.until(lambda: brighter_half() == 1)
    page.wait_for("document.querySelector('tbody').innerText.includes('4.2 m')")
    page.click("tbody tr:nth-child(2)")
    live.until(lambda: brighter_half() == -1)
    assert page.text("#following") == "Following track 2"


def export(page, folder):
    page.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
    page.click("#export")
    (path,) = live.until(lambda: [p for p in folder.glob("*.csv") if p.stat().st_size])
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_pause_export_and_text_that_stays_text(page, radar, tmp_path):
    radar.send_multipart([b"news", b"<b>"])
    radar.send_multipart(live.encode("status", live.status(message=HOSTILE)))
    radar.send_multipart(live.encode("report", live.report(1, [live.target(100, -7.5)])))
    wait_for_range(page, 100)
    assert page.evaluate("[message.textContent, message.children.length]") == [HOSTILE, 0]

    page.click("#pause")
    radar.send_multipart(live.encode("report", live.report(2, [live.target(200)])))
    radar.send_multipart([b"report", b"{"])
    page.wait_for("document.body.innerText.includes('1 malformed, 1 unknown')")
    assert (page.text("#state"), page.evaluate(CELLS)[1]) == ("Paused", "100.0")

    (row,) = export(page, tmp_path)
    assert (row["kind"], row["range_m"], row["velocity_mps"]) == ("detection", "100", "-7.5")
    assert row["status"] == "'" + HOSTILE

    page.click("#pause")
    radar.send_multipart(live.encode("report", live.report(3, [live.target(300)])))
    wait_for_range(page, 300)


def test_fits_a_phone(page, radar):
    page.open(page.evaluate("location.href"), width=360, height=740, scale=2, mobile=True)
    radar.send_multipart(live.encode("status", live.status(message="x" * 500)))
    radar.send_multipart(live.encode("report", live.report(1, [live.target(3777.7, -111.1)])))
    wait_for_range(page, 3777.7)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.box("#map")["width"] > 320
    assert page.evaluate("map.width == 2 * map.clientWidth")


def test_says_when_the_search_was_cut_short(page, radar):
    for frame, limit_hit in enumerate((True, False)):
        report = live.report(frame, [live.target(100 + frame)]) | {"limit_hit": limit_hit}
        radar.send_multipart(live.encode("report", report))
        wait_for_range(page, 100 + frame)
        assert page.evaluate("document.body.innerText.includes('may be more')") == limit_hit


def pixels(page, canvas, condition):
    """The places on the page of a canvas's pixels whose r, g and b meet `condition`."""
    return page.evaluate(f"""(() => {{
        const {{width, height}} = {canvas}, box = {canvas}.getBoundingClientRect(), found = [];
        const {{data}} = {canvas}.getContext('2d').getImageData(0, 0, width, height);
        for (let i = 0; i < width * height; i++) {{
            const [r, g, b, a] = data.subarray(4 * i), x = i % width, y = Math.floor(i / width);
            if (a == 255 && {condition}) found.push([box.left + x + 0.5, box.top + y + 0.5]);
        }}
        return found;
    }})()""")


def read_out_from_above(page, place):
    """The x and y that the view from above shows for a place on the page."""
    readout = "document.querySelector('#above-panel .readout')"
    page.mouse("Moved", *place)
    words = page.wait_for(f"!{readout}.hidden && {readout}.textContent").replace("−", "-").split()
    page.mouse("Moved", 0, 0)
    page.wait_for(f"{readout}.hidden")
    return float(words[1]), float(words[3])


def show(page, radar, report):
    radar.send_multipart(live.encode("report", report))
    page.wait_for(f"document.querySelector('dd')?.innerText == '{report['frame']}'")
    page.evaluate("window.drawn = false; requestAnimationFrame(() => drawn = true)")
    page.wait_for("drawn")


def test_the_colour_scale_is_set_and_no_mark_covers_a_peak(page, radar):
    target = live.target(1800, 0, range_std_m=123.4, velocity_std_mps=0.0996)
    header, levels = live.flat_map(0, 64, 128)
    levels[32, 60] = 0
    radar.send_multipart(live.encode("map", header, levels))
    page.wait_for("document.getElementById('span-to').value")
    radar.send_multipart(live.encode("tracks", live.report(0) | {"tracks": []}))
    show(page, radar, live.report(0))  # The layout has then settled.
    peak = np.mean(live.until(lambda: pixels(page, "map", "g > 150 && x < width - 72")), axis=0)
    x, y = peak - [page.box("#map")[side] for side in ("left", "top")]

    def near_peak():
        return page.evaluate(f"[...map.getContext('2d').getImageData({x - 4}, {y - 4}, 8, 8).data]")

    bare = near_peak()
    radar.send_multipart(live.encode("tracks", live.report(1) | {"tracks": [target | {"id": 1}]}))
    show(page, radar, live.report(1, [target]))
    assert page.text("tbody").split()[:5] == ["1", "1800", "±123", "0.00", "±0.10"]
    assert pixels(page, "map", "r > 200 && r > 2 * b")
    assert near_peak() == bare

    page.evaluate("""for (const [id, value] of [['scale-from', -60], ['scale-to', -40]])
        Object.assign(document.getElementById(id), {value}).dispatchEvent(new Event('input'))""")
    live.until(lambda: min(near_peak()) >= 200)
    page.click("#scale-auto")
    live.until(lambda: near_peak() == bare)


def test_the_view_from_above_places_targets_and_ellipses(page, radar):
    def dot():
        white = pixels(page, "above", "r == 255 && g == 255 && b == 255")
        return read_out_from_above(page, np.mean(white, axis=0))

    show(page, radar, live.report(1, [live.target(40)]))
    assert page.evaluate("above.offsetParent") is None and "Azimuth" not in page.text("thead")

    target = live.target(40, azimuth_deg=-30, azimuth_std_deg=2)
    show(page, radar, live.report(2, [target]))
    assert dot() == approx((-20, 34.64), abs=0.3)

    # Its own x and y come first. The ellipse's rightmost point is 2 deviations out in x.
    plane = {"x_m": 10, "y_m": 20, "x_std_m": 5, "y_std_m": 4, "xy_correlation": -0.9}
    tracks = [target | plane | {"id": 1}]
    radar.send_multipart(live.encode("tracks", live.report(3) | {"tracks": tracks}))
    show(page, radar, live.report(3))
    orange = np.array(pixels(page, "above", "r > 120 && r > 2 * b"))
    rightmost = orange[orange[:, 0] == orange[:, 0].max()].mean(axis=0)
    assert read_out_from_above(page, rightmost) == approx((20, 20 - 0.9 * 8), abs=0.5)


def test_a_bistatic_alias_lies_on_its_range_ellipse(page, radar):
    # With the transmitter at (0, 60), this is the range of a target at (30, 40).
    range_m = (50 + np.hypot(30, 20) - 60) / 2
    angles = {"azimuth_deg": 0, "azimuth_std_deg": 0.1, "azimuth_aliases_deg": [36.87]}
    target = live.target(range_m, x_m=0, y_m=60 + range_m, **angles)
    places = {"bistatic": True, "transmitter_x_m": 0, "transmitter_y_m": 60}
    show(page, radar, live.report(1, [target]) | places)
    white = np.array(pixels(page, "above", "r > 230 && g > 230 && b > 230"))
    ring = white[white[:, 0] > white[:, 0].max() - 12]
    assert read_out_from_above(page, ring.mean(axis=0)) == approx((30, 40), abs=2)  # It is dashed.


def test_says_what_is_wrong_with_an_azimuth_and_exports_it(page, radar, tmp_path):
    angles = {"azimuth_deg": 12.34, "azimuth_std_deg": 1.5, "azimuth_aliases_deg": [-52, 70]}
    show(page, radar, live.report(1, [live.target(**angles)]) | {"dead_antennas": [1, 3]})
    assert page.text("td.azimuth").split() == ["+12.3", "±1.5", "or", "−52", "or", "+70"]
    warning = page.text("#azimuth-warning")
    assert "Antennas 1 and 3 (counted from 0) are dead." in warning and "ambiguous" in warning
    show(page, radar, live.report(2, [live.target()]) | {"dead_antennas": [0]})
    assert page.text("#azimuth-warning").endswith("is dead, so there is no azimuth.")

    both, neither = export(page, tmp_path)
    assert [both[key] for key in (*angles, "dead_antennas")] == ["12.34", "1.5", "'-52 70", "1 3"]
    assert (neither["azimuth_deg"], neither["dead_antennas"]) == ("", "0")
