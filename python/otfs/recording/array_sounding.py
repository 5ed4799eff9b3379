"""Calibrates an array on samples of a splitter or a reflector, from one tuning or from several."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt

from .. import Frame
from ..radio.channels import ChannelErrors, wrap_deg
from ..radio.reference_echo import Reference, Reflector, measure_reference
from ..sync.alignment import Stretch
from ..sync.leakage import Leakage
from .pairing import Pairing

SOUNDING_S = 0.2  # Long enough to tell someone who walks from the room.
MAX_SOUNDING_LEN = 1 << 21
_SAME_PHASE_DEG = 3.0
_SAME_BEARING_DEG = 15.0  # Of phase. Half a wavelength apart, that is 5° of azimuth.


def sound_array(
    frame: Frame, pairing: Pairing, *, reflector: Reflector | None, positions_m: Sequence[float]
) -> Reference:
    """Measure on the longest run of frames. Raises RuntimeError if the result would be unsound."""
    runs: list[list[Stretch]] = []
    next_frame = None
    for stretch in pairing.stretches:
        if stretch.first_frame != next_frame:
            runs.append([])
        runs[-1].append(stretch)
        next_frame = stretch.first_frame + stretch.frames
    longest = max(runs, key=lambda run: sum(stretch.frames for stretch in run))
    left, sent, received = MAX_SOUNDING_LEN, [], []
    for part in longest:
        if count := min(part.frames * frame.frame_len, left):
            sent.append(pairing.tx.read(part.tx_start, pairing.tx.empty(count)))
            received.append(
                pairing.rx.read(part.rx_start, pairing.rx.empty(count), part.correction)
            )
        left -= count
    return measure_reference(
        frame,
        np.concatenate(sent),
        np.concatenate(received, axis=1),
        fraction=longest[0].offset_bins,
        reflector=reflector,
        positions_m=positions_m,
    )


def with_leakage(
    frame: Frame, pairing: Pairing, errors: ChannelErrors, equalizer: npt.ArrayLike = (1,)
) -> ChannelErrors:
    """`errors` and the leakage's phases as a radar will see them, if every antenna has leakage."""
    received = pairing.rx.calibrated(errors, equalizer)
    leakage = Leakage.of_stretches(frame, pairing.tx, received, pairing.stretches)
    phases_deg = tuple(wrap_deg(leakage.phases_deg - leakage.phases_deg[0]).tolist())
    return dataclasses.replace(
        errors, leakage_phase_deg=phases_deg if leakage.is_clear.all() else None
    )


def combine(tunings: Sequence[ChannelErrors], *, may_hold: bool) -> ChannelErrors:
    """The mean of `with_leakage`'s results, with the phases of the last tuning.

    may_hold: whether the radio is of a kind that can keep its phases.
    """
    leakages_deg = [each.leakage_phase_deg for each in tunings if each.leakage_phase_deg]
    if len(leakages_deg) < len(tunings):
        raise RuntimeError("an antenna hears too little of the direct path: raise the gains")
    leakage_deg, spread_deg = _circular_mean(leakages_deg)
    if spread_deg > _SAME_BEARING_DEG:
        raise RuntimeError(
            f"the reference's phases changed by {spread_deg:.0f} degrees from start to start: "
            "keep the reflector on its bearing, and all else still"
        )
    # The direct path as the channels gave it. A weak reflector adds no noise to this.
    direct_deg = np.add([each.phase_deg for each in tunings], leakages_deg)
    return ChannelErrors(
        tuple(np.mean([each.gain_db for each in tunings], axis=0).tolist()),
        tuple(wrap_deg(direct_deg[-1] - leakage_deg).tolist()),
        tuple(np.mean([each.delay_s for each in tunings], axis=0).tolist()),
        phases_hold=may_hold and _circular_mean(direct_deg)[1] <= _SAME_PHASE_DEG,
        leakage_phase_deg=tuple(leakage_deg.tolist()),
    )


def _circular_mean(rows_deg: npt.ArrayLike) -> tuple[npt.NDArray[np.float64], float]:
    """The mean of each column, and the widest spread in any."""
    mean_deg = np.angle(np.exp(1j * np.radians(rows_deg)).mean(axis=0), deg=True)
    return mean_deg, float(np.ptp(wrap_deg(rows_deg - mean_deg), axis=0).max())
