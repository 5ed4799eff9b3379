"""Runs `otfs receive` and `otfs send` in one process, so that they share one software radio.

Usage: both_ends.py RECEIVE_FLAGS... -- SEND_FLAGS...
"""

import sys
import threading

from gnuradio.otfs.cli import receive, send
from gnuradio.otfs.flowgraphs.link import RadioReceiver

split = sys.argv.index("--")
is_listening = threading.Event()
hand_over = RadioReceiver._hand_over
RadioReceiver._hand_over = lambda *arguments: (is_listening.set(), hand_over(*arguments))


def transmit():
    if is_listening.wait(60):
        send.command.main(sys.argv[split + 1 :], standalone_mode=False)


sender = threading.Thread(target=transmit)
sender.start()
status = receive.command.main(sys.argv[1:split], standalone_mode=False)
sender.join()
sys.exit(status)
