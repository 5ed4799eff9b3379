"""The keys of a config file, one dataclass a table. The defaults are preset `paper`."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

from .. import Frame, Target, Window, _native
from ..api.options import ReceiverOptions, keywords_of
from ..arrays.fading import fading_paths
from .array import ArrayTable
from .link import LinkTable
from .radio import Impairments, Radio

MAX_SCENE_TARGETS = 1024
MIN_CARRIER_HZ = 1e5  # Anything lower was meant in MHz or GHz.


@dataclass(frozen=True)
class FrameTable:
    """[frame]: what is transmitted."""

    delay_bins: int = 128
    doppler_bins: int = 64
    subcarrier_spacing_hz: float = 39062.5
    carrier_hz: float = 24e9
    prefix: Literal["frame", "slot"] = "frame"
    prefix_len: int | None = None
    oversampling: int = 1
    constellation: Literal["bpsk", "qpsk", "qam16", "qam64", "pilot"] = "qpsk"

    def __post_init__(self) -> None:
        if self.carrier_hz < MIN_CARRIER_HZ:
            raise ValueError(
                f"frame.carrier_hz is in hertz, as in 24e9, and must be at least "
                f"{MIN_CARRIER_HZ:g}, not {self.carrier_hz:g}"
            )
        self.build()

    def build(self) -> Frame:
        """The frame that these keys describe."""
        geometry = dataclasses.asdict(self)
        del geometry["constellation"]
        return Frame(**geometry)


@dataclass(frozen=True)
class ReceiverTable(ReceiverOptions):
    """[receiver]: the options of `radar`, the map's window, the latency, and the geometry."""

    map: Literal["exact", "circular"] = "exact"
    max_range_m: float | None = None
    max_speed_mps: float | None = None
    offset_samples: float | Literal["auto"] = 0.0
    transmitter_m: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        _native.check_options(self.keywords())

    def window(self, frame: Frame) -> Window:
        """The map's kind and extent on `frame`."""
        return Window(
            frame, map=self.map, max_range_m=self.max_range_m, max_speed_mps=self.max_speed_mps
        )

    def keywords(self) -> dict[str, Any]:
        """The keyword arguments of `radar` and `Receiver`."""
        geometry = {"transmitter_m": self.transmitter_m} if self.transmitter_m else {}
        return keywords_of(self) | geometry


@dataclass(frozen=True)
class TargetTable:
    """[[scene.targets]]: one point or body."""

    range_m: float
    velocity_mps: float = 0.0
    gain_db: float = 0.0
    phase_rad: float = 0.0
    rcs_m2: float | None = None
    sway_mps: float = 0.0
    sway_hz: float = 0.0
    body: Literal["point", "walker", "car", "drone", "trees"] = "point"
    swerling: int = 0
    acceleration_mps2: float = 0.0
    range_migration: bool = False
    rotor_hz: float = 100.0
    wind_mps: float = 7.0
    azimuth_deg: float = 0.0
    cross_velocity_mps: float = 0.0

    def __post_init__(self) -> None:
        self.build()

    def build(self) -> Target:
        """The target that these keys describe."""
        return Target(**vars(self))


@dataclass(frozen=True)
class SceneTable:
    """[scene]: what `otfs simulate` looks at."""

    snr_db: float | None = 0.0
    channel: Literal["air", "ideal"] = "air"
    moving: bool = False
    reference_range_m: float = 1000.0
    targets: tuple[TargetTable, ...] = ()
    fading: Literal["none", "eva", "tdl-c"] = "none"
    doppler_hz: float = 0.0
    delay_spread_s: float = 300e-9

    def __post_init__(self) -> None:
        if len(self.targets) > MAX_SCENE_TARGETS:
            raise ValueError(f"scene.targets may hold {MAX_SCENE_TARGETS} targets at most")
        if self.fading != "none" and self.moving:
            raise ValueError(
                "scene.fading needs scene.moving = false, or its taps would drift apart"
            )

    def paths(self, frame: Frame, *, seed: int) -> list[Target]:
        """The targets, and after them the fading channel."""
        targets = [target.build() for target in self.targets]
        if self.fading == "none":
            return targets
        return targets + fading_paths(
            frame,
            profile=self.fading,
            doppler_hz=self.doppler_hz,
            delay_spread_s=self.delay_spread_s,
            seed=seed,
        )

    def keywords(self, frame: Frame, *, seed: int) -> dict[str, Any]:
        """The keyword arguments of `channel`."""
        return {
            "targets": self.paths(frame, seed=seed),
            "seed": seed,
            "snr_db": self.snr_db,
            "model": self.channel,
            "moving": self.moving,
            "reference_range_m": self.reference_range_m,
        }


@dataclass(frozen=True)
class Config:
    """Every setting of a run, checked."""

    frame: Frame
    constellation: str
    window: Window
    receiver: ReceiverTable
    scene: SceneTable
    radio: Radio
    impairments: Impairments
    link: LinkTable
    array: ArrayTable
    given: frozenset[str]  # The keys that the user's file or --set named, as in "frame.prefix".

    @property
    def map_window(self) -> Window:
        """The window of the maps, whose frame is all those that are integrated, end to end."""
        return _native.integrated_window(self.window, self.receiver.keywords())

    def positions_m(self, *, channels: int | None = None) -> list[float]:
        """Where the antennas are, as the keyword `positions_m` takes it: empty for one.

        `channels` is how many the samples hold, where that is known. It must agree with [array].
        Antennas whose positions are not listed are half a wavelength apart.
        """
        return self.array.positions(wavelength_m=self.frame.wavelength_m, channels=channels)

    def settings(self) -> dict[str, Any]:
        """Every key with its value, fit for JSON and for `load(recorded=...)`."""
        tables = ("receiver", "scene", "radio", "impairments", "link", "array")
        return {
            "frame": {**frame_keys(self.frame), "constellation": self.constellation},
            **{name: dataclasses.asdict(getattr(self, name)) for name in tables},
        }


def frame_keys(frame: Frame) -> dict[str, Any]:
    """The keys of [frame] that describe `frame`."""
    names = (field.name for field in dataclasses.fields(FrameTable))
    return {name: getattr(frame, name) for name in names if name != "constellation"}


TABLES: dict[str, type] = {
    "frame": FrameTable,
    "receiver": ReceiverTable,
    "scene": SceneTable,
    "radio": Radio,
    "impairments": Impairments,
    "link": LinkTable,
    "array": ArrayTable,
}
