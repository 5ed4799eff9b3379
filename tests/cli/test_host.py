import os

import numpy as np
from gnuradio.otfs.system import host


def test_cores_are_counted_without_affinity_as_on_macos(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    assert host.usable_cores() == 6


def test_the_advice_on_a_missing_package_keeps_numpy():
    assert host.pip_command("sigmf").split()[-2:] == ["sigmf", f"numpy=={np.__version__}"]
