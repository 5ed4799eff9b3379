"""Radar sensing with OTFS signals.

Blocks for flowgraphs are lower-case, as in GNU Radio. For notebooks:

    frame = otfs.Frame()
    rng = numpy.random.default_rng(1)  # Each call draws on. A number would repeat its draw.
    grids = otfs.make_grids(frame, frames=2, seed=rng)
    targets = [otfs.Target(range_m=428.4, velocity_mps=44.7)]
    sent = otfs.modulate(frame, grids)
    echo = otfs.apply_channel(frame, sent, targets=targets, snr_db=0, seed=rng)
    reports = otfs.Receiver(otfs.Window(frame)).process(grids, echo)

The names in `__all__` are public. Every other module and name is private.
"""

from importlib import import_module
from typing import Any

# Each name loads on first use, so that nobody pays for Qt, SciPy or ZMQ without asking.
_NAMES_BY_MODULE = {
    "_native": (
        "Frame",
        "Target",
        "Window",
        "cfar",
        "channel",
        "clutter_canceller",
        "correlator",
        "demodulator",
        "estimator",
        "grid_source",
        "modulator",
    ),
    "arrays.fading": ("fading_paths",),
    "arrays.receiver": ("Receiver",),
    "arrays.signals": (
        "apply_channel",
        "correlate",
        "demodulate",
        "make_grids",
        "modulate",
    ),
    "blocks.aligner": ("aligner",),
    "blocks.link": ("link_receiver", "link_transmitter"),
    "blocks.publisher": ("zmq_publisher",),
    "blocks.pulse": ("pulse_shaper",),
    "blocks.qt_sink": ("qt_sink",),
    "blocks.radar": ("radar",),
    "blocks.recorder": ("recorder",),
    "blocks.tracker": ("tracker",),
    "blocks.transceiver": ("transceiver",),
    "display.map_plot": ("plot_map",),
    "link.decoder": ("LinkDecoder",),
    "link.receiver": ("LinkReceiver",),
    "link.transmitter": ("LinkTransmitter",),
    "arrays.bounds": ("crlb",),
    "radio.opening": ("Radio",),
    "radio.uhd_device": ("start_together",),
    "tracking.tracker": ("Tracker",),
}
_MODULES = {"python_blocks": "blocks.python", "reference": "reference"}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{_MODULES[name]}", __name__)
    if name in _HOMES:
        from .api import checks, native  # noqa: F401 (It completes the C++ classes.)

        public = checks.checked(getattr(import_module(f".{_HOMES[name]}", __name__), name))
        globals()[name] = public
        return public
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
