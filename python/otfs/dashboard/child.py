"""The process that `launch` starts, with the radar's address and a listening socket's number.

Its standard input is its end of the socket pair to the radar's controls.
"""

import os
import socket
import sys

from .feed import Feed
from .server import serve

if __name__ == "__main__":
    os.nice(5)  # When cores are short, the radar comes first.
    listener, radar = (socket.socket(fileno=each) for each in (int(sys.argv[2]), 0))
    serve(Feed(sys.argv[1]), listener, radar=radar)
