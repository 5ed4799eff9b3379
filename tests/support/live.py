"""Sample messages, subscribers and dashboards for the tests of the live side."""

import contextlib
import functools
import importlib.resources
import json
import mmap
import socket
import subprocess
import sys
import time
from pathlib import Path

import jsonschema
import numpy as np
import pmt
import zmq

import support.process

OTFS = [sys.executable, "-m", "gnuradio.otfs"]
TIMEOUT_S = 90
GRIDS = (b"map", b"spectrogram")
ANY_PORT = "tcp://127.0.0.1:*"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def target(range_m=400.0, velocity_mps=20.0, **fields):
    return {
        "range_m": range_m,
        "velocity_mps": velocity_mps,
        "delay_bins": range_m / 30,
        "doppler_bins": velocity_mps / 4,
        "snr_db": 30.0,
        "range_std_m": 1.0,
        "velocity_std_mps": 0.1,
        **fields,
    }


def report(frame=0, targets=(), period_s=1 / 601):
    return {"schema": 1, "frame": frame, "time_s": frame * period_s, "targets": list(targets)}


def status(**fields):
    return {"schema": 1, "frames_processed": 9, "frames_skipped": 0, "frames_lost": 0, **fields}


def flat_map(frame=0, rows=8, cols=16, **fields):
    """A header and levels of -40 dB."""
    axes = {
        "range_start_m": 0.0,
        "range_step_m": 30.0,
        "velocity_start_mps": -2.0 * rows,
        "velocity_step_mps": 4.0,
    }
    header = {**report(frame), "rows": rows, "cols": cols, **axes, **fields}
    return header, np.full((rows, cols), -40, dtype="<f4")


def encode(topic, document, *payload):
    return [topic.encode(), json.dumps(document).encode(), *(bytes(part) for part in payload)]


@functools.cache
def _validator(topic):
    path = importlib.resources.files("gnuradio.otfs.wire") / "messages.schema.json"
    schema = json.loads(path.read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator({"$defs": schema["$defs"], "$ref": f"#/$defs/{topic}"})


def validate(topic, document):
    _validator(topic).validate(document)


def receive(subscriber):
    """The next message as (topic, JSON, payload), having held it to the published schema."""
    topic, text, *payload = subscriber.recv_multipart()
    document = json.loads(text)
    validate(topic.decode(), document)
    sizes = [4 * document["rows"] * document["cols"]] if topic in GRIDS else []
    assert [len(part) for part in payload] == sizes
    return topic.decode(), document, b"".join(payload)


def until(condition, each=lambda: None):
    """Repeats `each` until `condition` gives something true, and returns that."""
    deadline = time.monotonic() + TIMEOUT_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        each()
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def subscriber(address, **options):
    with zmq.Context() as context, context.socket(zmq.SUB) as client:
        for name, value in {"linger": 0, "rcvtimeo": TIMEOUT_S * 1000, **options}.items():
            setattr(client, name, value)
        client.subscribe(b"")
        client.connect(address)
        yield client


@contextlib.contextmanager
def raw_publisher(address=ANY_PORT):
    """A socket that sends anything at all. recv() returns when a subscriber comes or goes."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as server:
        server.linger = 0
        server.xpub_verbose = 1
        server.rcvtimeo = TIMEOUT_S * 1000
        server.bind(address)
        yield server


# Longer than one wait, so that the wait's own message comes first.
running = functools.partial(support.process.running, timeout_s=2 * TIMEOUT_S)


@contextlib.contextmanager
def dashboard(address, *arguments, port=0):
    """Runs `otfs dashboard`, and yields the process and its URL."""
    command = [*OTFS, "dashboard", "--connect", address, "--port", str(port), *arguments]
    with running(command, stderr=subprocess.PIPE) as process:
        line = process.stderr.readline()
        assert line.startswith("Dashboard: "), line + process.stderr.read()
        yield process, line.split()[1]


def resident_mb(pid="self"):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def wrong_pmts():
    """PMTs that are no message of any topic."""
    header = pmt.to_pmt(flat_map()[0] | {"schema": 2})
    cells = pmt.init_f32vector(3, [1, 2, 3])
    plain = (None, True, 1, 1.5, 1j, "text", (1, 2), [1, "a"], {}, {"frame": "x", "targets": 1})
    return [
        *map(pmt.to_pmt, plain),
        pmt.to_pmt({"schema": 1, "frame": 0, "time_s": float("nan"), "targets": [1], "message": 1}),
        cells,
        pmt.cons(pmt.PMT_NIL, cells),
        pmt.cons(header, cells),
        pmt.cons(header, pmt.init_u8vector(128, [0] * 128)),
        pmt.cons(header, pmt.init_f32vector(128, [1] * 128)),
        pmt.cons(pmt.intern("pfa"), pmt.from_double(0.1)),
    ]
