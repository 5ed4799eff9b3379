"""Prints the table in docs/clocks.md: ./run python tests/accuracy/two_clocks.py [TRIALS]"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import otfs
from gnuradio.otfs.config import load

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.air import Link, noise
from support.clocks import heard


def trial(config, rng, *, frames, direct_db):
    """The worst range and velocity errors in bins, those of the clocks, and the false targets."""
    frame, link = config.frame, Link(config.frame.delay_bins, config.frame.doppler_bins)
    grids = link.grids(rng, frames=frames)
    latency, carrier_hz, ppm = rng.uniform(-1, 1, 3) * (5000, 150e3, 25)
    place = np.array([rng.uniform(2, 18), rng.uniform(2, 18) * rng.choice([-1, 1])])
    doppler_hz = place[1] * frame.sample_rate_hz / frame.grid_len
    count = frame.oversampling * (frames * frame.frame_len + 6000)
    rx = heard(
        link.modulate(grids),
        [(0, 0, 10 ** (direct_db / 20)), (place[0], doppler_hz, 1)],
        rate_hz=frame.sample_rate_hz,
        count=count,
        latency=latency,
        carrier_hz=carrier_hz,
        ppm=ppm,
        oversampling=frame.oversampling,
    )
    rx += frame.oversampling**0.5 * noise(rng, count, snr_db=0)

    receiver = otfs.Receiver(config.window, clutter_bins=8, pfa=1e-9)
    stream = receiver.stream(offset_samples="auto", sample_rate_hz=frame.device_rate_hz)
    reports = stream.push(grids, rx) + stream.finish()
    assert len(reports) == frames - (latency < 0)
    bins, errors, false = np.array([frame.range_bin_m, frame.velocity_bin_mps]), [], 0
    for report in reports:
        found = np.array([(each["range_m"], each["velocity_mps"]) for each in report["targets"]])
        errors.append(min(np.abs(found / bins - place), key=sum))
        false += len(found) - 1
    clocks = abs(stream.carrier_offset_hz - carrier_hz), abs(stream.clock_offset_ppm - ppm)
    return *np.max(errors, axis=0), *clocks, false / len(reports)


def main(trials):
    print("preset, direct path dB, range bins, velocity bins, Hz, ppm, false targets a frame")
    for preset, frames, share in (("paper", 40, 1), ("lab", 3, 4)):
        for direct_db in (25, 50):
            config, rng = load(None, [f"preset={preset}"]), np.random.default_rng(direct_db)
            rows = [
                trial(config, rng, frames=frames, direct_db=direct_db)
                for _ in range(max(trials // share, 1))
            ]
            figures = *np.max(rows, axis=0)[:4], np.mean(rows, axis=0)[4]
            print(preset, direct_db, *(f"{each:.2g}" for each in figures), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4)
