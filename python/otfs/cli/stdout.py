"""Standard output, kept for whole lines of our own."""

import contextlib
import os
import select
import stat
import sys
from collections.abc import Iterable

from ..system import stopping

_WAKE_S = 0.2


class Stdout:
    """Takes standard output over. What GNU Radio or UHD print from then on goes to stderr."""

    def __init__(self) -> None:
        sys.stdout.flush()
        self.descriptor = os.dup(1)
        os.dup2(2, 1)
        self._is_file = stat.S_ISREG(os.fstat(self.descriptor).st_mode)
        self._is_open = True

    def write(self, lines: Iterable[str]) -> None:
        """Write whole lines. A reader that has left stops the run; a full disk raises OSError."""
        rest = "".join(f"{line}\n" for line in lines).encode(errors="replace")
        torn = 0  # Bytes of a line that are out without its end.
        try:
            while rest and self._is_open and (torn or self._await_room()):
                count = os.write(self.descriptor, rest if self._is_file else _first_lines(rest))
                last_end = rest.rfind(b"\n", 0, count)
                torn = torn + count if last_end < 0 else count - last_end - 1
                rest = rest[count:]
        except (BrokenPipeError, ConnectionResetError):
            self._is_open = False
            stopping.request()
        except OSError as error:
            self._is_open = False
            if torn and self._is_file:
                with contextlib.suppress(OSError):
                    os.ftruncate(self.descriptor, os.lseek(self.descriptor, -torn, os.SEEK_CUR))
            raise OSError(f"cannot write to standard output: {error.strerror}") from None

    def _await_room(self) -> bool:
        """Wait for the reader, but not for one that has stalled when the run is to stop."""
        while self._is_open and not select.select([], [self.descriptor], [], _WAKE_S)[1]:
            self._is_open = not stopping.requested()
        return self._is_open


def _first_lines(text: bytes) -> bytes:
    """As many whole lines as a pipe takes in one piece, and at least one."""
    end = text.rfind(b"\n", 0, select.PIPE_BUF)
    return text[: (text.index(b"\n") if end < 0 else end) + 1]
