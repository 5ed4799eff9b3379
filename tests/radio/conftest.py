import json

import pytest

from support import softradio


@pytest.fixture
def otfs(tmp_path):
    """Runs a command on the software radio, whose arguments are the keywords."""

    def run(name, *flags, status=0, frequency=("--frequency", "5.8e9"), **radio):
        args = softradio.device_args(log=tmp_path / "log", **radio)
        arguments = "-m", "gnuradio.otfs", name, *frequency, "--args", args, *flags
        return softradio.python(*arguments, home=tmp_path, status=status)

    return run


@pytest.fixture
def bursts(tmp_path):
    """What the radio has transmitted."""
    log = tmp_path / "log"
    return lambda: list(map(json.loads, log.read_text().splitlines())) if log.exists() else []
