"""What a receiver has counted so far."""

from dataclasses import dataclass

from .decoder import LinkFrame

_MEAN_FRAMES = 64


@dataclass
class LinkTotals:
    """Counts, the latest offsets, and the SNR of the latest frames. None before the first frame."""

    frames: int = 0  # In which the pilot was found.
    bad_headers: int = 0
    good_blocks: int = 0
    bad_blocks: int = 0
    packets: int = 0
    packet_bytes: int = 0
    snr_db: float | None = None
    carrier_offset_hz: float | None = None
    clock_offset_ppm: float | None = None

    def add(self, frame: LinkFrame) -> None:
        """Count one frame."""
        self.frames += 1
        self.bad_headers += frame.number is None
        self.good_blocks += frame.good_blocks
        self.bad_blocks += frame.blocks - frame.good_blocks
        self.packets += len(frame.packets)
        self.packet_bytes += sum(map(len, frame.packets))
        mean_db = self.snr_db or 0.0
        self.snr_db = mean_db + (frame.snr_db - mean_db) / min(self.frames, _MEAN_FRAMES)
        self.carrier_offset_hz = frame.carrier_offset_hz
        self.clock_offset_ppm = frame.clock_offset_ppm
