"""Turns what the reports say of interference and distortion into status fields and advice."""

from collections.abc import Mapping
from typing import Any

_MEMORY_S = 2.0  # Of signal time. Packets come and go; the status should not flicker with them.
_INTERFERENCE = ("interference_db", "blanked_share", "notched_share")
_DISTORTION = ("distortion_db",)
FIELDS = _INTERFERENCE + _DISTORTION
_QUIETER, _LOWER = "a quieter carrier frequency avoids it", "lower the transmit gain or amplitude"
# Without figures, for a log that repeats a message whenever it changes.
WARNINGS = {
    "distortion_db": f"the amplifier compresses: {_LOWER}",
    "interference_db": f"interference is being cut out: {_QUIETER}",
}


class Nuisances:
    """The interference and the distortion of the last few seconds."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, ...], tuple[float, dict[str, float]]] = {}

    @staticmethod
    def are_in(line: str) -> bool:
        """Whether a report, as JSON text, is worth parsing for `take`."""
        return '"interference_db"' in line or '"distortion_db"' in line

    def take(self, report: Mapping[str, Any]) -> None:
        """Take a report."""
        for keys in (_INTERFERENCE, _DISTORTION):
            if keys[0] in report:
                self._seen[keys] = report["time_s"], {k: report[k] for k in keys if k in report}

    def fields(self, time_s: float | None = None) -> dict[str, float]:
        """The status fields that apply at a signal time, or that last applied at any."""
        return {
            key: value
            for seen_s, values in list(self._seen.values())
            if time_s is None or abs(time_s - seen_s) < _MEMORY_S
            for key, value in values.items()
        }


def advice(fields: Mapping[str, float]) -> list[str]:
    """What those fields mean, each with its cure."""
    lines = []
    if "interference_db" in fields:
        shares = {"blanked_share": "of the time", "notched_share": "of the band"}
        cut = " and ".join(f"{fields[k]:.1%} {text}" for k, text in shares.items() if k in fields)
        lines.append(
            f"interference of {fields['interference_db']:.1f} dB was cut out, with {cut}: "
            f"{_QUIETER}"
        )
    if "distortion_db" in fields:
        lines.append(
            f"the amplifier compresses (distortion at {fields['distortion_db']:.0f} dB was "
            f"cancelled): {_LOWER}"
        )
    return lines
