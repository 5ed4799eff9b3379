"""Measures the recovery from a radio's faults, for docs/usrp.md. Each run takes about 7 minutes.

./run test --version && ./run python tests/accuracy/radio_faults.py command|example|soapy [FAULTS]
"""

import collections
import contextlib
import itertools
import statistics
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import faulty
from support.grc import virtual_display

LIMIT_S = 2


def measure(what, faults, home):
    with contextlib.ExitStack() as stack:
        options = {"kinds": faulty.MIXED}
        if what == "example":
            env = stack.enter_context(virtual_display())
            options |= {"program": faulty.example("usrp_radar", home), "env": env}
        elif what == "soapy":
            options = {"kinds": "underflow/overflow/underflow/lost", "driver": "softradio"}
        return faulty.run(home, faults=faults, **options)


def pauses_s(run):
    """For each fault, the time on the host's clock between the reports either side of it."""
    gaps = [
        (new["frame"], new["arrival_s"] - old["arrival_s"])
        for old, new in itertools.pairwise(run.reports)
    ]
    return [
        next(gap_s for frame, gap_s in gaps if frame * faulty.FRAME_S > fault["time_s"])
        for fault in run.faults
    ]


def main(what, faults="200"):
    with tempfile.TemporaryDirectory() as home:
        run = measure(what, int(faults), Path(home))
    by_kind = collections.defaultdict(list)
    for fault, *times_s in zip(run.faults, run.recoveries_s(), pauses_s(run), strict=True):
        by_kind[fault["fault"]].append(times_s)
    print("fault      count  radio's clock: median, most   pause in reports: median, most")
    for kind, rows in by_kind.items():
        figures = (
            f(column) for column in zip(*rows, strict=True) for f in (statistics.median, max)
        )
        print(f"{kind:10} {len(rows):5}", *(f"{each:13.2f} s" for each in figures))
    print(f"{len(run.reports)} reports, {len(run.misaligned())} misaligned; {run.status}")
    return int(bool(run.misaligned()) or max(run.recoveries_s()) > LIMIT_S)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
