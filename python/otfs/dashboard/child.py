"""The process that `launch` starts, with the radar's address and a listening socket's number."""

import os
import signal
import socket
import sys
import threading

from .feed import Feed
from .server import serve


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    os.nice(5)  # When cores are short, the radar comes first.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    serve(Feed(sys.argv[1]), socket.socket(fileno=int(sys.argv[2])))
