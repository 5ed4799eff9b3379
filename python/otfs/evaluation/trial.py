"""One Monte Carlo trial: one frame of every curve at every SNR."""

import functools
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import Frame, Window, _native
from ..api.options import keywords_of
from . import azimuth
from .plan import CELL_CURVES, CURVES, Array, Curve, Settings, Totals
from .scenes import Reflector, Shot, draw_scene, shoot
from .scoring import Truth, score_cells

Scene = tuple[Reflector, ...]


class Trials:
    """Runs trials on kernels that it keeps. A trial depends on the settings and its index alone.

    Within a trial all curves and SNRs share the data, the noise and as far as they can the scene,
    so that they differ by what is being compared and not by chance.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._kernels: dict[tuple[Any, ...], Any] = {}

    def run(self, index: int) -> Totals:
        """The tallies of trial number `index`."""
        settings = self._settings
        rng = np.random.default_rng([settings.seed, index])
        data_seed, scene_seed = rng.integers(2**63, size=2).tolist()
        longest = 2 * settings.frame.grid_len  # No prefix is longer than what it repeats.
        noise = rng.standard_normal(2 * longest, np.float32).view(np.complex64) * 0.5**0.5

        @functools.cache
        def scene_of(count: int, placement: str) -> Scene:
            return draw_scene(settings.frame, count, placement, scene_seed + count)

        @functools.cache
        def shot_of(scene: Scene, channel: str, waveform: str) -> Shot:
            data = {"constellation": settings.constellation, "seed": data_seed}
            return shoot(settings.frame, scene, channel=channel, waveform=waveform, **data)

        # A free scene that happens to be distinct is measured only once.
        @functools.cache
        def measure(curve: Curve, scene: Scene) -> Array:
            shot = shot_of(scene, curve.channel, curve.waveform)
            count = self._count_reports if curve.estimator else self._count_cells
            return count(curve, scene, shot, noise[: len(shot.tx)])

        reports, cells = (
            [measure(c._replace(placement=""), scene_of(c.targets, c.placement)) for c in curves]
            for curves in (CURVES, CELL_CURVES)
        )
        return Totals(1, np.array(reports), np.array(cells), self._count_azimuths(rng))

    def _count_azimuths(self, rng: np.random.Generator) -> Array:
        settings = self._settings
        if not settings.positions_m:
            return Totals.zero(settings).azimuths
        own = {"estimator": "refined", "channel": "air", "positions_m": settings.positions_m}
        options = keywords_of(settings.receiver) | own
        receiver = self._kernel(_native.Receiver, settings.frame, "exact", **options)
        return azimuth.measure(settings, receiver, rng)

    def _count_reports(self, curve: Curve, scene: Scene, shot: Shot, noise: Array) -> Array:
        settings = self._settings
        own = {"estimator": curve.estimator, "channel": curve.channel}
        options = keywords_of(settings.receiver) | own
        receiver = self._kernel(_native.Receiver, shot.frame, curve.map, **options)
        truth = Truth(Window(shot.frame, map=curve.map), scene)
        tallies = []
        for snr_db in settings.snrs_db:
            level = 10 ** (-snr_db / 20)
            rx = shot.echoes + level * noise
            (report,) = receiver.run(shot.tx, rx, previous_tx=shot.previous_tx)
            tallies.append(truth.score(json.loads(report)["targets"], level * shot.bounds))
        return np.array(tallies)

    def _count_cells(self, curve: Curve, scene: Scene, shot: Shot, noise: Array) -> Array:
        settings = self._settings
        correlator = self._kernel(_native.Correlator, shot.frame, curve.map)
        # The canceller and the map are linear, so two correlations serve every SNR.
        parts = [shot.echoes, noise]
        if bins := settings.receiver.clutter_bins:
            parts = [_native.cancel_clutter(shot.frame, bins, shot.tx, rx) for rx in parts]
        echo_map, noise_map = (correlator.correlate(shot.tx, rx) for rx in parts)
        masks = Truth(Window(shot.frame, map=curve.map), scene).cell_masks()
        tallies = []
        for snr_db, pfa in settings.cell_points:
            options = keywords_of(settings.receiver, "cfar") | {"pfa": pfa}
            cfar = self._kernel(_native.Cfar, shot.frame, curve.map, **options)
            over = cfar.exceeds(echo_map + 10 ** (-snr_db / 20) * noise_map)
            tallies.append(score_cells(over, *masks))
        return np.array(tallies, float)

    def _kernel(self, make: Callable[..., Any], frame: Frame, map_kind: str, **options: Any) -> Any:
        key = (make, repr(frame), map_kind, *options.items())
        if key not in self._kernels:
            self._kernels[key] = make(Window(frame, map=map_kind), **options)
        return self._kernels[key]
