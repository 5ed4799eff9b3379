"""The tracker, on detections drawn round known paths."""

import numpy as np
import pytest
from gnuradio.otfs.tracking.tracker import MAX_TRACKS, Tracker

from support.chance import seeded
from support.live import report, target, validate

PERIOD_S = 1 / 601
STD = np.array([1.25, 0.16])  # Preset paper at -20 dB.


def path(range_m, velocity_mps, *, sway_mps=0.0, sway_hz=1.0, moves=True):
    def at(time_s):
        turn = 2 * np.pi * sway_hz
        travel_m = velocity_mps * time_s + sway_mps * (1 - np.cos(turn * time_s)) / turn
        return range_m - moves * travel_m, velocity_mps + sway_mps * np.sin(turn * time_s)

    return at


def follow(paths, frames, *, std=STD, period_s=PERIOD_S, seen=1.0, false_alarms=0):
    """The ids that each path had, and the tracks' RMS error over the detections'."""
    rng = seeded(1)
    tracker = Tracker()
    ids, errors = [set() for _ in paths], []
    for frame in frames:
        truth = np.array([at(frame * period_s) for at in paths])
        noisy = (truth + std * rng.normal(size=truth.shape))[rng.random(len(paths)) < seen]
        ghosts = rng.uniform((0, -120), (3800, 120), size=(false_alarms, 2))
        points = rng.permutation(np.vstack((noisy, ghosts)))
        found = [target(*p, range_std_m=std[0], velocity_std_mps=std[1]) for p in points.tolist()]
        for track in tracker.update(report(frame, found, period_s))["tracks"]:
            offsets = ((track["range_m"], track["velocity_mps"]) - truth) / std
            nearest = np.argmin(np.sum(offsets**2, axis=1))
            ids[nearest].add(track["id"])
            errors.append(offsets[nearest])
    return [len(each) for each in ids], np.sqrt(np.mean(np.square(errors), axis=0))


@pytest.mark.parametrize(
    "paths",
    [
        pytest.param([path(300 * k, 20 * k - 110) for k in range(1, 11)], id="ten"),
        pytest.param([path(1000, 2), path(998, -2)], id="crossing one Doppler bin apart"),
        pytest.param([path(400, 110, moves=False)], id="a velocity but no motion"),
        pytest.param([path(900, 0, sway_mps=16, sway_hz=0.3)], id="swaying"),
    ],
)
def test_keeps_ids_and_halves_the_error(paths):
    ids, error = follow(paths, range(600))
    assert ids == [1] * len(paths)
    assert (error < 0.5).all()


def test_misses_false_alarms_and_lost_frames():
    frames = [*range(300), *range(500, 800)]
    ids, error = follow([path(500, 80), path(2000, -30)], frames, seen=0.7, false_alarms=8)
    assert ids == [1, 1]
    assert (error < 0.5).all()


@pytest.mark.parametrize("std", [STD, STD / 1000])
def test_a_sudden_hard_manoeuvre(std):
    def braking(time_s):
        late_s = max(time_s - 1, 0)
        return 2000 - 100 * time_s + 45 * late_s**2, 100 - 90 * late_s

    ids, error = follow([braking], range(1000), std=std)
    assert ids == [1]
    assert (error < 1).all()


def test_a_walker_at_the_lab_presets_frame_rate():
    walker = path(25, 1.2, sway_mps=0.5, sway_hz=2)
    ids, error = follow([walker, path(60, -1)], range(200), std=(0.3, 0.01), period_s=1 / 19)
    assert ids == [1, 1]
    assert error[0] < 0.5


def test_a_sharp_detection_outweighs_vague_ones():
    tracker = Tracker(confirm_hits=1)
    tracker.update(report(0, [target(100, 0, range_std_m=0.01)]))
    (track,) = tracker.update(report(1, [target(110, 0, range_std_m=10)]))["tracks"]
    assert track["range_m"] == pytest.approx(100, abs=0.001)


def test_assignment_is_best_overall_not_nearest_first():
    tracker = Tracker(confirm_hits=1)
    tracker.update(report(0, [target(100, 0), target(106, 0)]))
    tracks = tracker.update(report(1, [target(104, 0), target(111, 0)]))["tracks"]
    assert [track["range_m"] for track in tracks] == pytest.approx([102, 108.5], abs=0.01)


def test_confirms_coasts_and_ends():
    tracker = Tracker(confirm_hits=3, coast_s=0.25)
    found = [[target(400 - 2 * frame, 20)] if frame < 5 else [] for frame in range(8)]
    out = [tracker.update(report(frame, each, 0.1)) for frame, each in enumerate(found)]
    states = [[track["coasting"] for track in message["tracks"]] for message in out]
    assert states == [[], [], [False], [False], [False], [True], [True], []]
    assert out[6]["tracks"][0]["range_m"] == pytest.approx(388, abs=0.1)
    for message in out:
        validate("tracks", message)


