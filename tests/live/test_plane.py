"""Objects and tracks in the plane, on reports made from closed-form paths."""

import numpy as np
import pytest
from gnuradio.otfs.tracking.tracker import Tracker

from support.chance import seeded
from support.live import report, target, validate

PERIOD_S = 0.05
PLACE = {"azimuth_deg", "azimuth_std_deg", "x_m", "y_m", "x_std_m", "y_std_m", "xy_correlation"}


def straight(start_m, motion_mps):
    """A path gives the place x + jy at a time."""
    return lambda time_s: start_m + motion_mps * time_s


def seen(rng, path, time_s, *, transmitter_m=0, spacing=0.5, std=0.01, snr_db=40.0):
    """The target that an array with this spacing, in wavelengths, reports. `std` is the sine's."""

    def half_excess_m(time_s):
        return (abs(path(time_s)) + abs(path(time_s) - transmitter_m) - abs(transmitter_m)) / 2

    velocity_mps = (half_excess_m(time_s - 1e-4) - half_excess_m(time_s + 1e-4)) / 2e-4
    sine = rng.normal(path(time_s).real / abs(path(time_s)), std)
    sines = sorted((s for n in range(-4, 5) if abs(s := sine + n / spacing) <= 1), key=abs)
    azimuth_deg, *aliases_deg = np.degrees(np.arcsin(sines)).tolist()
    return target(
        rng.normal(half_excess_m(time_s), 0.1),
        rng.normal(velocity_mps, 0.01),
        range_std_m=0.1,
        velocity_std_mps=0.01,
        snr_db=snr_db,
        azimuth_deg=azimuth_deg,
        azimuth_std_deg=float(np.degrees(std / np.sqrt(1 - sines[0] ** 2))),
        **({"azimuth_aliases_deg": aliases_deg} if aliases_deg else {}),
    )


def walker(rng, path, time_s, snr_db=45.0, **options):
    """A torso that surges, and two limbs that swing along its way."""
    way = (path(time_s + 1e-3) - path(time_s)) / 1e-3

    def part(swing_s, rad_s):
        return lambda at_s: path(at_s) + way * swing_s * np.sin(rad_s * at_s)

    parts = [(part(0.01, 11), 0), (part(0.2, 5.5), 11), (part(-0.15, 5.5), 13)]
    return [seen(rng, each, time_s, snr_db=snr_db - db, **options) for each, db in parts]


def run(targets_at, seconds, **fields):
    rng, tracker = seeded(1), Tracker()
    messages = [
        tracker.update(report(frame, targets_at(rng, frame * PERIOD_S), PERIOD_S) | fields)
        for frame in range(round(seconds / PERIOD_S))
    ]
    validate("tracks", messages[-1])
    return messages


def ids_in(messages):
    return {track["id"] for message in messages for track in message["tracks"]}


def errors(messages, path, kind="tracks"):
    """The errors of place, and their squares in units of the stated ellipse, which average 2."""
    rows = []
    for message in messages:
        (each,) = message[kind]
        error_m = complex(each["x_m"], each["y_m"]) - path(message["time_s"])
        x, y = error_m.real / each["x_std_m"], error_m.imag / each["y_std_m"]
        correlation = each["xy_correlation"]
        rows.append(
            (abs(error_m), (x * x - 2 * correlation * x * y + y * y) / (1 - correlation**2))
        )
    return np.array(rows).T


def motion_of(track):
    return complex(track["vx_mps"], track["vy_mps"])


@pytest.mark.parametrize("transmitter_m", [0, 30 + 10j, -40 + 60j])
def test_a_point_is_placed_within_its_ellipse(transmitter_m):
    path = straight(-15 + 30j, 4 - 1j)
    geometry = {"transmitter_x_m": transmitter_m.real, "transmitter_y_m": transmitter_m.imag}
    messages = run(
        lambda rng, t: [seen(rng, path, t + 3, transmitter_m=transmitter_m)],
        8,
        **(geometry if transmitter_m else {}),
    )[20:]
    object_m, object_squares = errors(messages, lambda t: path(t + 3), "objects")
    track_m, track_squares = errors(messages, lambda t: path(t + 3))
    assert 1.3 < object_squares.mean() < 2.9 and 0.3 < track_squares.mean() < 6
    assert track_m.mean() < 0.6 * object_m.mean()
    assert abs(motion_of(messages[-1]["tracks"][0]) - (4 - 1j)) < 0.5


def test_a_walker_who_crosses_in_front_is_no_clutter():
    path = straight(-6 + 6j, 1.2)
    messages = run(lambda rng, t: walker(rng, path, t), 10)[20:]
    assert ids_in(messages) == {1}
    errors_m, squares = errors(messages, path)
    assert errors_m.max() < 0.5 and squares.mean() < 3
    assert np.mean([abs(motion_of(each["tracks"][0]) - 1.2) for each in messages]) < 0.15


