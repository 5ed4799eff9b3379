"""Runs a flowgraph until it ends or is told to stop, and passes on what it reports."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt
from gnuradio import gr

from ..blocks.report_sink import report_sink
from ..system import stopping
from ..tracking.micro_doppler import SlowTime

_WAKE_S = 0.1
_STATUS_INTERVAL_S = 0.25


class Listener(Protocol):
    """Takes a radar's results."""

    def reports(self, lines: Sequence[str], slow_times: Sequence[SlowTime] = ()) -> None: ...
    def map(self, header: dict[str, Any], levels_db: npt.NDArray[np.float32]) -> None: ...
    def status(self, status: Mapping[str, Any]) -> None: ...


@contextlib.contextmanager
def running(
    top: gr.top_block, *, on_end: Callable[[], None] = lambda: None
) -> Iterator[Callable[[float], bool]]:
    """Runs `top`, with signals deferred. Gives a function that waits that long for it to end."""
    ended = threading.Event()

    def await_end() -> None:
        top.wait()
        ended.set()
        on_end()

    with stopping.deferred():
        top.start()
        waiter = threading.Thread(target=await_end, daemon=True)
        waiter.start()
        try:
            yield ended.wait
        finally:
            top.stop()
            waiter.join()


def run(
    top: gr.top_block,
    sink: report_sink,
    listener: Listener,
    *,
    status: Callable[[], Mapping[str, Any]],
    until: Callable[[], bool] = lambda: False,
) -> None:
    """Run `top` until it ends, `until()` is true, or SIGINT or SIGTERM arrives.

    The listener, `status` and `until` are called on this thread; what they raise stops the
    flowgraph and comes out here. `status` is asked a few times a second, and at the end.
    """
    with running(top, on_end=sink.finish):
        is_running = True
        status_due_s = time.monotonic()
        try:
            while (delivery := sink.take(timeout_s=_WAKE_S)) is not None:
                listener.reports(delivery.reports, delivery.slow_times)
                if delivery.map:
                    listener.map(*delivery.map)
                if time.monotonic() >= status_due_s:
                    status_due_s = time.monotonic() + _STATUS_INTERVAL_S
                    listener.status(status())
                if is_running and (stopping.requested() or until()):
                    is_running = False
                    top.stop()
        except BaseException:
            top.stop()
            while sink.take(timeout_s=_WAKE_S) is not None:
                pass  # A full queue would keep the sink's thread from ending.
            raise
        listener.status(status())
