"""Prints the table of nuisances in docs/accuracy.md, in about a minute:

./run python tests/accuracy/sensitivity.py
"""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import otfs

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import nuisances

FRAMES = 4
TARGET = nuisances.echo(nuisances.LAB, 25, 1.2, -5)


def measure(receiver, *, echoes=(), **nuisance):
    """The target's mean SNR, other reports a frame, and CPU milliseconds a frame."""
    grids, rx = nuisances.receive(
        nuisances.LAB, np.random.default_rng(1), frames=FRAMES, echoes=[TARGET, *echoes], **nuisance
    )
    reports = receiver.process(grids, rx)
    start_s = time.process_time()
    receiver.process(grids, rx)
    cpu_ms = 1e3 * (time.process_time() - start_s) / FRAMES
    snrs_db = [
        max((t["snr_db"] for t in each["targets"] if abs(t["range_m"] - 25) < 5), default=0)
        for each in reports
    ]
    return np.mean(snrs_db), np.mean([len(each["targets"]) - 1 for each in reports]), cpu_ms


def main():
    frame = otfs.Frame(
        **vars(nuisances.LAB), subcarrier_spacing_hz=10e6 / 8192, carrier_hz=5.8e9, oversampling=2
    )
    window = otfs.Window(frame, max_range_m=300, max_speed_mps=10)
    receiver = otfs.Receiver(window, clutter_bins=32, pulse_error_db=-20)
    clean_db, _, clean_ms = measure(receiver)
    print(f"Clean: {clean_db:.1f} dB, {clean_ms:.1f} ms of CPU a frame\n")
    print("| Nuisance | Loss, dB | Other reports a frame | CPU, ms |\n| --- | --- | --- | --- |")
    for name, nuisance in nuisances.cases(nuisances.LAB).items():
        if not sys.argv[1:] or name in sys.argv[1:]:
            snr_db, others, cpu_ms = measure(receiver, **nuisance)
            print(
                f"| {name} | {clean_db - snr_db:z.1f} | {others:.2g} | {cpu_ms:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()
