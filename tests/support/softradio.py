"""Runs programs against the software radio, where its driver can reach no network."""

import functools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from . import command
from .chance import seed

MODULE = Path(__file__).resolve().parents[2] / "build" / "softradio" / "libsoftradio.so"
TIMEOUT_S = 280
_LOOPBACK_UP = ["sh", "-c", 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"', "sh"]

# Levels at the converter, for a transmitter 14 dB under full scale: leakage at -20 dBFS and
# 45 dB over the noise in the signal's band, a person 50 dB under it, and a wall 20 dB over them.
LAB = {
    "leakage_db": -6,
    "noise_dbfs": -62,
    "echo_person": "25/1.2/-56",
    "echo_wall": "40/0/-36",
    "rolloff_db": 3,
    "dc_dbfs": -45,
    "iq_gain_db": 0.1,
    "iq_phase_deg": 1,
    "phase_noise_deg": 0.2,
    "phase_noise_corner_hz": 100e3,
    "adc_bits": 12,
}


def device_args(**settings):
    """For the software USRP, or with `driver="softradio"` for the SoapySDR device."""
    settings = (
        ({} if "driver" in settings else {"type": "softradio"}) | {"seed": seed(0)} | settings
    )
    return ",".join(f"{key}={value}" for key, value in settings.items())


@functools.cache
def _namespace():
    for flags in ("-n", "-rn"):
        prefix = ["unshare", flags, *_LOOPBACK_UP]
        trial = subprocess.run([*prefix, "true"], capture_output=True, timeout=TIMEOUT_S)
        if trial.returncode == 0:
            return prefix
    return pytest.skip("this user may not make a network namespace")


def isolated(*arguments, home, env=os.environ):
    """The keywords of subprocess.Popen that run Python in a network namespace of its own."""
    assert MODULE.exists(), "./run test builds the software radio"
    return {
        "args": [*_namespace(), sys.executable, *map(str, arguments)],
        "env": {
            **env,
            "UHD_MODULE_PATH": str(MODULE.parent),
            "SOAPY_SDR_PLUGIN_PATH": str(MODULE.parent),
            "XDG_DATA_HOME": str(home),
            "XDG_CONFIG_HOME": str(home),
        },
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
    }


def python(*arguments, home, status=0, env=os.environ):
    """Run to the end, and check the exit status and that there was no traceback."""
    result = subprocess.run(**isolated(*arguments, home=home, env=env), timeout=TIMEOUT_S)
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result


def until_reports(count, *flags, home, **radio):
    """Run until there are `count` reports, however many frames a busy host skips; then Ctrl-C."""
    arguments = "usrp", "--frequency", "5.8e9", "--args", device_args(**radio), "--json", *flags
    keywords = isolated("-m", "gnuradio.otfs", *arguments, home=home)
    errors = home / "stderr"
    with errors.open("w") as file, subprocess.Popen(**keywords | {"stderr": file}) as process:
        watchdog = threading.Timer(TIMEOUT_S, process.kill)
        watchdog.start()
        try:
            lines = [process.stdout.readline() for _ in range(count)]
            process.send_signal(signal.SIGINT)
            lines.append(process.stdout.read())
            assert process.wait(TIMEOUT_S) == 0, errors.read_text()
        finally:
            watchdog.cancel()
            process.kill()
    return command.parse("".join(lines)), errors.read_text()


def score_lab(reports):
    """The share of reports that have the person, and the false targets a report."""

    def is_person(target):
        return abs(target["range_m"] - 25) <= 2 and abs(target["velocity_mps"] - 1.2) <= 0.1

    found = sum(any(map(is_person, report["targets"])) for report in reports)
    targets = sum(len(report["targets"]) for report in reports)
    return found / len(reports), (targets - found) / len(reports)


def spoilt_frames(*, frames, frame_len, latency, gap, overflow_period, underflow_period):
    """The frames that a fault hits, and those that it only comes near. Samples at device rate."""
    end = frames * frame_len + latency
    starts = [start - latency for start in range(overflow_period, int(end), overflow_period)]
    starts += range(underflow_period // 2, int(end), underflow_period)

    def touched(margin):
        spans = [((s - margin) // frame_len, (s + gap + margin) // frame_len) for s in starts]
        return {n for first, last in spans for n in range(int(first), int(last) + 1) if n < frames}

    # A hole of a few samples at a frame's very edge may go either way.
    return touched(-192), touched(64)
