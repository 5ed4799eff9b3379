"""Settings that every test shares."""

import os

import hypothesis

# Before NumPy loads: idle BLAS threads spin, and take a core from the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The same examples on every run, however slow or busy the machine.
hypothesis.settings.register_profile(
    "otfs",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("otfs")
