"""What differs from one machine to the next."""

import os


def usable_cores() -> int:
    """The cores that this process may run on. macOS has no affinity, so there it is all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def pip_command(package: str) -> str:
    """Installs `package` and keeps NumPy: GNU Radio may not import with another."""
    import numpy

    return f"pip install {package} numpy=={numpy.__version__}"
