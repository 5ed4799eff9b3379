"""Compiles and runs GNU Radio Companion flowgraphs."""

import contextlib
import os
import re
import select
import signal
import subprocess
import time
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
TIMEOUT_S = 120


def compile_flowgraphs(grc_paths, out_dir):
    """Run grcc once, for it is slow to start, and return the paths of the programs it wrote."""
    command = ["grcc", "-o", out_dir, *grc_paths]
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
    assert result.returncode == 0, result.stdout + result.stderr
    flowgraphs = (yaml.safe_load(Path(path).read_text()) for path in grc_paths)
    return [Path(out_dir) / f"{each['options']['parameters']['id']}.py" for each in flowgraphs]


def compile_flowgraph(grc_path, out_dir):
    return compile_flowgraphs([grc_path], out_dir)[0]


def terminate(process):
    """Send SIGTERM once it is handled, which in GRC's programs is only after the start."""
    status = Path(f"/proc/{process.pid}/status")
    for _ in range(6000):
        if process.poll() is not None:
            return
        handled = int(re.search(r"SigCgt:\s*(\w+)", status.read_text())[1], 16)
        if handled & 1 << (signal.SIGTERM - 1):
            break
        time.sleep(0.01)
    process.terminate()


@contextlib.contextmanager
def virtual_display(size="1600x1000"):
    """Run an X server of its own, and yield the environment that draws on it."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{size}x24", "-nolisten", "tcp"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            assert select.select([server.stdout], [], [], TIMEOUT_S)[0], "Xvfb did not start"
            number = server.stdout.readline().strip()
            assert number, "Xvfb did not start"
            yield os.environ | {"DISPLAY": f":{number}", "QT_QPA_PLATFORM": "xcb"}
        finally:
            server.terminate()
            server.wait(TIMEOUT_S)
