"""Holds SIGINT and SIGTERM back until a run can stop between two frames."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# A terminal and a wrapper may each pass on the one Ctrl-C, so only a later repeat kills.
_PATIENCE_S = 2.0
_requested_at_s = math.inf


def requested() -> bool:
    """Whether the run should stop."""
    return _requested_at_s < math.inf


def request() -> None:
    """Ask the run to stop."""
    global _requested_at_s
    _requested_at_s = min(_requested_at_s, time.monotonic())


def _on_signal(number: int, frame: object) -> None:
    if time.monotonic() > _requested_at_s + _PATIENCE_S:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    request()


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Within this, a signal only makes `requested` true. May be nested."""
    global _requested_at_s
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is _on_signal:
        yield
        return
    previous = [signal.signal(number, _on_signal) for number in _SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(_SIGNALS, previous, strict=True):
            signal.signal(number, handler)
        _requested_at_s = math.inf


def sleep_until(time_s: float) -> None:
    """Sleep until this time of the monotonic clock, or until the run should stop."""
    while not requested() and (left_s := time_s - time.monotonic()) > 0:
        time.sleep(min(left_s, 0.1))
