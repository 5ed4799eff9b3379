"""Lays a file and `--set` over a preset, and settles the defaults that depend on other keys."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from .. import _native
from . import syntax
from .presets import PRESETS, default_targets
from .tables import TABLES, Config
from .typed import read_table, read_value, suggestion

_KEYS = [f"{name}.{key.name}" for name, kind in TABLES.items() for key in dataclasses.fields(kind)]


def load(
    path: Path | None = None,
    overrides: Sequence[str] = (),
    *,
    preset: str = "paper",
    recorded: Mapping[str, Any] | None = None,
) -> Config:
    """The settings of a run. Raises ValueError, naming the line or the key, for a bad one.

    `preset` holds unless the user names another. `recorded`, the settings that came with a
    recording, lies between the preset and the file.
    """
    given = syntax.read_file(path) if path else {}
    target_edits: list[tuple[list[str], Any]] = []
    for keys, value in map(syntax.parse_override, overrides):
        if keys[:2] == ["scene", "targets"]:
            target_edits.append((keys, value))  # The default targets are not known yet.
        else:
            _assign(given, keys, value)

    preset = read_value(
        Literal["paper", "lab", "road", "link"], given.pop("preset", preset), name="preset"
    )
    tables = _merge(copy.deepcopy(PRESETS[preset]), recorded or {}, given)
    named = {f"{name}.{key}" for name, table in given.items() for key in table}
    if tables["scene"].get("channel") == "ideal":
        tables["receiver"].setdefault("map", "circular")

    def read(name: str) -> Any:
        return read_table(TABLES[name], tables[name], name=name, other_keys=_KEYS)

    frame, receiver = read("frame"), read("receiver")
    window = receiver.window(frame.build())
    tables["scene"].setdefault("targets", default_targets(window))
    for keys, value in target_edits:
        _assign(tables, keys, value)
        named.add("scene.targets")
    scene = read("scene")
    if scene.channel == "ideal" and receiver.map == "exact":
        raise ValueError('scene.channel = "ideal" needs receiver.map = "circular", not "exact"')
    if scene.channel == "ideal" and receiver.integrate_frames > 1:
        raise ValueError('receiver.integrate_frames needs scene.channel = "air"')
    if scene.fading != "none" and receiver.transmitter_m:
        raise ValueError("scene.fading has no places in the plane, so no receiver.transmitter_m")
    _native.integrated_window(window, receiver.keywords())  # Refuses too many frames.
    return Config(
        frame=window.frame,
        constellation=frame.constellation,
        window=window,
        receiver=receiver,
        scene=scene,
        radio=read("radio"),
        impairments=read("impairments"),
        link=read("link"),
        array=read("array"),
        given=frozenset(named),
    )


def _merge(*layers: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {name: {} for name in TABLES}
    for layer in layers:
        for name, table in layer.items():
            if name not in TABLES:
                names = ["preset", *TABLES]
                hint = suggestion(name, names + _KEYS) or f"; expected one of {', '.join(names)}"
                raise ValueError(f"unknown key {name[:100]}{hint}")
            if not isinstance(table, dict):
                raise ValueError(f"{name} must be a table: [{name}], or --set {name}.KEY=VALUE")
            tables[name].update(table)
    if any(table.pop("preset", None) is not None for table in tables.values()):
        raise ValueError("preset belongs at the top of the file, before the first [table]")
    return tables


def _assign(tables: dict[str, Any], keys: list[str], value: Any) -> None:
    """Set a dotted key. A number picks an item of a list, or adds one at its end."""
    node: Any = tables
    for depth, key in enumerate(keys):
        place: str | int = key
        parent = ".".join(keys[:depth])
        if isinstance(node, list):
            if not (key.isdecimal() and len(key) < 9 and int(key) <= len(node)):
                raise ValueError(
                    f"--set {'.'.join(keys)}: {parent} is a list of {len(node)}, so a number from "
                    f"0 to {len(node)} must follow it ({len(node)} adds one)"
                )
            place = int(key)
            node.extend([{}] * (place == len(node)))
        elif isinstance(node, dict):
            node.setdefault(key, {})
        else:
            raise ValueError(f"--set {'.'.join(keys)}: {parent} is a value, and has no keys")
        if depth == len(keys) - 1:
            node[place] = value
        node = node[place]
