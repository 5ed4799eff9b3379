"""What a `seed` argument may be."""

import numpy as np

# A number gives the same draw every time. None gives a fresh one, and a Generator its next.
Seed = int | np.random.Generator | None


def as_number(seed: Seed) -> int:
    """The number from which the kernels draw."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**64, dtype=np.uint64))
    return seed
