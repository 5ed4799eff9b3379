"""Runs `otfs receive` and `otfs send` in one process, so that they share one software radio.

Usage: both_ends.py RECEIVE_FLAGS... -- SEND_FLAGS...
"""

import sys
import threading

from gnuradio.otfs.cli import receive, send
from gnuradio.otfs.link.receiver import LinkReceiver

split = sys.argv.index("--")
is_listening = threading.Event()
process = LinkReceiver.process
LinkReceiver.process = lambda *arguments: is_listening.set() or process(*arguments)


def transmit():
    if is_listening.wait(60):
        send.command.main(sys.argv[split + 1 :], standalone_mode=False)


sender = threading.Thread(target=transmit)
sender.start()
status = receive.command.main(sys.argv[1:split], standalone_mode=False)
sender.join()
sys.exit(status)
