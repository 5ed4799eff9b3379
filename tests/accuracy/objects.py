"""Prints the table in docs/tracking.md: ./run python tests/accuracy/objects.py [RUNS] [SCENE]...

With OTFS_REPORTS set to a directory, reports are kept there, so that a tracker is tuned in seconds.
"""

import json
import os
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import objects
from support.bodies import LAB, ROAD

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


def tracks_of(name, run):
    radar, seconds, make_bodies, _ = SCENES[name]
    bodies = make_bodies(np.random.default_rng([run, *name.encode()]))
    kept = os.environ.get("OTFS_REPORTS")
    path = kept and Path(kept) / f"{name}-{run}.json"
    if path and path.exists():
        reports = json.loads(path.read_text())
    else:
        reports = objects.reports_of(radar, bodies, seconds, seed=run)
        if path:
            path.write_text(json.dumps(reports))
    tracks = objects.follow(radar, bodies, reports).values()
    # Clutter takes a second to learn.
    return [rows for rows in tracks if "trees" not in name or rows[-1, 0] > 1]


def table_row(name, runs):
    found = [tracks_of(name, run) for run in range(runs)]
    good = [tracks for tracks in found if len(tracks) == SCENES[name][3]]
    cells = [name, f"{len(good)} of {runs}"]
    if tracks := [rows for tracks in good for rows in tracks]:
        rows = np.vstack(tracks)
        _, range_m, velocity_mps, range_std_m, std_mps = np.sqrt(np.mean(rows**2, axis=0))
        cells += [f"{range_m:.2f} ({range_std_m:.2f})", f"{velocity_mps:.3f} ({std_mps:.3f})"]
        cells.append(f"{np.mean(np.abs(rows[:, 2]) <= 0.2):.0%}")
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    for scene in sys.argv[2:] or SCENES:
        print(table_row(scene, int(sys.argv[1]) if sys.argv[1:] else 20), flush=True)
