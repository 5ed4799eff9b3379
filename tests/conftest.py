"""Settings that every test shares."""

import hypothesis

# The same examples on every run, however slow or busy the machine.
hypothesis.settings.register_profile(
    "otfs",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("otfs")
