"""Each GRC block agrees with the Python class that it makes."""

import ast
import inspect
import re

import pytest
import yaml
from gnuradio import gr, otfs
from gnuradio.grc.core.platform import Platform

from support.grc import ROOT

BLOCKS = {
    (block := yaml.safe_load(path.read_text()))["id"]: block
    for path in sorted((ROOT / "grc").glob("*.block.yml"))
}
VARIABLES = {"otfs_frame": "frame", "otfs_window": "map_window", "otfs_radio": "radio"}
# Where GRC starts from a value that shows something, and Python from nothing.
OWN_DEFAULTS = {
    ("otfs_channel", "targets"),
    ("otfs_channel", "snr_db"),
    ("otfs_frame", "prefix_len"),
}
# Making these opens a socket, a window, a file or a radio.
WITH_EFFECTS = {
    "otfs_radio",
    "otfs_transceiver",
    "otfs_zmq_publisher",
    "otfs_qt_sink",
    "otfs_recorder",
}


@pytest.fixture(scope="module")
def place():
    """Return a function that puts a block on a new canvas, beside its variables."""
    platform = Platform(version=gr.version(), prefs=gr.prefs())
    platform.build_library()

    def place(key, **values):
        canvas = platform.make_flow_graph()
        for variable, name in VARIABLES.items():
            canvas.new_block(variable).params["id"].set_value(name)
        block = canvas.new_block(key)
        for name, value in {"id": "under_test", **values}.items():
            block.params[name].set_value(value)
        canvas.rewrite()
        canvas.validate()
        return block

    return place


def constructor_call(block):
    """Return the class that the block's code calls, with its arguments."""
    code = block.templates.render("var_make" if block.is_variable else "make")
    statement = ast.parse(code).body[0]
    call = (statement.body[0] if isinstance(statement, ast.Try) else statement).value

    def evaluate(node):
        return block.parent_flowgraph.evaluate(ast.unparse(node))

    keywords = {keyword.arg: evaluate(keyword.value) for keyword in call.keywords}
    return evaluate(call.func), [evaluate(node) for node in call.args], keywords


def keyword_defaults(cls):
    if inspect.isfunction(cls):
        signature = inspect.signature(cls)
    elif inspect.isfunction(cls.__init__):
        signature = inspect.signature(cls.__init__)
    else:  # pybind11 states the signature in the docstring only.
        line = cls.__init__.__doc__.splitlines()[0]
        scope = {}
        exec(f"from __future__ import annotations\ndef {line}: pass", scope)
        signature = inspect.signature(scope["__init__"])
    return {p.name: p.default for p in signature.parameters.values() if p.kind == p.KEYWORD_ONLY}


def errors(block):
    """Return what GRC shows in red, but for the ports that are not wired."""
    return [text for element, text in block.iter_error_messages() if not element.is_port]


def choices(key):
    yield {}
    for parameter in BLOCKS[key]["parameters"]:
        for option in parameter.get("options", [])[1:]:
            yield {parameter["id"]: option}
        if parameter["id"] == "positions_m":
            needs = {"radar": True} if key == "otfs_link_receiver" else {}
            yield {"positions_m": "[0, 0.01, 0.03]", **needs}
        if parameter["dtype"] == "bool":
            yield {parameter["id"]: parameter["default"] != "True"}


def test_every_public_block_is_in_grc():
    classes = [name for name in otfs.__all__ if inspect.isclass(getattr(otfs, name))]
    public = {f"otfs_{name}" for name in classes if name.islower()}
    assert len(public) > 10
    assert public <= BLOCKS.keys()


@pytest.mark.parametrize("key", BLOCKS)
def test_keywords_and_defaults_are_pythons(place, key):
    cls, _, keywords = constructor_call(place(key))
    defaults = keyword_defaults(cls)
    assert defaults.keys() <= keywords.keys()
    for name, default in defaults.items():
        if default is not inspect.Parameter.empty and (key, name) not in OWN_DEFAULTS:
            assert keywords[name] == default, name


