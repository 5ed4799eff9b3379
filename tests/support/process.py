"""Child processes that no test waits on for ever."""

import contextlib
import subprocess
import threading


@contextlib.contextmanager
def running(command, *, timeout_s, **options):
    """A process that is killed on leaving, or after `timeout_s`, which ends any read from it."""
    with subprocess.Popen(command, text=True, **options) as process:
        late = threading.Event()
        watchdog = threading.Timer(timeout_s, lambda: (late.set(), process.kill()))
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()
            assert not late.is_set(), f"killed after {timeout_s:g} s: {command}"
