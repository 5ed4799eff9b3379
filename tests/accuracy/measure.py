"""Prints every promised accuracy figure beside its limit, and exits with 1 if any is missed."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.accuracy import CASES, FULL_SCALE


def main(all_cases, description):
    cases = {case.__name__: case for case in all_cases}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument(
        "--scale",
        type=int,
        default=FULL_SCALE,
        help="times the tests' frames (default %(default)s)",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"no such case: {', '.join(unknown)}")
    if arguments.scale < 1:
        parser.error("--scale must be 1 or more")

    missed = 0
    for name in arguments.cases or cases:
        print(name)
        for figure in cases[name](arguments.scale):
            verdict = "" if figure.holds else "  MISSED"
            limits = f"[{figure.low:.3g}, {figure.high:.3g}]"
            print(f"  {figure.name:<58}{figure.value:8.3f}  {limits}{verdict}", flush=True)
            missed += not figure.holds
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(CASES, __doc__))
