"""Prints the figures of docs/azimuth.md beside their limits, and exits with 1 if any is missed."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from measure import main

from support.azimuth import CASES

if __name__ == "__main__":
    sys.exit(main(CASES, __doc__))
