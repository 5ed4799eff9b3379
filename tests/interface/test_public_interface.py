import ast
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import otfs
from listing import ROOT, listing

PACKAGE = ROOT / "python/otfs"
# A module may import from its own layer and from those before it. Whatever is not named is first.
LAYERS = {
    "blocks": 1,
    "flowgraphs": 2,
    "evaluation": 2,
    "dashboard": 2,
    "bench": 2,
    "cli": 3,
    "__main__": 3,
}


def test_the_public_interface_is_the_pinned_one():
    pinned = set(Path(__file__).with_name("public.txt").read_text().splitlines())
    actual = set(listing())
    assert pinned - actual == set(), "what is public keeps working in every later release"
    assert actual - pinned == set(), "pin what is to be public (see listing.py), or make it private"


@pytest.mark.parametrize("name", otfs.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(otfs, name).__doc__
    assert f"`{name}`" in (ROOT / "docs/interface.md").read_text()


def test_importing_the_module_loads_nothing_heavy():
    code = "import sys; from gnuradio import otfs; otfs.radar, otfs.Receiver; print(*sys.modules)"
    loaded = set(
        subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120).split()
    )
    heavy = {"gnuradio.uhd", "PyQt5", "matplotlib", "aiohttp", "scipy", "sigmf", "zmq"}
    assert loaded & heavy == set()


def test_no_import_runs_upward():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
                upward += [(path, n) for n in names if LAYERS.get(n, 0) > LAYERS.get(parts[0], 0)]
    assert upward == []
