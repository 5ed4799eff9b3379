"""Prints the extra reports that filters, motion and phase noise give. A miss exits with 1."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.ghosts import CASES, LAB_DELAY_BINS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "word", nargs="?", default="", help="only the cases with this in their name"
    )
    parser.add_argument("--frames", type=int, default=200, help="a fifth of it on lab and road")
    arguments = parser.parse_args()

    print(f"{'':34}frames  extra  missed  RMS error  worst (bins)")
    failed = False
    for name, case in CASES.items():
        if arguments.word not in name:
            continue
        frames = arguments.frames // 5 + 1 if name.startswith(("lab", "road")) else arguments.frames
        tally = case(frames, **({"lab_bins": LAB_DELAY_BINS} if name.startswith("lab") else {}))
        extra = tally.extra / frames
        failed |= extra > 0.1 or tally.missed > 0
        errors = f"{tally.rms_bins:11.4f}{tally.worst_bins:8.3f}"
        print(f"{name:34}{frames:6}{extra:7.3f}{tally.missed:8}{errors}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
