"""Objects and clutter: on bodies through the receiver, and on scatterers round known paths."""

import numpy as np
import pytest
from gnuradio.otfs.tracking.tracker import Tracker

from support import objects
from support.bodies import LAB, ROAD, Car, Drone, Point, Trees, Walker
from support.chance import seed, seeded
from support.live import report, target, validate

LAB_S = LAB.duration_s


def tracks_of(radar, bodies, seconds):
    reports = objects.reports_of(radar, bodies, seconds, seed=seed(0))
    return list(objects.follow(radar, bodies, reports).values())


def test_two_walkers_who_meet_keep_two_ids_and_their_torsos_velocities():
    walkers = [Walker(33, 1.3, seed=seed(1)), Walker(27.5, -1.1, gain_db=-10, seed=seed(2))]
    tracks = tracks_of(LAB, walkers, 3.0)
    assert [rows[-1, 0] > 2.9 for rows in tracks] == [True, True]
    for rows in tracks:
        _, range_m, velocity_mps, range_std_m, velocity_std_mps = np.sqrt(np.mean(rows**2, axis=0))
        assert velocity_mps < 0.2
        assert range_m < 3 * range_std_m < 3 and velocity_mps < 3 * velocity_std_mps


def test_a_weak_walker_who_overtakes_within_a_range_bin_has_an_id_of_its_own():
    walkers = [Walker(30, 0.8, seed=seed(1)), Walker(33.5, 1.9, gain_db=-10, seed=seed(2))]
    tracks = tracks_of(LAB, walkers, 5.5)
    assert [rows[0, 0] < 2.5 and rows[-1, 0] > 5.4 for rows in tracks] == [True, True]
    for rows in tracks:
        _, range_m, velocity_mps, _, _ = np.sqrt(np.mean(rows**2, axis=0))
        assert range_m < 1 and velocity_mps < 0.25


def test_trees_get_no_track_and_a_walker_before_them_does():
    bodies = [Walker(25, 1.2, seed=seed(1)), Trees(40, gain_db=10, seed=seed(2))]
    (rows,) = [rows for rows in tracks_of(LAB, bodies, 2.5) if rows[-1, 0] > 1]
    assert rows[-1, 0] > 2.4 and np.abs(rows[-10:, 1]).max() < 2


def test_a_car_is_one_object_as_long_as_it_is():
    cars = [Car(40 + 30 * n, 20 - 15 * n, seed=seed(1 + n)) for n in range(3)]
    tracker = Tracker()
    for each in objects.reports_of(ROAD, cars, 0.015, seed=seed(0)):
        validate("tracks", message := tracker.update(each))
    track, _, _ = sorted(message["tracks"], key=lambda track: track["range_m"])
    (car,) = [each for each in message["objects"] if each.get("track") == track["id"]]
    assert car["scatterers"] >= 5
    assert track["range_extent_m"] == pytest.approx(4, abs=1)
    assert track["range_m"] == pytest.approx(39.7, abs=1.6)
    assert track["velocity_mps"] == pytest.approx(20, abs=0.1)


def test_a_rotors_lines_are_no_objects():
    (rows,) = tracks_of(LAB.shrunken(8), [Drone(50, 3, seed=seed(1))], 2.0)
    assert np.abs(rows[:, 2]).max() < 0.05


def run(scatterers_at, seconds, period_s=LAB_S, std=(0.05, 0.003)):
    """The `tracks` messages for scatterers given as (range, velocity, SNR) against time."""
    rng, tracker, messages = seeded(1), Tracker(), []
    stds = {"range_std_m": std[0], "velocity_std_mps": std[1]}
    for frame in range(round(seconds / period_s)):
        found = [
            target(*rng.normal((range_m, velocity_mps), std).tolist(), snr_db=snr_db, **stds)
            for range_m, velocity_mps, snr_db in scatterers_at(frame * period_s)
        ]
        messages.append(tracker.update(report(frame, found, period_s)))
    return messages


def ids_in(messages):
    return {track["id"] for message in messages for track in message["tracks"]}


@pytest.mark.parametrize("moves", [True, False])
@pytest.mark.parametrize("under_db", [0, 10, 25])
@pytest.mark.parametrize("velocity_mps", [1.6, 2.5, -0.7, 9])
def test_two_points_from_one_place_get_two_ids(velocity_mps, under_db, moves):
    points = [(Point(25, 1.0), 50), (Point(25, velocity_mps), 50 - under_db)]
    messages = run(lambda t: [(p.truth(t * moves)[0], p.velocity_mps, db) for p, db in points], 3)
    assert len(ids_in(messages)) == 2
    for message in messages[round(1.5 / LAB_S) :]:
        found_mps = sorted(track["velocity_mps"] for track in message["tracks"])
        assert found_mps == pytest.approx(sorted([1.0, velocity_mps]), abs=0.05)


