"""Measures the figures in docs/link.md. Name the parts to run: loss, lock, radar, wrong.

./run python tests/accuracy/link_figures.py loss lock
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import otfs

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import clocks, fading
from support.link import FRAME, FRAME_SAMPLES, air, busy, frames_in, is_good, packets_of

STREAM_FRAMES = 250
LOCK_FRAMES = 5
# The mode, the Doppler of EVA or None for noise alone, the SNRs in dB, and the streams at each.
CASES = [
    ("qpsk", "1/2", None, (4, 2.5), 4),
    ("qpsk", "1/2", 2000, (9, 8, 7), 12),
    ("qam16", "1/2", 2000, (18, 16), 6),
    ("qam64", "3/4", None, (22, 19), 2),
]


def loss():
    """Each stream has its own fading and clocks. Packets in its first frames are not counted."""
    rng = np.random.default_rng(1)
    for constellation, rate, doppler_hz, snrs_db, streams in CASES:
        lost, count = dict.fromkeys(snrs_db, 0), 0
        for _ in range(streams):
            tx, sent = busy(rng, STREAM_FRAMES, constellation=constellation, code_rate=rate)
            clean = air(rng, tx, snr_db=200, doppler_hz=doppler_hz)
            due = set(sent[len(sent) * LOCK_FRAMES // STREAM_FRAMES + 1 :])
            count += len(due)
            for snr_db in snrs_db:
                rx = clean + fading.noise(rng, len(clean), snr_db=snr_db)
                received = set(otfs.LinkReceiver(FRAME).receive(rx))
                assert received <= set(sent)
                lost[snr_db] += len(due - received)
        channel = "EVA" if doppler_hz else "noise"
        print(f"{constellation} {rate}, {channel}: of {count} packets, lost by SNR", lost)


def lock(trials=50):
    """The whole frames that go by, from a random sample, before one decodes."""
    rng = np.random.default_rng(2)
    for constellation, rate, doppler_hz, snrs_db, _ in CASES:
        waits = []
        for _ in range(trials):
            tx = busy(rng, 10, constellation=constellation, code_rate=rate)[0]
            offsets = {"carrier_hz": rng.uniform(-150e3, 150e3), "ppm": rng.uniform(-25, 25)}
            rx = air(rng, tx, snr_db=snrs_db[0], doppler_hz=doppler_hz, **offsets)
            frames = frames_in(rx[rng.integers(FRAME_SAMPLES) :])
            waits.append(min([each.number for each in frames if is_good(each)], default=10) - 1)
        counts = np.bincount(np.maximum(waits, 0))
        print(f"{constellation} {rate} at {snrs_db[0]} dB: trials by frames missed", counts)


def radar(frames=400):
    """The RMS error on two targets at 0 dB, for each kind of frame."""
    rng, window = np.random.default_rng(3), otfs.Window(FRAME)
    truth = np.array([[14.3, 11.7], [42.8, -18.9]])  # Bins of delay and Doppler.
    bins = np.array([FRAME.range_bin_m, FRAME.velocity_bin_mps])
    paths = [
        (delay, doppler * FRAME.sample_rate_hz / FRAME.grid_len, 1) for delay, doppler in truth
    ]
    for kind in ("random QPSK", "idle", "zeros", "random bytes"):
        errors, transmitter = [], otfs.LinkTransmitter(FRAME)
        for seed in range(frames // 50):
            while kind in ("zeros", "random bytes") and transmitter.queued_bytes < 60000:
                transmitter.send(bytes(60000) if kind == "zeros" else rng.bytes(60000))
            grids = transmitter.grids(50)
            if kind == "random QPSK":
                grids = otfs.make_grids(FRAME, frames=50, seed=seed)
            rx = clocks.heard(
                otfs.modulate(FRAME, grids),
                paths,
                rate_hz=FRAME.sample_rate_hz,
                count=50 * FRAME_SAMPLES,
                oversampling=2,
            )
            rx += fading.noise(rng, len(rx), snr_db=0)
            receiver = otfs.Receiver(window)
            for report in receiver.process(grids, rx, sample_rate_hz=FRAME.device_rate_hz):
                found = [[each["range_m"], each["velocity_mps"]] for each in report["targets"]]
                errors += [min(found / bins - place, key=np.linalg.norm) for place in truth]
        print(f"{kind}: RMSE in m and m/s", np.sqrt(np.mean(np.square(errors), axis=0)) * bins)


def wrong(blocks=100_000):
    """Blocks round the code's threshold, then cut streams, then noise alone."""
    rng = np.random.default_rng(4)
    transmitter = otfs.LinkTransmitter(FRAME, constellation="qam64", code_rate="3/4")
    decoder, sent = otfs.LinkDecoder(FRAME), set()
    noise = fading.noise(rng, 1 << 22, snr_db=0, oversampling=1)
    passed = delivered = false = 0
    for _ in range(blocks // 5):
        while transmitter.queued_bytes < 5000:
            transmitter.send(packet := rng.bytes(300))
            sent.add(packet)
        grid, power = transmitter.grids()[0], 10 ** (-rng.uniform(14.5, 16) / 10)
        part = noise[rng.integers(len(noise) - grid.size) :][: grid.size].reshape(grid.shape)
        frame = decoder.decode_grid(grid + power**0.5 * part, noise_power=power)
        passed, delivered = passed + frame.good_blocks, delivered + len(frame.packets)
        false += len(set(frame.packets) - sent)
    print(f"{blocks} blocks, {passed} passed: {delivered} packets, {false} wrong")

    tx, sent = busy(rng, STREAM_FRAMES, packet_bytes=2000)
    clean, received = air(rng, tx, snr_db=200), []
    for snr_db in (1.5, 2, 4, 20):
        starts = rng.integers(len(clean), size=50)
        rx = np.concatenate([clean[start:][: rng.integers(10 * FRAME_SAMPLES)] for start in starts])
        received += packets_of(frames_in(rx + fading.noise(rng, len(rx), snr_db=snr_db)))
    print(f"200 spliced pieces: {len(received)} packets, {len(set(received) - set(sent))} wrong")

    receiver = otfs.LinkReceiver(FRAME)
    pieces = (fading.noise(rng, 100 * FRAME_SAMPLES, snr_db=0) for _ in range(20))
    print("2,000 frames of noise:", sum(len(receiver.process(each)) for each in pieces), "found")


if __name__ == "__main__":
    for part in (loss, lock, radar, wrong):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