def test_a_walker_who_crosses_through_the_clutter_notch_keeps_one_id():
    path = straight(-7 + 8j, 1.3)

    def targets_at(rng, time_s):
        found = [each for each in walker(rng, path, time_s) if abs(each["velocity_mps"]) > 0.5]
        return [each | {"doppler_bins": each["velocity_mps"] / 0.5} for each in found]

    messages = run(targets_at, 11, cancellation_db=50.0)[20:]
    assert sum(not each["objects"] for each in messages) > 1.5 / PERIOD_S
    assert ids_in(messages) == {1} and errors(messages, path)[0].max() < 2


def test_walkers_side_by_side_are_two_for_good():
    left, right = straight(-1.5 + 25j, -1.2j), straight(1.5 + 25j, -1.2j)
    messages = run(lambda rng, t: walker(rng, left, t) + walker(rng, right, t, 35, std=0.02), 12)
    assert len(ids_in(messages)) == 2
    for key in ("tracks", "objects"):
        places_m = np.median([sorted(x["x_m"] for x in m[key])[:2] for m in messages[-9:]], axis=0)
        assert places_m == pytest.approx([-1.5, 1.5], abs=0.3)


def test_a_track_keeps_to_its_alias():
    path = straight(5 + 30j, 4)  # Past 30 degrees, the report names the other alias first.
    messages = run(lambda rng, t: [seen(rng, path, t, spacing=1)], 8)[20:]
    assert ids_in(messages) == {1}
    assert errors(messages, path)[0].max() < 2 and errors(messages, path, "objects")[0].max() < 5
    (track,) = messages[-1]["tracks"]
    sines = np.sin(np.radians([track["azimuth_deg"], *track["azimuth_aliases_deg"]]))
    assert sines[1:] == pytest.approx([sines[0] - 1])


def test_a_track_on_the_wrong_alias_changes_over_when_that_leaves_the_plane():
    path = straight(-30 + 20j, 5)
    messages = run(lambda rng, t: [seen(rng, path, t, spacing=1)], 8)
    assert ids_in(messages) == {1}
    assert messages[20]["tracks"][0]["x_m"] > 0 and errors(messages[-10:], path)[0].max() < 1


def test_a_track_outlives_its_azimuth():
    path = straight(10 + 30j, 1 - 2j)

    def targets_at(rng, time_s):
        found, is_dead = seen(rng, path, time_s), 1 <= time_s < 1.2 or 2 <= time_s < 4
        return [{key: value for key, value in found.items() if not (is_dead and key in PLACE)}]

    messages = run(targets_at, 5)
    assert all([track["id"] for track in each["tracks"]] == [1] for each in messages[3:])
    assert errors(messages[10:45] + messages[90:], path)[0].max() < 1.2
    assert not any(PLACE & each["objects"][0].keys() for each in messages[40:80])
    assert not any(PLACE & each["tracks"][0].keys() for each in messages[52:80])


@pytest.mark.parametrize("period_s", [1 / 601, 0.05])
def test_reports_of_many_frames_each_make_a_track(period_s):
    tracker = Tracker()
    for frame in range(0, 32 * 8, 32):
        found = [target(400 - frame * period_s, 1.0)]
        message = tracker.update(report(frame, found, period_s) | {"integrated_frames": 32})
    assert [track["id"] for track in message["tracks"]] == [1]


def test_extreme_azimuths_give_finite_tracks():
    rng, tracker = seeded(2), Tracker(confirm_hits=1, coast_s=1e9)
    for frame, time_s in enumerate(np.cumsum(10 ** rng.uniform(-7, 3, 300)).tolist()):
        found = target(
            *rng.choice([-1, 0, 1, 1e9], 2).tolist(),
            azimuth_deg=rng.choice([-90, 0, 90, 1e9]),
            azimuth_std_deg=rng.choice([0, 1, 1e9]),
            azimuth_aliases_deg=rng.choice([-90, 0, 90], rng.integers(3)).tolist(),
        )
        geometry = {"transmitter_x_m": 0, "transmitter_y_m": rng.choice([0, 1, 1e9])}
        message = tracker.update(report(frame, [found]) | geometry | {"time_s": time_s})
        for each in message["tracks"] + message["objects"]:
            assert np.isfinite(np.hstack(list(each.values()))).all()


@pytest.mark.parametrize("key", ["azimuth_deg", "azimuth_std_deg", "azimuth_aliases_deg"])
def test_an_azimuth_that_is_no_number_is_refused(key):
    with pytest.raises(ValueError, match="not a report"):
        Tracker().update(report(0, [target(azimuth_deg=0.0) | {key: float("nan")}]))
