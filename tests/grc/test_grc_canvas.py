"""What GNU Radio Companion shows of the examples."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

from support.grc import ROOT, TIMEOUT_S, virtual_display

CANVAS_PX = 1368  # What the block library leaves of a window 1,600 pixels wide.


def overlap(one, other):
    return all(min(one[i + 2], other[i + 2]) > max(one[i], other[i]) for i in (0, 1))


def test_every_example_fits_the_window_and_no_block_covers_another(tmp_path):
    paths = sorted(ROOT.glob("examples/*.grc"))
    command = [sys.executable, Path(__file__).with_name("measure_canvas.py"), *paths]
    with virtual_display() as environment:
        printed = subprocess.check_output(command, env=environment, text=True, timeout=TIMEOUT_S)
    examples = json.loads(printed.splitlines()[-1])
    assert list(examples) == [path.stem for path in paths]

    faults = []
    for example, boxes in examples.items():
        faults += [
            f"{example}: {name} spans x = {left:.0f} to {right:.0f}"
            for name, (left, _, right, _) in boxes.items()
            if left < 0 or right > CANVAS_PX
        ]
        faults += [
            f"{example}: {one} covers {other}"
            for one, other in itertools.combinations(boxes, 2)
            if overlap(boxes[one], boxes[other])
        ]
    assert not faults, "\n".join(faults)
