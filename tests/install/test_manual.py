"""The commands and snippets of the README and the tutorial work as printed."""

import os
import re
import shlex
import signal
import subprocess
import sys
import threading

import pytest

from support.command import OTFS, TIMEOUT_S, otfs
from support.grc import ROOT, compile_flowgraph

PAGES = ["README.md", "docs/first-flowgraph.md"]
# These need a radio or minutes, and have tests of their own. Here only their flags are checked.
NOT_RUN = {"usrp", "calibrate", "evaluate", "bench"}


def code_blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    """The arguments of each ./run and otfs command, up to any pipe or redirection."""
    for language, code in code_blocks(page):
        if language in ("sh", "bash", "console"):
            for line in code.replace("\\\n", " ").splitlines():
                if match := re.search(r"(?:^|\$ |&& )(?:\./run|otfs) ([^|>&]*)", line):
                    yield shlex.split(match[1], comments=True)


def is_endless(arguments):
    if "--frames" in arguments:
        return arguments[arguments.index("--frames") + 1] == "0"
    return bool({"dashboard", "--dashboard", "--zmq", "--realtime"} & set(arguments))


def run_until_interrupted(arguments, folder):
    """Run a command that has no end of its own until it prints a line, then press Ctrl-C."""
    is_server = arguments[0] == "dashboard"
    with subprocess.Popen(
        [*OTFS, *arguments], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        watchdog = threading.Timer(TIMEOUT_S, process.kill)
        watchdog.start()
        line = (process.stderr if is_server else process.stdout).readline()
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
        watchdog.cancel()
    assert line, errors
    assert process.returncode == 0, errors


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    listed = list(commands(page))
    assert listed
    for arguments in listed:
        name, *rest = arguments
        if name == "test":
            assert all((ROOT / word).exists() for word in rest if not word.startswith("-"))
        elif name == "grc":
            assert all(compile_flowgraph(ROOT / path, tmp_path).exists() for path in rest)
        elif name == "python":
            assert all((ROOT / word).exists() for word in rest if word.endswith(".py"))
        elif name in NOT_RUN:
            otfs(*arguments, "--help")
        elif is_endless(arguments):
            run_until_interrupted(arguments, tmp_path)
        else:
            otfs(*arguments, cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES)
def test_the_python_snippets_print_what_is_shown(page, tmp_path):
    blocks = [*code_blocks(page), ("", "")]
    snippets = [(code, blocks[i + 1]) for i, (kind, code) in enumerate(blocks) if kind == "python"]
    assert snippets
    for code, (next_kind, shown) in snippets:
        printed = subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, text=True, timeout=TIMEOUT_S
        )
        assert next_kind != "text" or printed == shown


def test_the_python_guide_runs_from_top_to_bottom(tmp_path):
    blocks = code_blocks("docs/python.md")
    code = "\n".join(code for kind, code in blocks if kind == "python")
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    options = {"env": os.environ | {"MPLBACKEND": "agg"}, "text": True, "timeout": TIMEOUT_S}
    printed = subprocess.check_output(command, cwd=tmp_path, **options)
    assert printed.startswith("".join(text for kind, text in blocks if kind == "text"))


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_and_pictures_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
