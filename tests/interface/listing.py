"""Lists everything public, one promise a line. To add to the interface:

./run python tests/interface/listing.py > tests/interface/public.txt
"""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import click
import yaml
from gnuradio import otfs
from gnuradio.otfs.arrays.receiver import ReceiverStream
from gnuradio.otfs.cli import main
from gnuradio.otfs.config import load, tables
from gnuradio.otfs.evaluation import link, link_trial
from gnuradio.otfs.evaluation.plan import CELL_CURVES, CURVES, Settings, Totals
from gnuradio.otfs.evaluation.results import Results

ROOT = Path(__file__).parents[2]


def signature(function):
    """The parameters with their defaults, and no types."""
    try:
        found = inspect.signature(function)
    except ValueError:  # pybind11 keeps the signature in the docstring.
        text = re.search(r"\((.*)\) -> ", function.__doc__)[1]
        text = re.sub(r": [\w.:]+(\[[^]]*\])?", "", text).replace(" = ", "=")
    else:
        bare = [p.replace(annotation=p.empty) for p in found.parameters.values()]
        text = str(inspect.Signature(bare))[1:-1]
    return f"({re.sub(r'^self(, )?', '', text)})"


def python_names(module, prefix):
    for name in module.__all__:
        value, path = getattr(module, name), f"{prefix}.{name}"
        if inspect.ismodule(value):
            yield from python_names(value, path)
        elif not inspect.isclass(value):
            yield path + signature(value)
        else:
            yield path + signature(value if issubclass(value, tuple) else value.__init__)
            yield from members(value, path)


def members(owner, path):
    scheduler_hooks = {"work", "general_work", "forecast", "start", "stop"}
    for member, kind in vars(owner).items():
        if not member.startswith("_") and member not in scheduler_hooks:
            method = getattr(owner, member)
            yield f"{path}.{member}{signature(method) if callable(kind) else ''}"


def cpp_declarations():
    for header in sorted(ROOT.glob("include/gnuradio/otfs/*.h")):
        text = re.sub(r"/\*.*?\*/|//[^\n]*|#[^\n]*|private:.*", "", header.read_text(), flags=re.S)
        text = re.sub(r"(?<=const)\s*\{[^}]*\}", ";", text)
        for statement in text.split(";"):
            words = " ".join(re.split(r"public:|namespace \S+ \{|target \{", statement)[-1].split())
            if words.strip("} "):
                yield f"{header.name}: {words}"


def grc_blocks():
    for path in sorted(ROOT.glob("grc/*.block.yml")):
        block = yaml.safe_load(path.read_text())
        for parameter in block["parameters"]:
            yield f"{block['id']} {parameter['id']}"
        for port in block.get("inputs", []) + block.get("outputs", []):
            if port.get("domain") == "message":
                yield f"{block['id']} port {port['id']}"


def flags():
    for name in main._COMMANDS:
        yield name
        for parameter in importlib.import_module(f"gnuradio.otfs.cli.{name}").command.params:
            choices = parameter.type.choices if isinstance(parameter.type, click.Choice) else [""]
            for flag in parameter.opts + parameter.secondary_opts:
                yield from (f"{name} {flag} {choice}".strip() for choice in choices)


def config_keys():
    for table, values in load().settings().items():
        yield from (f"{table}.{k} = {v!r}" for k, v in values.items() if k != "targets")
    yield from (f"scene.targets.{field.name}" for field in dataclasses.fields(tables.TargetTable))


def message_fields():
    schema = json.loads((ROOT / "python/otfs/wire/messages.schema.json").read_text())
    for name, definition in schema["$defs"].items():
        yield from (f"{name}.{field}" for field in definition.get("properties", {}))


def evaluation_columns():
    settings = Settings(frame=otfs.Frame(), positions_m=(0, 0.01))
    totals = Totals.zero(settings)
    totals.frames = 1
    results = Results(settings, totals)
    for name, curves in (("reports.csv", CURVES), ("cells.csv", CELL_CURVES)):
        yield from (f"{name} {column}" for column in results.rows[curves[0]][0])
    yield from (f"azimuth.csv {column}" for column in results.azimuth_rows[0])
    keys = dict.fromkeys(field.name for field in dataclasses.fields(link_trial.LinkSettings))
    row, *_ = link.rows_of(link_trial.LinkSettings(**keys), link.points([0], 0)[0], 1, [0] * 4)
    yield from (f"link.csv {column}" for column in row)


def listing():
    kinds = {
        "python": [*python_names(otfs, "otfs"), *members(ReceiverStream, "otfs.Receiver.stream()")],
        "c++": cpp_declarations(),
        "grc": grc_blocks(),
        "command": flags(),
        "config": config_keys(),
        "message": message_fields(),
        "evaluation": evaluation_columns(),
    }
    return [f"{kind} {line}" for kind, lines in kinds.items() for line in lines]


if __name__ == "__main__":
    print(*listing(), sep="\n")
