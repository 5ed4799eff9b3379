"""Prints the tables in docs/tracking.md: ./run python tests/accuracy/objects.py [RUNS] [SCENE]...

With OTFS_REPORTS set to a directory, reports are kept there, so that a tracker is tuned in seconds.
The scene "memory" plays RUNS runs of `overtake` to one tracker for half an hour of signal.
"""

import json
import os
import sys
from pathlib import Path

import numpy as np
from gnuradio import otfs

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import objects, plane
from support.bodies import LAB, ROAD
from support.live import resident_mb

# A run's number is its seed. The tracker was tuned on those under 1000.
FIRST_RUN = int(os.environ.get("OTFS_FIRST_RUN", "1000"))
# The radar, the run's seconds, the bodies, and how many of them go somewhere.
SCENES = {
    "meet": (LAB, 10, lambda rng: objects.two_walkers(rng, "meet"), 2),
    "follow": (LAB, 10, lambda rng: objects.two_walkers(rng, "follow"), 2),
    "pass": (LAB, 10, lambda rng: objects.two_walkers(rng, "pass"), 2),
    "overtake": (LAB, 10, lambda rng: objects.two_walkers(rng, "overtake"), 2),
    "trees": (LAB, 6, lambda rng: [objects.trees(rng)], 0),
    "before-trees": (LAB, 6, objects.walker_before_trees, 1),
    "cars": (ROAD, 0.25, objects.three_cars, 3),
}
# On lab: the antennas, the run's seconds, and the walkers.
PLANE_SCENES = {
    "slant": (2, 5, plane.slant),
    "across": (2, 10, plane.across),
    "abreast": (4, 5, plane.abreast),
}


def run_of(name, run):
    """The bodies and the reports."""
    radar_or_antennas, seconds, make_bodies, *_ = (SCENES | PLANE_SCENES)[name]
    bodies = make_bodies(np.random.default_rng([run, *name.encode()]))
    kept = os.environ.get("OTFS_REPORTS")
    path = kept and Path(kept) / f"{name}-{run}.json"
    if path and path.exists():
        return bodies, json.loads(path.read_text())
    reports_of = (objects if name in SCENES else plane).reports_of
    reports = reports_of(radar_or_antennas, bodies, seconds, seed=run)
    if path:
        path.write_text(json.dumps(reports))
    return bodies, reports


def tracks_of(name, run):
    tracks = objects.follow(SCENES[name][0], *run_of(name, run)).values()
    # Clutter takes a second to learn.
    return [rows for rows in tracks if "trees" not in name or rows[-1, 0] > 1]


def is_right(name, tracks):
    _, seconds, _, count = SCENES[name]
    return len(tracks) == count and all(
        rows[-1, 0] > 0.97 * seconds and np.mean(rows[:, 2] ** 2) <= 0.2**2 for rows in tracks
    )


def table_row(name, runs):
    found = [tracks_of(name, run) for run in runs]
    good = [tracks for tracks in found if is_right(name, tracks)]
    cells = [name, f"{len(good)} of {len(runs)}"]
    if tracks := [rows for tracks in good for rows in tracks]:
        rows = np.vstack(tracks)
        _, range_m, velocity_mps, range_std_m, std_mps = np.sqrt(np.mean(rows**2, axis=0))
        cells += [f"{range_m:.2f} ({range_std_m:.2f})", f"{velocity_mps:.3f} ({std_mps:.3f})"]
        cells.append(f"{np.mean(np.abs(rows[:, 2]) <= 0.2):.0%}")
        last_s = [max(rows[0, 0] for rows in tracks) for tracks in good]
        cells.append(f"{np.median(last_s):.2g} ({max(last_s):.2g})")
    return f"| {' | '.join(cells)} |"


def plane_row(name, runs):
    found = [
        (len(bodies), plane.follow(bodies, reports))
        for bodies, reports in (run_of(name, run) for run in runs)
    ]
    good = [tracks for count, tracks in found if len(tracks) == count]
    cells = [name, f"{len(good)} of {len(runs)}"]
    if good:
        rows = np.vstack([rows for tracks in good for rows in tracks])
        x_m, y_m, x_std_m, y_std_m, motion_mps = np.sqrt(np.mean(rows**2, axis=0))
        cells += [f"{x_m:.2f} ({x_std_m:.2f})", f"{y_m:.2f} ({y_std_m:.2f})", f"{motion_mps:.2f}"]
    return f"| {' | '.join(cells)} |"


def memory(_, runs):
    reports = [report for run in runs for report in run_of("overtake", run)[1]]
    tracker, held, frames = otfs.Tracker(), [], LAB.frames_in(300)
    for frame in range(6 * frames):
        stamp = {"frame": frame, "time_s": frame * LAB.duration_s}
        tracker.update(reports[frame % len(reports)] | stamp)
        if (frame + 1) % frames == 0:
            held.append(f"{resident_mb():.1f} MB in {sys.getallocatedblocks():,} blocks")
    return f"After each five minutes: {'; '.join(held)}"


if __name__ == "__main__":
    numbers = range(FIRST_RUN, FIRST_RUN + (int(sys.argv[1]) if sys.argv[1:] else 20))
    row_makers = (
        dict.fromkeys(SCENES, table_row)
        | dict.fromkeys(PLANE_SCENES, plane_row)
        | {"memory": memory}
    )
    for scene in sys.argv[2:] or row_makers:
        print(row_makers[scene](scene, numbers), flush=True)
