"""The part of a trial that has several antennas: `refined` over the air, on four targets."""

import json
import math
from typing import Any

import numpy as np

from .. import Window, apply_channel, crlb, make_grids, modulate
from .plan import AZIMUTH_CURVE, WIDEST_DEG, Array, AzimuthTally, Settings
from .scenes import draw_scene, targets_of
from .scoring import Truth


def measure(settings: Settings, receiver: Any, rng: np.random.Generator) -> Array:
    """For each SNR, a Tally and an AzimuthTally side by side. `receiver` has the antennas."""
    frame, array = settings.frame, {"positions_m": settings.positions_m}
    data_seed, scene_seed = rng.integers(2**63, size=2).tolist()
    scene = tuple(
        each._replace(azimuth_deg=rng.uniform(-WIDEST_DEG, WIDEST_DEG))
        for each in draw_scene(frame, AZIMUTH_CURVE.targets, AZIMUTH_CURVE.placement, scene_seed)
    )
    # The middle one of three frames has real neighbours.
    grids = make_grids(frame, frames=3, constellation=settings.constellation, seed=data_seed)
    tx = modulate(frame, grids).reshape(3, -1)
    early = targets_of(frame, scene, frames_earlier=1)
    echoes = apply_channel(frame, tx.ravel(), targets=early, **array)
    echoes = echoes.reshape(len(echoes), 3, -1)[:, 1]
    noise = rng.standard_normal(2 * echoes.size, np.float32).view(np.complex64) * 0.5**0.5
    bound = crlb(frame, grids[1], targets=targets_of(frame, scene), snr_db=0, **array)

    truth, tallies = Truth(Window(frame), scene), []
    for snr_db in settings.snrs_db:
        level = 10 ** (-snr_db / 20)
        rx, bounds = echoes + level * noise.reshape(echoes.shape), level * np.transpose(bound)
        (report,) = receiver.run(tx[1], rx, previous_tx=tx[0])
        reported = json.loads(report)["targets"]
        pairs = truth.pair(reported)
        errors = np.array(
            [_error_deg(reported[p.report], scene[p.target].azimuth_deg) for p in pairs]
        )
        azimuth = AzimuthTally(
            np.sum(errors**2), np.sum(errors**4), sum(bounds[p.target, 2] ** 2 for p in pairs)
        )
        tallies.append([*truth.score(reported, bounds[:, :2]), *azimuth])
    return np.array(tallies)


def _error_deg(found: dict[str, Any], true_deg: float) -> float:
    """From the nearest angle that the report allows, since the bound knows nothing of aliases."""
    angles_deg = [found["azimuth_deg"], *found.get("azimuth_aliases_deg", ())]
    return min((float(each) - true_deg for each in angles_deg), key=math.fabs)
