"""Walks every public constructor, function and method with wrong and with nearly right values."""

import copy
import inspect
import pickle
import pydoc
import typing

import numpy as np
import pmt
import pytest
from gnuradio import otfs
from gnuradio.otfs.api.checks import is_public_method

FRAME = otfs.Frame(delay_bins=16, doppler_bins=16, prefix_len=4)
WINDOW = otfs.Window(FRAME)
TARGET = otfs.Target(range_m=300)
GRID = otfs.make_grids(FRAME)[0]
SAMPLES = otfs.modulate(FRAME, GRID)
MAP = otfs.correlate(WINDOW, GRID, GRID)
# A right value for each required argument, by its name.
RIGHT = {
    **dict.fromkeys(("grid", "grids", "sent", "received"), GRID),
    **dict.fromkeys(("samples", "signal", "stream", "tx", "rx"), SAMPLES),
    **dict.fromkeys(("range_m", "velocity_mps", "time_s", "snr_db", "fraction_s"), 0.5),
    **dict.fromkeys(("clutter_bins", "whole_s", "count", "output_len"), 2),
    "frame": FRAME,
    "window": WINDOW,
    "targets": [TARGET],
    **dict.fromkeys(("tx_gain_db", "rx_gain_db"), None),
    "pfa": 1e-3,
    "map_view": "restored",
    "cells": MAP,
    "power": abs(MAP) ** 2,
    "detections": [(5, 5, 1.0)],
    "paths": [otfs.reference.Path(1, 1, 1)],
    "estimates": [otfs.reference.Estimate(1, 1, 1, 1, 1, 1)],
    "times": range(4),
    "report": {"frame": 0, "time_s": 0.0, "targets": []},
    "name": "name",
    "key": "key",
    "value": pmt.PMT_T,
    "input_lens": [4],
    "source": None,
    "sink": None,
    "tags": None,
    "radio": object.__new__(otfs.Radio),  # Not opened.
}
LINK_FRAME = otfs.Frame(delay_bins=64)
RIGHT_FOR_LINK = {
    "frame": LINK_FRAME,
    "grid": otfs.make_grids(LINK_FRAME)[0],
    "noise_power": 1.0,
    "packet": b"x",
    "packets": [b"x"],
}
# Right values would open a socket, a window or a file, or need a radio or a running flowgraph.
WITH_EFFECTS = ("zmq_publisher", "qt_sink", "recorder", "start_together", "tag_frame", "estimate")
WITH_EFFECTS += ("Radio", "set_gains", "transceiver")


def public_calls(module=otfs, prefix=""):
    """(name, class or None, function) for all that takes an argument."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_calls(value, f"{name}.")
        elif not inspect.isclass(value):
            yield prefix + name, None, value
        elif not issubclass(value, tuple):
            yield prefix + name, None, value
            for member, method in vars(value).items():
                if member != "__init__" and is_public_method(member, method) and parameters(method):
                    yield f"{prefix}{name}.{member}", value, method


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [p for p in found if p.name != "self" and "VAR" not in p.kind.name]


def right_arguments(function):
    right = (
        RIGHT | RIGHT_FOR_LINK
        if getattr(function, "__qualname__", "").lower().startswith("link")
        else RIGHT
    )
    return {p.name: right[p.name] for p in parameters(function) if p.default is p.empty}


@pytest.fixture(params=list(public_calls()), ids=lambda call: call[0])
def call(request):
    name, owner, function = request.param
    if owner:
        made = RIGHT["radio"] if owner is otfs.Radio else owner(**right_arguments(owner))
        function = getattr(made, function.__name__)
    return name, function, right_arguments(function)


def refusal(function, *args, **keywords):
    with pytest.raises((TypeError, ValueError)) as caught:
        function(*args, **keywords)
    text = str(caught.value)
    assert len(text) < 250 and "\n" not in text and "incompatible" not in text, text
    return text


def test_a_wrong_type_is_named(call):
    _, function, right = call
    for parameter in parameters(function):
        if parameter.annotation is typing.Any or isinstance(parameter.annotation, str):
            continue
        wrong = [object(), [object()], "\ud800"]
        wrong += [2.5, np.nan, "3", None, 2**64, -1e30] * (parameter.annotation is int)
        wrong += [1j, 10**400, "3", np.ones(2)] * (parameter.annotation is float)
        for value in wrong:
            if parameter.name not in ("name", "calibration") or not isinstance(value, str):
                assert parameter.name in refusal(function, **right | {parameter.name: value})


def test_missing_unknown_and_surplus_arguments_are_named(call):
    _, function, right = call
    assert "colour" in refusal(function, **right, colour=1)
    for name in right:
        assert name in refusal(function, **{key: right[key] for key in right if key != name})
    if "*frames" not in str(inspect.signature(function)):
        assert "by position" in refusal(function, *[None] * 20)


def test_numbers_are_taken_in_any_form(call):
    name, function, right = call
    if name.endswith(WITH_EFFECTS):
        return
    for parameter in parameters(function):
        usual = right.get(parameter.name, parameter.default)
        forms = {int: (float, np.float32, np.int32, np.array), float: (np.float64, np.array)}
        for form in forms.get(parameter.annotation, ()):
            function(**right | {parameter.name: form(usual)})


def test_converted_values_give_the_same_results():
    assert otfs.Frame(delay_bins=5e6 / 39062.5, prefix_len=np.float32(128)) == otfs.Frame()
    lone, listed = (otfs.apply_channel(FRAME, SAMPLES, targets=t) for t in (TARGET, [TARGET]))
    assert np.array_equal(lone, listed) and lone.any()
    otfs.channel(FRAME, targets=TARGET, seed=2**64 - 1).set_targets(TARGET)
    assert "seed" in refusal(otfs.grid_source, FRAME, seed=-1)
    assert "did you mean range_m?" in refusal(otfs.Target, range=3)
    assert "coast_s" in refusal(otfs.tracker, coast_s="long")
    assert "source" in refusal(otfs.start_together, source="usrp", sink=None)


class Square(otfs.Frame):
    def __init__(self, bins):
        super().__init__(delay_bins=bins, doppler_bins=bins)


def test_the_classes_are_still_ordinary_classes():
    assert type(WINDOW.frame) is otfs.Frame and type(TARGET.at(1)) is otfs.Target
    assert isinstance(Square(32.0), otfs.Frame) and otfs.Window(Square(32)).frame.grid_len == 1024
    for value in (FRAME, WINDOW, TARGET, otfs.modulate, otfs.Receiver, otfs.reference.refine):
        assert pickle.loads(pickle.dumps(value)) == copy.deepcopy(value) == value
    manual = pydoc.plain(pydoc.render_doc(otfs.channel))
    assert "reference_range_m: float = 1000.0" in manual and "From the next frame on." in manual
