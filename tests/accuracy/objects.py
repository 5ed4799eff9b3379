"""Prints the table in docs/tracking.md: ./run python tests/accuracy/objects.py [RUNS] [SCENE]...

With OTFS_REPORTS set to a directory, reports are kept there, so that a tracker is tuned in seconds.
The scene "memory" plays RUNS runs of `overtake` to one tracker for an hour of signal.
"""

import json
import os
import sys
import tracemalloc
from pathlib import Path

import numpy as np
from gnuradio import otfs

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import objects
from support.bodies import LAB, ROAD

FIRST_RUN = 1000  # The tracker was tuned on runs before this one.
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


def run_of(name, run):
    """The bodies and the reports."""
    radar, seconds, make_bodies, _ = SCENES[name]
    bodies = make_bodies(np.random.default_rng([run, *name.encode()]))
    kept = os.environ.get("OTFS_REPORTS")
    path = kept and Path(kept) / f"{name}-{run}.json"
    if path and path.exists():
        return bodies, json.loads(path.read_text())
    reports = objects.reports_of(radar, bodies, seconds, seed=run)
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


def memory(runs):
    reports = [report for run in runs for report in run_of("overtake", run)[1]]
    tracker, held_kb, frames = otfs.Tracker(), [], LAB.frames_in(600)
    tracemalloc.start()
    for frame in range(6 * frames):
        stamp = {"frame": frame, "time_s": frame * LAB.duration_s}
        tracker.update(reports[frame % len(reports)] | stamp)
        if (frame + 1) % frames == 0:
            held_kb.append(round(tracemalloc.get_traced_memory()[0] / 1e3))
    tracemalloc.stop()
    return f"kB held after each ten minutes: {held_kb}"


if __name__ == "__main__":
    numbers = range(FIRST_RUN, FIRST_RUN + (int(sys.argv[1]) if sys.argv[1:] else 20))
    for scene in sys.argv[2:] or SCENES:
        print(memory(numbers) if scene == "memory" else table_row(scene, numbers), flush=True)
