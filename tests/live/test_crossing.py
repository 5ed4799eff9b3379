"""Two targets cross in range at an SNR of -20 dB, through the whole radar and the tracker.

Run as a program, this makes the 100 runs that docs/dashboard.md quotes.
"""

import numpy as np
from gnuradio import otfs
from gnuradio.otfs.tracking.tracker import Tracker

from support.chance import seed, seeded

FRAMES = 600
SETTLED_FRAME = 20


def cross(number):
    """Whether each target kept one id throughout, and the errors of detections and of tracks."""
    rng = seeded(number)
    frame = otfs.Frame()
    meeting_m, meeting_s = rng.uniform(200, 3600), FRAMES / 2 * frame.duration_s
    gap_mps = np.exp(rng.uniform(np.log(2 * frame.velocity_bin_mps), np.log(200)))
    velocities = rng.uniform(-110, 110 - gap_mps) + np.array([0, gap_mps])
    targets = [
        otfs.Target(range_m=meeting_m + v * meeting_s, velocity_mps=v, phase_rad=rng.uniform(0, 6))
        for v in velocities
    ]
    grids = otfs.make_grids(frame, frames=FRAMES, seed=seed(number))
    sent = otfs.modulate(frame, grids)
    received = otfs.apply_channel(
        frame, sent, targets=targets, snr_db=-20, moving=True, seed=seed(number)
    )

    tracker = Tracker()
    ids, errors = (set(), set()), {"targets": [], "tracks": []}
    for report in otfs.Receiver(otfs.Window(frame)).process(grids, received):
        found = report | tracker.update(report)
        for index, velocity_mps in enumerate(velocities):
            range_m = meeting_m + velocity_mps * (meeting_s - report["time_s"])
            nearest = {}
            for kind, each in errors.items():
                for item in found[kind]:
                    error = item["range_m"] - range_m, item["velocity_mps"] - velocity_mps
                    if abs(error[0]) < frame.range_bin_m and abs(error[1]) < frame.velocity_bin_mps:
                        each.append(error)
                        nearest[kind] = item
            if report["frame"] >= SETTLED_FRAME:
                ids[index].add(nearest.get("tracks", {}).get("id"))
    kept = all(len(each) == 1 and None not in each for each in ids) and ids[0] != ids[1]
    return kept, errors["targets"], errors["tracks"]


def study(runs):
    kept, *errors = zip(*map(cross, range(runs)), strict=True)
    detections, tracks = (np.sqrt(np.mean(np.vstack(each) ** 2, axis=0)) for each in errors)
    return sum(kept), detections, tracks


def test_crossing_targets_keep_their_ids_and_tracks_halve_the_error():
    kept, detections, tracks = study(runs=3)
    assert kept == 3
    assert (tracks <= detections / 2).all()


if __name__ == "__main__":
    print("ids kept in {} of 100; RMSE (m, m/s) of detections {}, of tracks {}".format(*study(100)))
