"""Small flowgraphs round the blocks under test."""

import json
import threading

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio.otfs import _native

TIMEOUT_S = 120


def source(data, tags=()):
    return blocks.vector_source_c(np.ravel(data).astype(np.complex64), False, 1, list(tags))


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def run_to_end(top, *max_items, timeout_s=TIMEOUT_S):
    """As top.run(), but a flowgraph that does not end is stopped, and fails the test."""
    late = threading.Event()
    watchdog = threading.Timer(timeout_s, lambda: (late.set(), top.stop()))
    top.start(*max_items)
    watchdog.start()
    try:
        top.wait()
    finally:
        watchdog.cancel()
    assert not late.is_set(), f"the flowgraph did not end within {timeout_s:g} s"


def run(block, *inputs, chunk=None, tags=()):
    """Feed arrays to a block, the last with `tags`, `chunk` items a call; return its sink."""
    top = gr.top_block()
    for port, data in enumerate(inputs):
        feed = source(data, tags if port == len(inputs) - 1 else ())
        cutter = blocks.copy(gr.sizeof_gr_complex)
        if chunk:
            cutter.set_max_noutput_items(chunk)
        top.connect(feed, cutter, (block, port))
    is_bytes = block.output_signature().sizeof_stream_item(0) == 1
    sink = blocks.vector_sink_b() if is_bytes else blocks.vector_sink_c()
    top.connect(block, sink)
    run_to_end(top)
    return sink


def output(block, *inputs, **options):
    return np.array(run(block, *inputs, **options).data(), np.complex64)


def item_tags(sink):
    """A sink's tags, without the one that describes the whole stream."""
    return [tag for tag in sink.tags() if str(tag.key) != "otfs_stream"]


def reports(sink):
    """The reports on an estimator's byte stream."""
    return [json.loads(_native.to_json(t.value)) for t in sink.tags() if str(t.key) == "report"]


def places(report):
    """A report's targets as rows of (delay, Doppler) in bins."""
    return np.reshape([(t["delay_bins"], t["doppler_bins"]) for t in report["targets"]], (-1, 2))


def error_db(actual, expected):
    error = np.sum(np.abs(np.ravel(actual) - np.ravel(expected)) ** 2)
    return 10 * np.log10(error / np.sum(np.abs(expected) ** 2) + 1e-30)
