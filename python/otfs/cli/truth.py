"""Compares reports with the simulated scene."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .. import Target, _native
from ..config import Config
from ..flowgraphs.simulate import as_reported
from ..tracking.objects import Object

Estimate = dict[str, Any]

_MATCH_BINS = 1.0


class Pair(NamedTuple):
    """An estimate and the target that it belongs to. A remark says why one is missing, or how
    many more estimates the same body gave.
    """

    estimate: Estimate | None
    target: Target | None
    remark: str = ""

    @property
    def range_m(self) -> float:
        """Where the pair stands in a table."""
        return float(self.target.range_m if self.target else (self.estimate or {})["range_m"])

    @property
    def azimuths_deg(self) -> tuple[float | None, float | None]:
        """The estimate's and the target's. Of several that the spacing allows, the nearest."""
        estimate = self.estimate or {}
        true_deg = _seen_deg(self.target) if self.target else None
        if true_deg is None or "azimuth_deg" not in estimate:
            return estimate.get("azimuth_deg"), true_deg
        allowed_deg = [estimate["azimuth_deg"], *estimate.get("azimuth_aliases_deg", ())]
        return min(allowed_deg, key=lambda each: abs(each - true_deg)), true_deg


def _seen_deg(target: Target) -> float:
    """A line of antennas sees a target behind it as its mirror image in front."""
    return math.degrees(math.asin(math.sin(math.radians(target.azimuth_deg))))


class Truth:
    """The scene's targets, and the score of the reports that were compared with them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._mapped = config.map_window.frame  # With the bins of the frames that are joined.
        self._targets = [target.build() for target in config.scene.targets]
        self._found = self._missed = self._false = 0
        self._range_error_m2 = self._velocity_error_mps2 = 0.0
        self._azimuths, self._azimuth_error_deg2 = 0, 0.0
        positions_m = config.positions_m() or [0]
        self._aperture = (max(positions_m) - min(positions_m)) / config.frame.wavelength_m

    def at(self, time_s: float) -> list[Target]:
        """The targets, or their bodies' centres, in the frame that starts at this time."""
        return [as_reported(self._config, self._place(target, time_s)) for target in self._targets]

    def findable(self, time_s: float) -> list[Target]:
        """Those of them that are in the window, and not cancelled as clutter."""
        return [target for target in self.at(time_s) if self._why_absent(target) == "missed"]

    def compare(self, report: dict[str, Any], objects: Sequence[Object] = ()) -> list[Pair]:
        """Pair a report's estimates with targets, and count the outcome.

        A point takes the nearest estimate. A body takes all that lie on it, and is scored by the
        one of `objects` that holds the strongest, or else by that scatterer.
        """
        targets = dict(enumerate(self.at(report["time_s"])))
        estimates = dict(enumerate(report["targets"]))
        distances = sorted(
            (math.hypot(bins, self._distance_beams(estimate, target)), e, t)
            for e, estimate in estimates.items()
            for t, target in targets.items()
            if target.body == "point"
            and (bins := self._distance_bins(estimate, target)) <= _MATCH_BINS
        )
        pairs = [
            self._hit(estimates.pop(e), targets.pop(t))
            for _, e, t in distances
            if e in estimates and t in targets
        ]
        for t, parts in self._take_parts(estimates, targets).items():
            strongest = max(parts, key=lambda part: part["snr_db"])
            for each in objects:
                if any(report["targets"][part.index] is strongest for part in each.parts):
                    strongest = each.describe()
            target = targets.pop(t)
            remark = target.body + (f", {len(parts)} scatterers" if len(parts) > 1 else "")
            pairs.append(self._hit(strongest, target)._replace(remark=remark))
        pairs += [Pair(estimate, None, "false") for estimate in estimates.values()]
        pairs += [Pair(None, target, self._why_absent(target)) for target in targets.values()]
        self._false += len(estimates)
        self._missed += sum(pair.remark == "missed" for pair in pairs)
        return sorted(pairs, key=lambda pair: pair.range_m)

    def summary(self) -> str:
        """The score so far."""
        text = f"found {self._found:,} of {self._found + self._missed:,} targets"
        text += f", with {self._false:,} false"
        if self._found:
            range_m = math.sqrt(self._range_error_m2 / self._found)
            velocity_mps = math.sqrt(self._velocity_error_mps2 / self._found)
            text += f"; RMS error {range_m:.3g} m and {velocity_mps:.3g} m/s"
        if self._azimuths:
            text += f", and {math.sqrt(self._azimuth_error_deg2 / self._azimuths):.3g} degrees"
        return text

    def _place(self, target: Target, start_s: float) -> Target:
        if _native.moves_within_frame(target):
            return target.at(start_s + self._mapped.duration_s / 2)
        # A plain point keeps its place through each frame.
        start_s += (self._mapped.duration_s - self._config.frame.duration_s) / 2
        return target.at(start_s) if self._config.scene.moving else target

    def _take_parts(
        self, estimates: dict[int, Estimate], targets: dict[int, Target]
    ) -> dict[int, list[Estimate]]:
        """Move each estimate that lies on a body to that body, or to the nearest of several."""
        frame = self._config.frame
        extents = {
            t: _native.body_extent(target, frame)
            for t, target in targets.items()
            if target.body != "point"
        }
        parts: dict[int, list[Estimate]] = {}
        for e, estimate in list(estimates.items()):
            owners = [
                (
                    math.hypot(
                        self._distance_bins(estimate, targets[t]),
                        self._distance_beams(estimate, targets[t]),
                    ),
                    t,
                )
                for t, extent in extents.items()
                if self._distance_bins(estimate, targets[t], *extent) <= _MATCH_BINS
            ]
            if owners:
                parts.setdefault(min(owners)[1], []).append(estimates.pop(e))
        return parts

    def _distance_bins(
        self, estimate: Estimate, target: Target, radius_m: float = 0, spread_mps: float = 0
    ) -> float:
        frame = self._mapped
        beyond_m = max(abs(estimate["range_m"] - target.range_m) - radius_m, 0)
        beyond_mps = max(abs(estimate["velocity_mps"] - target.velocity_mps) - spread_mps, 0)
        return math.hypot(beyond_m / frame.range_bin_m, beyond_mps / frame.velocity_bin_mps)

    def _distance_beams(self, estimate: Estimate, target: Target) -> float:
        """It tells targets in one cell apart. A wrong azimuth counts as an error, not as a miss."""
        found_deg, true_deg = Pair(estimate, target).azimuths_deg
        if found_deg is None or true_deg is None:
            return 0
        return self._aperture * abs(
            math.sin(math.radians(found_deg)) - math.sin(math.radians(true_deg))
        )

    def _hit(self, estimate: Estimate, target: Target) -> Pair:
        self._found += 1
        self._range_error_m2 += (estimate["range_m"] - target.range_m) ** 2
        self._velocity_error_mps2 += (estimate["velocity_mps"] - target.velocity_mps) ** 2
        pair = Pair(estimate, target)
        found_deg, true_deg = pair.azimuths_deg
        if found_deg is not None and true_deg is not None:
            self._azimuths += 1
            self._azimuth_error_deg2 += (found_deg - true_deg) ** 2
        return pair

    def _why_absent(self, target: Target) -> str:
        frame, clutter_bins = self._mapped, self._config.receiver.clutter_bins
        if not self._config.window.contains(target.range_m, target.velocity_mps):
            return "outside"
        place = target.range_m / frame.range_bin_m, target.velocity_mps / frame.velocity_bin_mps
        return "clutter" if _native.clutter_hides(frame, clutter_bins, *place) else "missed"
