"""Lets a run that soon ends wait for its dashboard, at the start and at the end."""

import time
from collections.abc import Callable

from ..dashboard.controls import Controls
from ..system import stopping
from .output import note

UNWATCHED_S = 30.0  # Long enough to open the URL or reload the page; short enough for a script.
_POLL_S = 0.06


def has_left(controls: Controls) -> bool:
    """Whether the user has stopped the run, or has long had no page open."""
    return stopping.requested() or controls.unwatched_s > UNWATCHED_S


def await_dashboard(controls: Controls, publish: Callable[[], None]) -> None:
    """Publish something until the dashboard has heard it, and so misses nothing after."""
    while not (controls.is_heard or has_left(controls)):
        publish()
        time.sleep(_POLL_S)


def announce_hold() -> None:
    """Tell the user why the command does not end."""
    note(f"The dashboard is held until Ctrl-C, or {UNWATCHED_S:g} s with no page open.")


def hold(controls: Controls) -> None:
    """Keep the last picture on the page."""

    def refuse(_: bool) -> None:
        raise ValueError("the run has ended")

    controls.add("hold", bool, read=lambda: True, write=refuse)
    if not has_left(controls):
        announce_hold()
    while not has_left(controls):
        time.sleep(_POLL_S)
