"""The radar receiver on arrays."""

import json
import math
import threading
import warnings
from typing import Any, Literal

from numpy.typing import ArrayLike

from .. import _native
from .._native import Window
from ..api.options import takes_options
from .signals import as_stream, modulate


class Receiver:
    """Sent grids and received samples in, reports out. The keywords are those of `radar`."""

    @takes_options()
    def __init__(self, window: Window, **options: Any) -> None:
        self._frame = window.frame
        self._lock = threading.Lock()
        self._kernel = _native.Receiver(window, **options)

    def process(
        self,
        grids: ArrayLike,
        samples: ArrayLike,
        *,
        offset_samples: float | Literal["auto"] = 0.0,
    ) -> list[dict[str, Any]]:
        """Return a report for each grid whose echo is whole in `samples`.

        `offset_samples` is the radio's latency; "auto" puts range zero at the strongest static
        return. A frame that holds NaN or Inf gives a warning and no report.
        """
        frame_len = self._frame.frame_len
        tx, rx = modulate(self._frame, grids), as_stream("samples", samples)
        if offset_samples == "auto":
            from ..sync.latency import find_latency, search_len

            span = search_len(self._frame)
            offset_samples = find_latency(self._frame, tx[:span], rx[:span])
        if isinstance(offset_samples, str) or not math.isfinite(offset_samples):
            raise ValueError(f'offset_samples must be "auto" or a number, not {offset_samples!r}')

        shift = round(offset_samples)
        first = max(-(shift // frame_len), 0)  # Earlier echoes begin before `samples` do.
        start, stop = first * frame_len, min(len(tx), len(rx) - shift) // frame_len * frame_len
        if stop <= start:
            raise ValueError(
                f"a frame needs {frame_len} samples from an offset of {offset_samples:g}, "
                f"and there are {len(rx)} in all"
            )
        with self._lock:
            lines = self._kernel.run(
                tx[start:stop],
                rx[start + shift : stop + shift],
                first_frame=first,
                offset_bins=offset_samples - shift,
                previous_tx=tx[start - frame_len : start] if first else None,
            )
        if skipped := lines.count(None):
            warnings.warn(f"skipped {skipped} frames that hold NaN or Inf", stacklevel=3)
        return [json.loads(line) for line in lines if line is not None]
