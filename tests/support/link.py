"""Sends numbered packets over the link, through the channels of support.fading."""

from gnuradio import otfs

from support import fading

FRAME = otfs.Frame(carrier_hz=5.8e9, oversampling=2)
FRAME_SAMPLES = FRAME.frame_len * FRAME.oversampling
RATE_HZ = FRAME.device_rate_hz


def busy(rng, frames, *, packet_bytes=1000, **mode):
    """The samples of full frames, the last of them idle, and the packets that they carry."""
    transmitter = otfs.LinkTransmitter(FRAME, queue_bytes=1 << 30, **mode)
    count = int((frames - 1) * FRAME.duration_s * transmitter.rate_bps / 8 / (packet_bytes + 10))
    packets = [rng.bytes(packet_bytes) for _ in range(count)]
    for packet in packets:
        transmitter.send(packet)
    return transmitter.samples(frames), packets


def air(rng, tx, *, snr_db, doppler_hz=None, carrier_hz=None, ppm=None):
    """EVA if it has a Doppler, then the other radio's clocks, at their limits unless given."""
    if doppler_hz is not None:
        tx = fading.fade(rng, tx, rate_hz=RATE_HZ, doppler_hz=doppler_hz)
    rx = fading.other_clocks(
        tx,
        rate_hz=RATE_HZ,
        carrier_hz=rng.choice([-150e3, 150e3]) if carrier_hz is None else carrier_hz,
        ppm=rng.choice([-25, 25]) if ppm is None else ppm,
        delay=rng.uniform(0, 4),
    )
    return rx + fading.noise(rng, len(rx), snr_db=snr_db)


def frames_in(samples):
    receiver = otfs.LinkReceiver(FRAME)
    return receiver.process(samples) + receiver.flush()


def is_good(frame):
    return 0 < frame.good_blocks == frame.blocks


def packets_of(frames):
    return [packet for frame in frames for packet in frame.packets]