def test_a_restart_ends_tracks_and_reuses_no_id():
    tracker = Tracker(confirm_hits=1)
    out = [tracker.update(report(frame, [target()])) for frame in (50, 51, 0, 1)]
    assert [[track["id"] for track in each["tracks"]] for each in out] == [[1], [1], [2], [2]]


def test_the_number_of_tracks_is_bounded():
    crowd = [target(100.0 * index) for index in range(MAX_TRACKS + 9)]
    assert len(Tracker(confirm_hits=1).update(report(0, crowd))["tracks"]) == MAX_TRACKS


@pytest.mark.parametrize(
    "bad",
    [None, [], {}, report(1, [3]), report(1, [{}]), report(1, [target(float("nan"))])],
)
def test_a_bad_report_changes_nothing(bad):
    tracker = Tracker(confirm_hits=1)
    tracker.update(report(0, [target()]))
    with pytest.raises(ValueError, match="report"):
        tracker.update(bad)
    assert [track["id"] for track in tracker.update(report(1, [target()]))["tracks"]] == [1]


def test_extreme_reports_give_finite_tracks():
    rng = seeded(2)
    tracker = Tracker(confirm_hits=1, coast_s=1e9)
    for frame, time_s in enumerate(np.cumsum(10 ** rng.uniform(-7, 5, 500)).tolist()):
        stds = rng.choice([0, 1e-9, 1, 1e9], 2).tolist()
        found = target(
            *rng.choice([0, 1, 1e9], 2).tolist(), range_std_m=stds[0], velocity_std_mps=stds[1]
        )
        tracks = tracker.update({**report(frame, [found]), "time_s": time_s})["tracks"]
        assert np.isfinite([list(track.values()) for track in tracks]).all()


@pytest.mark.parametrize("name", ["confirm_hits", "coast_s", "gate_sigma", "max_acceleration_mps2"])
def test_names_a_bad_option(name):
    with pytest.raises(ValueError, match=name):
        Tracker(**{name: 0})


def ids_after(stamps, last, **options):
    """The ids once a steady target was seen at each (frame, time) of `stamps`, then `last`."""
    tracker = Tracker(confirm_hits=1, **options)
    for frame, time_s in stamps:
        message = tracker.update({"frame": frame, "time_s": time_s, "targets": [target(400, 0)]})
    if last:
        message = tracker.update({"frame": last[0], "time_s": last[1], "targets": [last[2]]})
    return [track["id"] for track in message["tracks"]]


STEADY = [(frame, frame / 100) for frame in range(50)]


@pytest.mark.parametrize("found", [target(400, 0), target(3000, -30)])
@pytest.mark.parametrize(
    "stamp",
    [(1049, 10.49), (102, 1.02), (50, 10.49), (0, 10.49), (10**30, 1e9), (0, 0.0), (50, 0.49)],
    ids=["lost", "just over", "clock jump", "new run", "far", "restart", "time stands"],
)
def test_no_track_crosses_a_gap_longer_than_the_coast_or_a_step_back(stamp, found):
    assert ids_after(STEADY, (*stamp, found)) == [2]


def test_a_track_crosses_a_gap_within_the_coast():
    assert ids_after(STEADY, (98, 0.98, target(400, 0))) == [1]


def test_detections_far_apart_confirm_no_track():
    tracker = Tracker()
    assert not any(tracker.update(report(6000 * n, [target(400, 0)]))["tracks"] for n in range(9))


def test_frames_longer_than_the_coast_still_make_a_track():
    slow = [(frame, 0.8 * frame) for frame in range(6)]
    assert ids_after(slow, None) == [1]
    assert ids_after(STEADY + slow, None) == [2]
    assert ids_after(slow, (7, 5.6, target(400, 0))) == [2]


def test_unresolved_leaves_with_wide_deviations_are_no_steady_point():
    rng, tracker, late = seeded(9), Tracker(), []
    for frame in range(100):
        targets = [
            {
                "range_m": rng.normal(40, 1.5),
                "velocity_mps": (velocity_mps := sign * rng.uniform(0.5, 0.9)),
                "doppler_bins": velocity_mps / 0.49,
                "range_std_m": 1.5,
                "velocity_std_mps": 0.1,
                "snr_db": rng.uniform(44, 52),
            }
            for sign in (-1, 1)
        ]
        message = tracker.update({"frame": frame, "time_s": frame * 0.052, "targets": targets})
        late += message["tracks"] * (frame > 20)
    assert late == []
