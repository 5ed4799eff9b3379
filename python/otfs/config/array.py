"""The config table [array]."""

from dataclasses import dataclass

MAX_ANTENNAS = 8


@dataclass(frozen=True)
class ArrayTable:
    """The receive antennas, on a line. With neither positions nor a number there is one.

    calibrated: whether stored samples have the channels' errors out already, if that is known.
    """

    positions_m: tuple[float, ...] = ()
    antennas: int | None = None
    calibrated: bool | None = None

    def __post_init__(self) -> None:
        listed = len(self.positions_m)
        if listed == 1 or listed > MAX_ANTENNAS:
            raise ValueError(
                f"array.positions_m must list 2 to {MAX_ANTENNAS} antennas, or be empty for "
                f"one, but it lists {listed}"
            )
        for position_m in self.positions_m:
            if self.positions_m.count(position_m) > 1:
                raise ValueError(f"array.positions_m has two antennas at {position_m:g} m")
        if self.antennas is None:
            return
        if not 1 <= self.antennas <= MAX_ANTENNAS:
            raise ValueError(
                f"array.antennas must be from 1 to {MAX_ANTENNAS}, not {self.antennas}"
            )
        if listed and listed != self.antennas:
            raise ValueError(
                f"array.antennas is {self.antennas}, but array.positions_m lists {listed}"
            )

    def positions(self, *, wavelength_m: float, channels: int | None) -> list[float]:
        """See `Config.positions_m`."""
        stated = len(self.positions_m) or self.antennas
        if stated and channels not in (None, stated):
            key = f"positions_m lists {stated}" if self.positions_m else f"antennas says {stated}"
            found = "is 1 receive channel" if channels == 1 else f"are {channels} receive channels"
            raise ValueError(f"there {found}, but array.{key}")
        count = stated or channels or 1
        if count > MAX_ANTENNAS:
            raise ValueError(f"there are {count} receive channels, and the limit is {MAX_ANTENNAS}")
        if count == 1:
            return []
        return list(self.positions_m) or [i * wavelength_m / 2 for i in range(count)]
