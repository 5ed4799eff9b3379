"""The manual's commands, snippets and links work as printed."""

import os
import re
import shlex
import signal
import subprocess
import sys
import threading
from itertools import pairwise

import click
import pytest
from gnuradio.otfs.cli.main import _otfs
from gnuradio.otfs.config import load

from support.command import OTFS, TIMEOUT_S, otfs
from support.grc import ROOT, compile_flowgraph

PAGES = ["README.md", "docs/first-flowgraph.md"]
ALL_PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
# These need a radio or minutes, and have tests of their own. Here only their flags are checked.
NOT_RUN = {"usrp", "calibrate", "evaluate", "bench"}


def code_blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def shell_lines(page):
    for language, code in code_blocks(page):
        if language in ("sh", "bash", "console"):
            yield from code.replace("\\\n", " ").splitlines()


def commands(page):
    """The arguments of each ./run command, up to any pipe or redirection."""
    for line in shell_lines(page):
        if match := re.search(r"(?:^| )\./run ([^|>&]*)", line):
            yield shlex.split(match[1], comments=True)


def anchors(path):
    """The names that GitHub gives a page's headings."""
    prose = re.sub(r"^```.*?^```$", "", path.read_text(), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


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
        elif name in ("python", "jupyter"):
            assert all((ROOT / word).exists() for word in rest if word.endswith((".py", ".ipynb")))
        elif name in NOT_RUN:
            otfs(*arguments, "--help")
        elif is_endless(arguments):
            run_until_interrupted(arguments, tmp_path)
        else:
            otfs(*arguments, cwd=tmp_path)


@pytest.mark.parametrize("page", ALL_PAGES)
def test_every_command_has_real_flags_settings_and_files(page):
    assert [line for line in shell_lines(page) if re.match(r"(otfs|grcc|python3?) ", line)] == []
    for name, *rest in commands(page):
        ours = [word for word in rest if word.startswith(("examples/", "tests/"))]
        assert [path for path in ours if not (ROOT / path).exists()] == []
        if name not in ("grc", "grcc", "jupyter", "python", "test"):
            context = click.Context(_otfs)
            _otfs.get_command(context, name).make_parser(context).parse_args(list(rest))
            load(overrides=[value for flag, value in pairwise(rest) if flag == "--set"])


@pytest.mark.parametrize("page", [*PAGES, "docs/stock-blocks.md"])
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


@pytest.mark.parametrize("page", ALL_PAGES)
def test_links_and_pictures_lead_somewhere(page):
    path = ROOT / page
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", path.read_text()):
        target = path.parent / name if name else path
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in ALL_PAGES[1:] if f"({page})" not in readme] == []
