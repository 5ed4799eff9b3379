"""Settings that every test shares."""

import os

# Before NumPy loads: idle BLAS threads spin, and take a core from the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Hundreds of commands are started, and each would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import hypothesis
import pytest

from support.chance import SEED_SHIFT

pytest_plugins = ["support.deadline"]

# The same examples on every run, however slow or busy the machine, unless the seeds are shifted.
hypothesis.settings.register_profile(
    "otfs",
    derandomize=not SEED_SHIFT,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("otfs")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """Under CI nobody reads the list of skipped tests, so a skip is a failure."""
    report = (yield).get_result()
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"With CI=true every test must run. {report.longrepr[2]}"