def test_the_default_frame_is_pythons(place):
    assert otfs.Frame(**constructor_call(place("otfs_frame"))[2]) == otfs.Frame()


@pytest.mark.parametrize("key", sorted(BLOCKS.keys() - WITH_EFFECTS))
def test_every_choice_makes_a_block_with_the_ports_drawn(place, key):
    for choice in choices(key):
        if choice == {"channel": "ideal"}:
            assert any("circular" in text for text in errors(place(key, **choice)))
            choice["window"] = "otfs.Window(frame, map='circular')"
        block = place(key, **choice)
        assert errors(block) == [], choice
        cls, arguments, keywords = constructor_call(block)
        made = cls(*arguments, **keywords)
        if block.is_variable:
            continue
        made = made.to_basic_block()
        for ports, signature in (
            (block.active_sinks, made.input_signature()),
            (block.active_sources, made.output_signature()),
        ):
            streams = [port for port in ports if port.domain == "stream"]
            assert signature.min_streams() <= len(streams) <= signature.max_streams(), choice
            for index, port in enumerate(streams):
                size = {"complex": 8, "byte": 1}[port.dtype]
                assert signature.sizeof_stream_item(index) == size, choice


@pytest.mark.parametrize(
    ("key", "name", "value"),
    [
        ("otfs_frame", "delay_bins", 2),
        ("otfs_frame", "prefix_len", 9000),
        ("otfs_window", "max_speed_mps", 1e6),
        ("otfs_target", "range_m", -1),
        ("otfs_modulator", "frame", "map_window"),
        ("otfs_channel", "targets", "[(1000, 30)]"),
        ("otfs_channel", "positions_m", "[0.1]"),
        ("otfs_radar", "positions_m", "[0.1, 0.1]"),
        ("otfs_correlator", "window", "frame"),
        ("otfs_cfar", "pfa", 2),
        ("otfs_estimator", "max_targets", 0),
        ("otfs_radar", "training_cells", 0),
        ("otfs_grid_source", "seed", -1),
    ],
)
def test_a_bad_value_is_named_on_the_canvas(place, key, name, value):
    assert any(name in text for text in errors(place(key, **{name: value})))


def labels(block):
    return " | ".join(each.name for each in block.params.values() if each.hide == "none")


def test_the_canvas_shows_what_follows_from_the_values(place):
    keywords = {"delay_bins": 256, "carrier_hz": 5.8e9, "prefix": "slot", "prefix_len": 64}
    frame, shown = otfs.Frame(**keywords), labels(place("otfs_frame", **keywords))
    assert f"{frame.range_bin_m:.3g} m)" in shown and f"{frame.velocity_bin_mps:.2g} m/s)" in shown
    assert "10 MS/s" in shown
    window = otfs.Window(otfs.Frame())
    extent = f"{window.max_range_m:,.0f} m, ±{window.max_speed_mps:.3g} m/s"
    assert extent in labels(place("otfs_window"))
    assert "900 m, ±122 m/s" in labels(place("otfs_window", max_range_m=900))


@pytest.mark.parametrize("value", ["0", "-128", "'text'", "undefined"])
@pytest.mark.parametrize("key", ["otfs_frame", "otfs_window", "otfs_channel"])
def test_a_bad_value_leaves_every_label_readable(place, key, value):
    for parameter in BLOCKS[key]["parameters"]:
        if "options" not in parameter and parameter["dtype"] != "bool":
            assert "no name" not in labels(place(key, **{parameter["id"]: value})), parameter["id"]


@pytest.mark.parametrize("key", BLOCKS)
def test_it_is_documented(key):
    block = BLOCKS[key]
    assert block["category"] == "[OTFS]"
    assert block["documentation"]
    sections = re.split(r"^#+ ", (ROOT / "docs/blocks.md").read_text(), flags=re.MULTILINE)
    (section,) = [text for text in sections if text.startswith(block["label"] + "\n")]
    names = {parameter["id"] for parameter in block["parameters"]}
    for name in names - {"frame", "window", "implementation", "gui_hint"}:
        assert f"`{name}`" in section
