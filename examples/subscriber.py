#!/usr/bin/env python3
"""Print what a radar publishes. Needs pyzmq and NumPy, and no GNU Radio.

otfs simulate --zmq tcp://127.0.0.1:5555 --tracks
python3 subscriber.py tcp://127.0.0.1:5555
"""

import argparse
import contextlib
import json
import signal

import numpy as np
import zmq


def describe(topic: bytes, text: bytes, *payload: bytes) -> str:
    """One line about one message."""
    message = json.loads(text)
    if topic == b"map":
        levels_db = np.frombuffer(payload[0], "<f4").reshape(message["rows"], message["cols"])
        row, col = np.unravel_index(levels_db.argmax(), levels_db.shape)
        range_m = message["range_start_m"] + col * message["range_step_m"]
        velocity_mps = message["velocity_start_mps"] + row * message["velocity_step_mps"]
        summary = f"peak of {levels_db.max():.1f} dB at {range_m:.1f} m, {velocity_mps:+.2f} m/s"
    elif topic == b"spectrogram":
        summary = f"{message['cols']} columns of track {message['id']}"
    elif topic in (b"report", b"tracks"):
        found = message["targets" if topic == b"report" else "tracks"]
        summary = "; ".join(f"{t['range_m']:.1f} m, {t['velocity_mps']:+.2f} m/s" for t in found)
    elif topic == b"link":
        figures = {
            key: value for key, value in message.items() if not isinstance(value, list | dict)
        }
        return f"link: {figures}"
    else:
        return f"{topic.decode()}: {message}"
    return f"{topic.decode()} of frame {message['frame']}: {summary or 'nothing'}"


def main() -> None:
    """Subscribe and print until Ctrl-C."""
    parser = argparse.ArgumentParser(description="Print what a radar publishes.")
    parser.add_argument("address", nargs="?", default="tcp://127.0.0.1:5555")
    address = parser.parse_args().address
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # End quietly under `| head`.
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")  # Or only one topic, such as b"report".
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            parser.error(f"cannot subscribe to {address}: {error}")
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                print(describe(*socket.recv_multipart()), flush=True)


if __name__ == "__main__":
    main()