@pytest.mark.parametrize("velocity_mps", [0, 0.6, -1.2, 40])
def test_a_steady_point_that_stays_where_it_is_keeps_its_track(velocity_mps):
    messages = run(lambda _: [(25, velocity_mps, 40)], 8)
    assert all([track["id"] for track in each["tracks"]] == [1] for each in messages[3:])


@pytest.mark.parametrize(
    "shaking",
    [
        pytest.param(lambda t: [(0, 1.3, 40), (0, -1.3, 40)], id="fast, as sidebands"),
        pytest.param(lambda t: [(0, 5, 40), (0, -5, 40)], id="faster than any leaf"),
        pytest.param(lambda t: [(0, 0.9 * np.sin(9 * t), 40)], id="slow, as one return"),
    ],
)
def test_a_shaking_antenna_is_learnt_as_clutter(shaking):
    messages = run(shaking, 4)[round(1 / LAB_S) :]
    assert not ids_in(messages)
    assert all(each["clutter"] for each in messages[-1]["objects"])


def test_a_walker_who_turns_round_keeps_one_id():
    def walker(time_s):
        turn = np.tanh(2 * (3 - time_s))
        range_m, velocity_mps = 20 + 0.6 * np.log(np.cosh(2 * (3 - time_s))), 1.2 * turn
        limbs = [2 + np.sin(11 * time_s), 1.5 + np.cos(11 * time_s)]
        return [(range_m, velocity_mps, 50), *((range_m, k * velocity_mps, 38) for k in limbs)]

    messages = run(walker, 6, std=(0.2, 0.05))
    assert ids_in(messages) == {1}
    for message in messages[10:]:
        (track,), time_s = message["tracks"], message["time_s"]
        lag_mps = 1.0 if 2 < time_s < 4 else 0.2
        assert track["velocity_mps"] == pytest.approx(walker(time_s)[0][1], abs=lag_mps)


def test_a_track_does_not_live_on_another_walkers_limbs():
    def walker(range_m, velocity_mps, snr_db, time_s):
        shares = [1 + 0.1 * np.sin(11 * time_s), 2 + np.sin(9 * time_s), 1.5 + np.cos(9 * time_s)]
        at_m = range_m - velocity_mps * time_s
        return [(at_m, k * velocity_mps, snr_db - 12 * (n > 0)) for n, k in enumerate(shares)]

    # The weaker one vanishes just as it catches up.
    messages = run(
        lambda t: walker(40, 1, 50, t) + walker(48, 2, 40, t) * (t < 8), 20, std=(0.2, 0.02)
    )
    assert len(messages[100]["tracks"]) == 2
    (track,) = messages[-1]["tracks"]
    assert track["velocity_mps"] == pytest.approx(1, abs=0.2) and track["age_s"] > 19


def test_extreme_gains_give_finite_tracks():
    rng, tracker = seeded(3), Tracker(confirm_hits=1)
    for frame in range(200):
        found = [
            target(
                rng.uniform(20, 30),
                rng.choice([1.0, 2.0]),
                snr_db=rng.choice([-1e9, 0, 40, 1e9]),
                gain_re=rng.choice([-1, 1, np.nan]),
            )
            for _ in range(4)
        ]
        for track in tracker.update(report(frame, found, LAB_S))["tracks"]:
            assert np.isfinite(list(track.values())).all()


def test_a_lorry_is_one_object():
    def lorry(time_s):
        return [(60 + 2 * n - 15 * time_s, 15, 40 - 2 * n) for n in range(7)]

    tracker = Tracker()
    for frame in range(9):
        found = [
            target(*each[:2], snr_db=each[2], delay_bins=float(each[0]))
            for each in lorry(frame / 601)
        ]
        message = tracker.update(report(frame, found))
    assert [each["scatterers"] for each in message["objects"]] == [7]
    assert len(message["tracks"]) == 1


def test_a_car_that_brakes_to_a_halt_keeps_one_id():
    def car(time_s):
        range_m, velocity_mps = Point(40, 12, acceleration_mps2=-8).truth(min(time_s, 1.5))
        wheel = (range_m + 1.3, velocity_mps * (1 + 0.9 * np.sin(range_m / 0.3)), 25)
        return [(range_m + at_m, velocity_mps, 38 - at_m) for at_m in (-2, -1, 0.5, 2)] + [wheel]

    messages = run(car, 2, period_s=2 * ROAD.duration_s, std=(0.05, 0.01))
    assert ids_in(messages) == {1}
    assert messages[-1]["tracks"][0]["velocity_mps"] == pytest.approx(0, abs=0.05)
