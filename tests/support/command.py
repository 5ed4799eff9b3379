"""Runs the `otfs` command as a user would, in a process of its own."""

import json
import subprocess
import sys

from support import process

OTFS = [sys.executable, "-m", "gnuradio.otfs"]
TIMEOUT_S = 200


def sets(*overrides):
    """The flags that set these KEY=VALUE pairs."""
    return [word for override in overrides for word in ("--set", override)]


def otfs(*arguments, status=0, **keywords):
    """Run to the end, and check the exit status and that there was no traceback."""
    keywords.setdefault("stdout", subprocess.PIPE)
    result = subprocess.run(
        [*OTFS, *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        timeout=TIMEOUT_S,
        **keywords,
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result


def refusal(*arguments):
    """The message for bad input."""
    result = otfs(*arguments, status=2)
    assert result.stdout == ""
    return result.stderr


def parse(stdout):
    """The reports of a --json run, every line whole."""
    assert stdout == "" or stdout.endswith("\n")
    return [json.loads(line) for line in stdout.splitlines()]


def reports(*arguments):
    """Run with --json."""
    return parse(otfs(*arguments, "--json").stdout)


def running(*arguments):
    """A command in the background, which does not outlive the test."""
    pipe = subprocess.PIPE
    command = [*OTFS, *map(str, arguments)]
    return process.running(command, timeout_s=TIMEOUT_S, stdout=pipe, stderr=pipe)
