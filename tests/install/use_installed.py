"""Uses an installed gr-otfs from outside the checkout. routes.sh runs it, with the prefix."""

import json
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

from gnuradio import otfs

prefix = Path(sys.argv[1])
package = Path(otfs.__file__).parent
assert package.is_relative_to(prefix), package
assert otfs.Frame().frame_len == 8320

# The command finds targets.
lines = subprocess.check_output(["otfs", "simulate", "--frames", "3", "--json"], timeout=120)
reports = [json.loads(line) for line in lines.splitlines()]
assert [report["frame"] for report in reports] == [0, 1, 2], reports
assert all(report["targets"] for report in reports), reports

# A file gets through the link.
Path("sent.bin").write_bytes(bytes(range(256)) * 8)
subprocess.run(["otfs", "send", "sent.bin", "--samples", "tx.cf32"], check=True, timeout=120)
subprocess.run(["otfs", "receive", "tx.cf32", "--out", "copy.bin"], check=True, timeout=120)
assert Path("copy.bin").read_bytes() == Path("sent.bin").read_bytes()

# The dashboard starts as a child process, and serves both pages and all that they name.
with subprocess.Popen(
    ["otfs", "simulate", "--dashboard", "--json"],
    stdout=subprocess.DEVNULL,
    stderr=subprocess.PIPE,
    text=True,
) as radar:
    try:
        urls = (re.search(r"http://(127\.0\.0\.1|localhost):\d+", line) for line in radar.stderr)
        url = next(filter(None, urls))[0]
        browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        pending, fetched = ["", "link.html"], set()
        while pending:
            fetched.add(name := pending.pop())
            text = browser.open(f"{url}/{name}", timeout=60).read().decode()
            named = re.findall(r'(?:src=|href=|from |fetch\()"(?:\./)?(\w+\.\w+)"', text)
            pending += set(named) - fetched - set(pending)
        assert {"radar.js", "link.js", "link.css", "theme.json"} <= fetched, fetched
    finally:
        radar.terminate()

# GRC finds the blocks, and its interpreter finds the package.
examples = prefix / "share/gnuradio/examples/otfs"
assert all(path.is_file() for path in examples.iterdir() if path.name != "__pycache__")
assert [path.name for path in examples.glob("*.py")] == ["subscriber.py"]  # None that GRC wrote.
example = examples / "loopback_zmq.grc"
subprocess.run(["grcc", "-o", "grc", example], check=True, stdout=subprocess.DEVNULL, timeout=120)
assert "otfs.radar(" in Path("grc/loopback_zmq.py").read_text()
