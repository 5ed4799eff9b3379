"""The transmit side's pulse shaping."""

from gnuradio import gr

from .. import _native
from ..radio.pulse import taps

_CUSHION_S = 0.1  # The output buffer feeds the radio for this long while the host is busy.


class pulse_shaper(gr.hier_block2):
    """Prepares frames for a radio: raises them to the device rate, and lowers their level.

    Input: frames, at the frame's rate. Output: samples at `frame.device_rate_hz`, not delayed.
    The mean power is `backoff_db` under full scale. At 14 dB random data does not clip.

    Tags stay with their samples: `tx_eob` goes to the last of a sample's outputs, other tags to
    the first, and `packet_len` is multiplied by the oversampling. `tx_eob` also flushes the filter,
    so that a burst comes out whole at once. `otfs_stream` is checked and written anew.
    """

    def __init__(self, frame: _native.Frame, *, backoff_db: float = 14.0) -> None:
        if not 0 <= backoff_db <= 200:
            raise ValueError(f"backoff_db must be between 0 and 200, not {backoff_db}")
        ports = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("otfs_pulse_shaper", ports, ports)
        scaled = taps(frame) * frame.oversampling * 10 ** (-backoff_db / 20)
        buffer_len = min(max(round(_CUSHION_S * frame.device_rate_hz), 1 << 17), 1 << 23)
        self.connect(self, _native.interpolator(frame, scaled.tolist(), buffer_len), self)
