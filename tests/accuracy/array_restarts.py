"""Measures a walker's azimuth after one calibration, for docs/radio-arrays.md. It takes 2 minutes.

./run test --version && ./run python tests/accuracy/array_restarts.py
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import array_radio, softradio

LIMIT_DEG = 2
AZIMUTHS_DEG = (-50, -25, 0, 35, 55)
ROOM = {key: value for key, value in softradio.LAB.items() if key != "echo_person"}
ROOM["echo_wall"] += "/-30"


def main():
    with tempfile.TemporaryDirectory() as home:
        arguments = array_radio.calibrate_arguments(
            (), "--reflector", 10, 20, **ROOM, walker="10/1.2/-50/20"
        )
        print(softradio.python(*arguments, home=home).stdout)
        print("true azimuth  reports  error: mean, RMS, largest (degrees)")
        worst_deg = 0
        for start, true_deg in enumerate(AZIMUTHS_DEG, 1):
            # The seed draws the phases of the tuning, and the noise.
            radio = ROOM | {"walker": f"25/1.2/-56/{true_deg}", "seed": start}
            reports, _ = array_radio.run(20, (), home=Path(home), **radio)
            errors = array_radio.azimuths_deg(reports) - true_deg
            figures = errors.mean(), np.sqrt(np.mean(errors**2)), np.abs(errors).max()
            worst_deg = max(worst_deg, figures[-1])
            print(f"{true_deg:12} {len(errors):8}", *(f"{each:10.2f}" for each in figures))
    return int(worst_deg > LIMIT_DEG)


if __name__ == "__main__":
    sys.exit(main())
