"""How a receiver's clocks stand against the sender's. Positions count samples at the frame rate."""

from typing import NamedTuple

MAX_CARRIER_OFFSET_HZ = 150e3
MAX_DRIFT = 25e-6


class Correction(NamedTuple):
    """out[n] = (rx(start + (1 + drift) n) - dc) exp(-j2π (phase + carrier n))."""

    drift: float
    phase: float
    carrier: float
    # One for each antenna, or none. Turned with the rest, DC would be a tone that no canceller
    # expects.
    dc: tuple[complex, ...] = ()


class Timing(NamedTuple):
    """The direct path's delay and phase, as straight lines through the sent position `at`."""

    at: float
    offset: float  # The received position less the sent one.
    drift: float = 0.0  # Samples of offset for each one sent: positive for a fast receiver.
    phase: float = 0.0  # Cycles.
    carrier: float = 0.0  # Cycles for each sample sent.

    @property
    def correction(self) -> Correction:
        """For a read that starts at the received position `at + offset`."""
        return Correction(self.drift, self.phase, self.carrier)

    def moved_to(self, at: float) -> "Timing":
        """The same lines, through another sent position."""
        elapsed = at - self.at
        phase = (self.phase + self.carrier * elapsed) % 1
        return Timing(at, self.offset + self.drift * elapsed, self.drift, phase, self.carrier)
