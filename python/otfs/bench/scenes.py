"""The busy scenes that the benchmarks time, as configs."""

import dataclasses
from typing import Literal

from ..config import Config, load

_WALKERS_AND_A_WALL = [
    {"body": "walker", "range_m": 25, "velocity_mps": 1.2},
    {"body": "walker", "range_m": 55, "velocity_mps": -1.0},
    {"body": "walker", "range_m": 90, "velocity_mps": 1.6},
    {"range_m": 40, "gain_db": 20},
]

# Preset lab's noise is at +5 dB. These are a building and a car 20 dB over it, beyond the window.
_OUTSIDE = [{"range_m": 900, "gain_db": 25}, {"range_m": 120, "velocity_mps": 20, "gain_db": 25}]
# Distortion 30 dB under the leakage; a tone, and bursts a tenth of the time, 30 dB over the noise.
_NUISANCES = {"saturation_db": 8, "tone_db": 35, "burst_db": 35}


def walkers() -> Config:
    """Preset `lab` with three walkers."""
    return load(preset="lab", recorded={"scene": {"targets": _WALKERS_AND_A_WALL}})


def walkers_with_nuisances() -> Config:
    """The same with a compressing amplifier, interference and echoes from outside the window."""
    tables = {"scene": {"targets": _WALKERS_AND_A_WALL + _OUTSIDE}, "impairments": _NUISANCES}
    return load(preset="lab", recorded=tables)


def with_antennas(preset: Literal["paper", "lab"], antennas: int) -> Config:
    """A preset with antennas half a wavelength apart."""
    return load(preset=preset, recorded={"array": {"antennas": antennas}})


def cars() -> Config:
    """Preset `road` without its pedestrian."""
    config = load(preset="road")
    targets = tuple(target for target in config.scene.targets if target.body == "car")
    return dataclasses.replace(config, scene=dataclasses.replace(config.scene, targets=targets))
