"""The suite's own guards: deadlines, and no skips under CI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import blocks, gr

from support import flow
from support.command import TIMEOUT_S

TESTS = Path(__file__).parents[1]


def run_pytest(folder, source, *arguments, **environment):
    (folder / "test_it.py").write_text(source)
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "support.deadline", "-rA", *arguments],
        cwd=folder,
        env=os.environ
        | {"PYTHONPATH": str(TESTS), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", **environment},
        capture_output=True,
        text=True,
        timeout=TIMEOUT_S,
    )
    return result.returncode, result.stdout + result.stderr


def test_a_hung_test_is_ended_and_named(tmp_path):
    source = """
import ctypes, threading

def test_waits():
    threading.Event().wait()

def test_stuck_in_c():
    lock, libc = ctypes.create_string_buffer(64), ctypes.PyDLL(None)  # It keeps the GIL.
    libc.pthread_mutex_lock(lock)
    libc.pthread_mutex_lock(lock)
"""
    status, output = run_pytest(tmp_path, source, "-v", "-odeadline_s=1", "-ograce_s=1")
    assert status == 1
    assert "test_waits FAILED" in output
    assert "in test_stuck_in_c" in output


def test_a_skip_fails_under_ci(tmp_path):
    shutil.copy(TESTS / "conftest.py", tmp_path)
    source = "import pytest\ndef test_radio(): pytest.skip('no namespace')"
    status, output = run_pytest(tmp_path, source, CI="true")
    assert status == 1
    assert "every test must run. Skipped: no namespace" in output


def test_a_flowgraph_that_does_not_end_is_stopped():
    top = gr.top_block()
    top.connect(blocks.null_source(1), blocks.null_sink(1))
    with pytest.raises(AssertionError, match="did not end"):
        flow.run_to_end(top, timeout_s=0.05)
